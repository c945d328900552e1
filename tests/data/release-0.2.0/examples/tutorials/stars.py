"""Why stars succeed where Jacobi fails. See docs/tutorials/stars.md."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, cg, eigs, splu

import pymhd
from pymhd.inspection import Matrices, plot_star


def jacobi(level):
    return aslinearoperator(diags_array(1 / level.matrix.diagonal()))


def stars(level):
    """Return the sum of the inverses on the patches.

    Their matrices are set side by side and factorised as one.
    """
    restriction = eye_array(level.matrix.shape[0], format="csr")[np.concatenate(level.patches)]
    patch = np.repeat(np.arange(len(level.patches)), list(map(len, level.patches)))
    blocks = (restriction @ level.matrix @ restriction.T).tocoo()
    blocks.data[patch[blocks.row] != patch[blocks.col]] = 0
    blocks.eliminate_zeros()
    factors = splu(blocks.tocsc())
    return LinearOperator(
        level.matrix.shape, lambda r: restriction.T @ factors.solve(restriction @ r), dtype=float
    )


def iterations(coarse, fine, relaxation):
    """Return the steps of CG with a two-level cycle that reduce a random residual by 1e-6."""
    A = fine.matrix
    P = fine.prolongation
    factors = splu(coarse.matrix.tocsc())
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    R = relaxation(fine)
    (largest,), _ = eigs(R @ aslinearoperator(A), 1, v0=b, tol=1e-2)
    R = R / abs(largest)  # damped, so that it converges

    def cycle(r):
        x = R @ r
        x += P @ factors.solve(P.T @ (r - A @ x))
        return x + R @ (r - A @ x)

    steps = []
    cg(A, b, M=LinearOperator(A.shape, cycle, dtype=float), rtol=1e-6, callback=steps.append)
    return len(steps)


# At rest and without a Lorentz force, the velocity block is symmetric:
# 2 (ε(u), ε(v)) + γ (div u, div v).
problem = pymhd.problems.ldc2d(base=4, levels=1, Re=1, S=0)
gammas = (1, 10, 100, 1000, 10000, 100000)
counts = {"Jacobi": [], "stars": []}
for gamma in gammas:
    solver = pymhd.Solver(problem, gamma=gamma, threads=1)
    levels = Matrices(solver).levels("u")
    counts["Jacobi"].append(iterations(*levels, jacobi))
    counts["stars"].append(iterations(*levels, stars))
    print(f"γ = {gamma:<6}  Jacobi {counts['Jacobi'][-1]:4}  stars {counts['stars'][-1]:3}")

figure, (left, right) = plt.subplots(
    1, 2, figsize=(8.5, 3.8), width_ratios=[4, 5], layout="constrained"
)
plot_star(solver, "u", ax=left)
for name, colour in {"Jacobi": "#d55e00", "stars": "#0072b2"}.items():
    right.loglog(gammas, counts[name], "o-", color=colour, label=name)
right.set(xlabel=r"$\gamma$", ylabel="iterations", ylim=(10, None))
right.legend(frameon=False)
figure.savefig("stars.png", dpi=130)
