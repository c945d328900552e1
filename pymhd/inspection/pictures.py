"""Pictures of a matrix: where its entries lie, and its eigenvalues once it is preconditioned."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pymhd.errors import InputError
from pymhd.plots.canvas import BLUE, GREY, ORANGE, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pymhd.inspection.matrices import Matrices

PIXELS = 500  # a side; a pixel is marked if it holds an entry
MOST_EIGENVALUES = 4000
LINEARITY_TOLERANCE = 1e-6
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
LABEL_BOX = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none", "alpha": 0.9}


def plot_sparsity(matrices: Matrices, ax: Axes | None = None) -> Axes:
    """Draw the Jacobian's sparsity pattern, with each block labelled by the paper's operators.

    Parameters
    ----------
    matrices : Matrices
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pymhd.inspection import Matrices, plot_sparsity
    >>> matrices = Matrices(pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0)))
    >>> plot_sparsity(matrices).figure.savefig("sparsity.png")
    """
    from matplotlib.colors import ListedColormap

    ax = axes(ax, (5.6, 5.6))
    entries = matrices.jacobian.tocoo()
    n = entries.shape[0]
    pixels = min(n, PIXELS)
    rows = entries.row.astype(np.int64) * pixels // n
    columns = entries.col.astype(np.int64) * pixels // n
    image = np.zeros((pixels, pixels))
    image[rows, columns] = 1
    colours = ListedColormap(["white", BLUE])
    ax.imshow(image, cmap=colours, extent=(0, n, n, 0), interpolation="nearest")

    for part in list(matrices.slices.values())[1:]:
        ax.axhline(part.start, color=GREY, linewidth=0.6)
        ax.axvline(part.start, color=GREY, linewidth=0.6)
    middle = {field: (part.start + part.stop) / 2 for field, part in matrices.slices.items()}
    labels = PICARD_LABELS if matrices.settings.picard else LABELS
    for block, label in labels.items():
        y, x = (middle[field] for field in block)
        ax.text(x, y, f"${label}$", ha="center", va="center", fontsize=10, bbox=LABEL_BOX)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(list(middle.values()), [f"${field}$" for field in middle])
    ax.tick_params(length=0, labeltop=True, labelbottom=False, labelsize=12)
    ax.set_xlabel(f"{n:,} free unknowns, {entries.nnz:,} entries")
    return ax


def plot_spectrum(matrices: Matrices, ax: Axes | None = None) -> Axes:
    """Draw the eigenvalues of the preconditioned Jacobian.

    An enclosed flow has one at zero, for the constant pressure.

    Parameters
    ----------
    matrices : Matrices
        With a linear preconditioner, and at most 4,000 free unknowns, since the method is dense.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from pymhd.inspection import Matrices, plot_spectrum
    >>> matrices = Matrices(pymhd.Solver(pymhd.problems.ldc2d(base=1, levels=1)))
    >>> plot_spectrum(matrices).figure.savefig("spectrum.png")
    """
    jacobian = matrices.jacobian
    n = jacobian.shape[0]
    if n > MOST_EIGENVALUES:
        raise InputError(
            f"a spectrum takes dense matrices, so {n:,} free unknowns are too many; the limit is "
            f"{MOST_EIGENVALUES:,}. Use a coarser mesh, or scipy.sparse.linalg.eigs for a few "
            "eigenvalues"
        )
    preconditioner = matrices.preconditioner
    a, b = (jacobian @ np.random.default_rng(0).standard_normal((n, 2))).T
    together = preconditioner @ (a + b)
    apart = preconditioner @ a + preconditioner @ b
    if np.linalg.norm(together - apart) > LINEARITY_TOLERANCE * np.linalg.norm(apart):
        raise InputError(
            "this preconditioner is not linear, so it has no spectrum; use one without inner "
            "Krylov iterations, such as that of solver='fast'"
        )
    values = np.linalg.eigvals(preconditioner @ jacobian.toarray())

    ax = axes(ax, (5.6, 3.6))
    ax.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    label = f"{n:,} eigenvalues"
    ax.scatter(values.real, values.imag, s=12, color=BLUE, alpha=0.6, linewidths=0, label=label)
    ax.plot(1, 0, "+", color=ORANGE, markersize=10, label="exact inverse")
    ax.set(xlabel=r"Re $\lambda$", ylabel=r"Im $\lambda$")
    ax.set_aspect("equal", adjustable="datalim")
    ax.legend(frameon=False, loc="upper left")
    return ax
