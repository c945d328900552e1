"""Pictures of a matrix: where its entries lie, and its eigenvalues once it is preconditioned."""

from typing import TYPE_CHECKING

import numpy as np

from pymhd.errors import InputError
from pymhd.plots.canvas import BLUE, GREY, ORANGE, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pymhd.inspection.matrices import Matrices

PIXELS = 500  # a side; a pixel is marked if it holds an entry
MOST_EIGENVALUES = 4000
LABELS = {
    "uu": "F + D",
    "up": r"B^\top",
    "uE": "J",
    "uB": r"\tilde J + \tilde D_1 + \tilde D_2",
    "pu": "B",
    "Eu": "G",
    "EE": "M_E",
    "EB": r"\tilde G - A/\mathrm{Re}_m",
    "BE": r"A^\top",
    "BB": "C",
}
PICARD_LABELS = {**LABELS, "uB": "0", "EB": r"-A/\mathrm{Re}_m"}


def plot_sparsity(matrices: "Matrices", ax: "Axes | None" = None) -> "Axes":
    """The Jacobian's entries, with each block labelled by the paper's operators."""
    from matplotlib.colors import ListedColormap

    ax, entries = axes(ax, 5.6, 5.6), matrices.jacobian.tocoo()
    n = entries.shape[0]
    pixels = min(n, PIXELS)
    image = np.zeros((pixels, pixels))
    image[
        entries.row.astype(np.int64) * pixels // n, entries.col.astype(np.int64) * pixels // n
    ] = 1
    ax.imshow(
        image, cmap=ListedColormap(["white", BLUE]), extent=(0, n, n, 0), interpolation="nearest"
    )
    for part in list(matrices.slices.values())[1:]:
        ax.axhline(part.start, color=GREY, linewidth=0.6)
        ax.axvline(part.start, color=GREY, linewidth=0.6)
    middle = {field: (part.start + part.stop) / 2 for field, part in matrices.slices.items()}
    for block, label in (PICARD_LABELS if matrices.settings.picard else LABELS).items():
        ax.text(
            middle[block[1]],
            middle[block[0]],
            f"${label}$",
            ha="center",
            va="center",
            fontsize=10,
            bbox={
                "boxstyle": "round,pad=0.2",
                "facecolor": "white",
                "edgecolor": "none",
                "alpha": 0.9,
            },
        )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(list(middle.values()), [f"${field}$" for field in middle])
    ax.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=12)
    ax.set_xlabel(f"{n:,} free unknowns, {entries.nnz:,} entries")
    return ax


def plot_spectrum(matrices: "Matrices", ax: "Axes | None" = None) -> "Axes":
    """The eigenvalues of the preconditioned Jacobian, by a dense method, and so for small problems only.

    An enclosed flow has one at zero, for the constant pressure.
    """
    jacobian, n = matrices.jacobian, matrices.jacobian.shape[0]
    if n > MOST_EIGENVALUES:
        raise InputError(
            f"a spectrum takes dense matrices, so {n:,} free unknowns are too many; the limit is "
            f"{MOST_EIGENVALUES:,}. Use a coarser mesh, or scipy.sparse.linalg.eigs for a few eigenvalues"
        )
    preconditioner = matrices.preconditioner
    a, b = (jacobian @ np.random.default_rng(0).standard_normal((n, 2))).T
    together, apart = preconditioner @ (a + b), preconditioner @ a + preconditioner @ b
    if np.linalg.norm(together - apart) > 1e-6 * np.linalg.norm(apart):
        raise InputError(
            "this preconditioner is not linear, so it has no spectrum; use one without inner Krylov "
            "iterations, such as that of solver='fast'"
        )
    values = np.linalg.eigvals(preconditioner @ jacobian.toarray())
    ax = axes(ax, 5.6, 3.6)
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    ax.scatter(
        values.real,
        values.imag,
        s=12,
        color=BLUE,
        alpha=0.6,
        linewidths=0,
        label=f"{n:,} eigenvalues",
    )
    ax.plot(1, 0, "+", color=ORANGE, markersize=10, label="exact inverse")
    ax.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    ax.set_aspect("equal", adjustable="datalim")
    ax.legend(frameon=False, loc="upper left")
    return ax
