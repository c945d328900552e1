"""The two elimination orders. See docs/tutorials/elimination.md."""

import matplotlib.pyplot as plt
from scipy.sparse.linalg import splu

import pymhd
from pymhd.inspection import Matrices, plot_sparsity


def neglected(problem, linearization):
    """What eliminating (E, B) adds to the velocity block F + D, relative to D."""
    solver = pymhd.Solver(problem, linearization=linearization, solver="direct", threads=1)
    m = Matrices(solver, solver.solve())
    factors = splu(m.block("EB", "EB").tocsc())
    added = m.block("u", "EB") @ factors.solve(m.block("EB", "u").toarray())
    return abs(added).max() / abs(m["D"]).max()


def iterations(Rem, eliminate):
    """Outer iterations for each Newton step of the paper's solver."""
    problem = pymhd.problems.ldc2d(base=4, levels=1, Re=1, Rem=Rem, S=100)
    solution = pymhd.Solver(problem, solver="paper", eliminate=eliminate, threads=1).solve()
    return solution.linear_iterations / solution.nonlinear_iterations


square = pymhd.problems.ldc2d(base=3, levels=0, Re=1, Rem=1, S=1)
cube = pymhd.problems.ldc3d(base=2, levels=0, Re=1, Rem=1, S=1)
terms = {
    (problem.name, linearization): neglected(problem, linearization)
    for problem, linearization in [(square, "picard"), (square, "newton"), (cube, "picard")]
}
for (name, linearization), size in terms.items():
    print(f"{name}, {linearization}: neglected term {size:.1e}")

Rems = (1, 10, 100)
counts = {order: [iterations(Rem, order) for Rem in Rems] for order in ("up", "EB")}
for Rem, up, EB in zip(Rems, counts["up"], counts["EB"], strict=True):
    print(f"Rem = {Rem:<4}  eliminate (u, p) {up:4.1f}  eliminate (E, B) {EB:4.1f}")

figure, (left, right) = plt.subplots(
    1, 2, figsize=(9.5, 4.8), width_ratios=[5, 4], layout="constrained"
)
solver = pymhd.Solver(square, threads=1)
plot_sparsity(Matrices(solver, solver.solve()), ax=left)
right.semilogx(Rems, counts["up"], "o-", color="#0072b2", label="eliminate $(u, p)$")
right.semilogx(Rems, counts["EB"], "s--", color="#d55e00", label="eliminate $(E, B)$")
right.set(xlabel="Re$_m$", ylabel="outer iterations per Newton step", ylim=(0, None))
right.legend(frameon=False)
figure.savefig("elimination.png", dpi=120)
