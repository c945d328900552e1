"""The runs of island coalescence that the figures and the validation share, and their reference.

references/island_REM.csv holds a Fourier–Legendre solution, of fourth order in time, whose curl B
is resolved to 1e-5.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.machinery.jobs import Job

BASE = 16
LEVELS = (1, 2, 3)
GRADINGS = {200: 1, 1000: 10}  # by Rem, those under which 64×64 cells resolve the current sheet
REFERENCES = tuple(GRADINGS)
DT_TIMES_CELLS = 3.2  # the paper takes dt = 0.025 on 128×128
PAST_THE_PEAK = 0.5
END_TIMES_A_UNIT = 5  # a run ends at a multiple of 1/5
END_WITHOUT_REFERENCE = 8.0

History = Mapping[str, Any]  # by columns


def reference(Rem: float) -> History:
    """Return the spectral solution's history."""
    path = Path(__file__).parents[1] / "references" / f"island_{Rem:g}.csv"
    table = np.genfromtxt(path, delimiter=",", names=True)
    return {name: table[name] for name in table.dtype.names or ()}


def rise(history: History) -> np.ndarray:
    """Return the rise of curl B at the origin since the start."""
    return np.array(history["j_origin"]) - history["j_origin"][0]


def peak(history: History) -> tuple[float, float]:
    """Return the time and the height of the largest rise, from a parabola through three steps."""
    t = np.array(history["t"])
    values = rise(history)
    i = int(values.argmax())
    if not 0 < i < len(t) - 1:
        return float(t[i]), float(values[i])
    a, b, c = np.polyfit(t[i - 1 : i + 2] - t[i], values[i - 1 : i + 2], 2)
    return float(t[i] - b / (2 * a)), float(c - b * b / (4 * a))


def time_step(base: int, levels: int, dt: float | None = None, coarsest: int = 0) -> float:
    """Return a time step that halves with each level: `dt` on the coarsest, or else the paper's."""
    return DT_TIMES_CELLS / (base << levels) if dt is None else dt / 2 ** (levels - coarsest)


def job(
    Rem: float, base: int, levels: int, dt: float, t_end: float | None, grading: float = 1
) -> Job:
    """Return a run at Re = Rem. By default it ends just past the reference's peak."""
    if t_end is None and Rem in REFERENCES:
        peak_time, _ = peak(reference(Rem))
        t_end = math.ceil(END_TIMES_A_UNIT * (peak_time + PAST_THE_PEAK)) / END_TIMES_A_UNIT
    t_end = t_end or END_WITHOUT_REFERENCE
    arguments = f"island --base {base} --levels {levels} --Re {Rem} --Rem {Rem}"
    arguments += f" --dt {dt} --t-end {t_end}"
    if grading != 1:
        arguments += f" --grading {grading}"
    return Job(arguments, "history")
