"""Poisson's equation and its rates of convergence. See docs/tutorials/poisson.md."""

from numpy import log2, pi, sin

from pymhd import box, fem


def exact(x, y):
    return sin(pi * x) * sin(2 * pi * y)


errors = {1: [], 2: [], 3: []}
for degree, found in errors.items():
    for cells in (8, 16):
        V = fem.FunctionSpace(box([[0, 1], [0, 1]], cells), "CG", degree, fixed=True)
        A = fem.matrix(lambda u, v: fem.dot(u.grad, v.grad), V)
        b = fem.vector(lambda v, x, y: 5 * pi**2 * exact(x, y) * v.value, V)
        u = fem.solve(A, b, V.free)
        found.append(fem.error(V, u, exact))
    print(f"CG{degree}: errors {found[0]:.1e} {found[1]:.1e}, rate {log2(found[0] / found[1]):.2f}")
fem.plot(V, u).figure.savefig("poisson.png")
