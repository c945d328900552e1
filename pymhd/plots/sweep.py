"""sweep.png: the results of a sweep against the parameter that varies fastest."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymhd.io.results.sweep_table import PLOT, SweepTable, numbers
from pymhd.io.results.writing import replacing, writing
from pymhd.mhd.reports.entries import Entry
from pymhd.plots.canvas import plain, with_unit

DPI = 150
MOST_PANELS = 12
PANELS_IN_A_ROW = 3
PANEL_SIZE = (4.0, 3.0)  # inches
MOST_IN_LEGEND = 12
WIDE = 30  # the ratio of values beyond which an axis is logarithmic
NOISE = 1e-6  # of the largest number of the same kind
# What the user has asked for comes before these, which come in this order.
LAST = ("kinetic_energy", "joule_heating", "viscous_dissipation", "mean_velocity", "l2_p", "probes")
LEFT_OUT = (
    *("Re", "Rem", "S", "Ha", "N", "reference_length", "reference_speed", "reference_field"),
    *("measure", "magnetic_energy", "l2_E", "div_u", "div_B", "power_input", "power_gap"),
)

Curves = dict[str, list[tuple[float, Entry]]]  # by the values of the other parameters


def save_sweep_plot(table: SweepTable) -> None:
    """Every rank makes the call, and rank 0 writes."""
    with writing(table.folder / PLOT, table.ranks):
        if table.ranks.rank == 0 and any(summary["converged"] for _, summary in table.rows):
            with replacing(table.folder / PLOT) as file:
                sweep_figure(table).savefig(file, format="png", dpi=DPI)


def sweep_figure(table: SweepTable) -> Figure:
    """Return a panel for each result that varies, with a curve for any further parameters."""
    names = list(table.rows[0][0])
    varied = [name for name in names if len({each[name] for each, _ in table.rows}) > 1]
    *others, across = varied or names
    panels: dict[str, Curves] = defaultdict(lambda: defaultdict(list))
    for combination, summary in table.rows:
        curve = ", ".join(f"{name} = {combination[name]:g}" for name in others)
        for entry in numbers(summary) if summary["converged"] else ():
            panels[entry.label][curve].append((combination[across], entry))

    shown = _most_telling(list(panels.values()))
    columns = min(len(shown), PANELS_IN_A_ROW)
    rows = math.ceil(len(shown) / columns)
    figure = Figure((columns * PANEL_SIZE[0], rows * PANEL_SIZE[1]), layout="constrained")
    for place, curves in enumerate(shown, start=1):
        _draw(figure.add_subplot(rows, columns, place), across, curves)
    if others and len(shown[0]) <= MOST_IN_LEGEND:
        figure.axes[0].legend(fontsize="small")
    return figure


def _most_telling(panels: list[Curves]) -> list[Curves]:
    """Leave out what only rounding moves, such as a given flux."""
    columns = [[entry for points in each.values() for _, entry in points] for each in panels]
    largest: dict[str, float] = defaultdict(float)
    for entry in (entry for column in columns for entry in column):
        largest[entry.quantity] = max(largest[entry.quantity], abs(entry.value))
    ranked = []
    for curves, column in zip(panels, columns, strict=True):
        key, quantity = column[0].key, column[0].quantity
        varies = np.ptp([entry.value for entry in column]) > NOISE * largest[quantity]
        if key == LAST[0] or (varies and key not in LEFT_OUT):
            ranked.append((LAST.index(key) if key in LAST else -1, curves))
    return [curves for _, curves in sorted(ranked, key=lambda pair: pair[0])][:MOST_PANELS]


def _draw(ax: Axes, across: str, curves: Curves) -> None:
    for name, points in curves.items():
        places, entries = zip(*sorted(points, key=lambda point: point[0]), strict=True)
        errors = [entry.error or 0 for entry in entries]
        values = [entry.value for entry in entries]
        bars = errors if any(errors) else None
        ax.errorbar(places, values, bars, fmt=".-", linewidth=1.3, capsize=3, label=plain(name))
    everything = [point for points in curves.values() for point in points]
    ax.ticklabel_format(scilimits=(-3, 4), useMathText=True, useOffset=False)
    if _is_wide([place for place, _ in everything]):
        ax.set_xscale("log")
        if _is_wide([entry.value for _, entry in everything]):
            ax.set_yscale("log")
    entry = everything[0][1]
    ax.set(xlabel=plain(across), ylabel=with_unit(plain(entry.label), entry.unit))
    ax.grid(alpha=0.3)


def _is_wide(values: list[float]) -> bool:
    return 0 < WIDE * min(values) < max(values)
