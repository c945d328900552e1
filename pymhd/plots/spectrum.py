"""The picture of a spectrum."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pymhd.errors import InputError
from pymhd.mhd.reports.si_units import unit_of
from pymhd.plots.canvas import BLUE, GREY, ORANGE, axes, with_unit
from pymhd.solve.stability.spectrum import Spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_spectrum(spectrum: Spectrum, ax: Axes | None = None) -> Axes:
    """Draw eigenvalues and their conjugates in the complex plane, numbered as their modes are.

    Parameters
    ----------
    spectrum : Spectrum
        As `spectrum` returns it.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> solver = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0))
    >>> pymhd.plot_spectrum(pymhd.spectrum(solver, 4)).figure.savefig("spectrum.png")
    """
    if not isinstance(spectrum, Spectrum):
        raise InputError(f"expected what pymhd.spectrum returns, not {spectrum!r:.80}")
    ax = axes(ax)
    values = spectrum.eigenvalues
    both = np.append(values, values[values.imag > 0].conj())
    for label, colour, chosen in (
        ("decaying", BLUE, both[both.real <= 0]),
        ("growing", ORANGE, both[both.real > 0]),
    ):
        if len(chosen):
            ax.plot(chosen.real, chosen.imag, "o", color=colour, label=label)
    if spectrum.near is not None:
        ax.plot(spectrum.near.real, spectrum.near.imag, "+", color=GREY, label="centre of search")

    firsts = np.isclose(values, values[:, None], rtol=1e-3, atol=0).argmax(axis=1)
    for first in np.unique(firsts):
        numbers = ", ".join(str(i + 1) for i in np.flatnonzero(firsts == first))
        place = values[first].real, values[first].imag
        ax.annotate(numbers, place, (4, 4), textcoords="offset points", fontsize="small")

    ax.axvline(0, color=GREY, linewidth=1)
    unit = unit_of(spectrum.modes[0].steady.problem, "eigenvalues")
    ax.set_xlabel(with_unit(r"growth rate $\mathrm{Re}\,\lambda$", unit))
    ax.set_ylabel(with_unit(r"frequency $\mathrm{Im}\,\lambda$", unit))
    ax.set_title("Eigenvalues")
    ax.margins(0.1)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax
