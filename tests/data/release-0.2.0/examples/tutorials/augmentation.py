"""Why γ tames the Schur complement. See docs/tutorials/augmentation.md."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import splu

import pymhd
from pymhd.inspection import Matrices

problem = pymhd.problems.ldc2d(base=4, levels=0, Re=100, Rem=1, S=1)
solver = pymhd.Solver(problem, solver="direct", threads=1)
matrices = Matrices(solver, solver.solve())
B = matrices["B"]
inverse_mass = diags_array(1 / matrices.mass("p").diagonal())

# The divergence of a velocity is itself a pressure,
# so the matrix of (div u, div v) is exactly Bᵀ M_p⁻¹ B.
div_div = B.T @ inverse_mass @ B
plain = matrices["F"] + matrices["D"] - matrices.coefficients.gamma * div_div


def eigenvalues(gamma):
    """Return the eigenvalues of the Schur complement over its approximation.

    The zero that belongs to the constant pressure is left out.
    """
    schur = B @ splu((plain + gamma * div_div).tocsc()).solve(B.T.toarray())
    values = np.linalg.eigvals((matrices.coefficients.nu + gamma) * inverse_mass @ schur)
    return values[np.argsort(abs(values))[1:]]


spectra = {gamma: eigenvalues(gamma) for gamma in (0, 0.1, 1, 10, 100, 1000, 10000)}
distances = {gamma: abs(values - 1).max() for gamma, values in spectra.items()}
for gamma, values in spectra.items():
    smallest = abs(values).min()
    print(f"γ = {gamma:<6g} smallest |λ| {smallest:.4f}, largest |λ − 1| {distances[gamma]:.2g}")

figure, (left, right) = plt.subplots(
    1, 2, figsize=(9, 3.4), width_ratios=[3, 2], layout="constrained"
)
for gamma, colour in {0: "#999999", 1: "#0072b2", 100: "#d55e00"}.items():
    values = spectra[gamma]
    label = rf"$\gamma = {gamma}$"
    left.plot(values.real, values.imag, ".", color=colour, markersize=5, label=label)
left.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$", xlim=(0, 1.05))
left.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
right.loglog(list(distances)[1:], list(distances.values())[1:], "o-", color="#0072b2")
right.set(xlabel=r"$\gamma$", ylabel=r"max $|\lambda - 1|$")
figure.savefig("augmentation.png", dpi=130)
