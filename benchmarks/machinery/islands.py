"""The runs of island coalescence that the figures and the validation share, and their reference.

data/island_REM.csv holds a Fourier–Legendre solution, of fourth order in time, whose curl B is resolved to 1e-5.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.runs import Job

BASE, LEVELS = 16, (1, 2, 3)
GRADINGS = {200: 1, 1000: 10}  # by Rem, those under which 64×64 cells resolve the current sheet
REFERENCES = tuple(GRADINGS)
DT_TIMES_CELLS = 3.2  # the paper takes dt = 0.025 on 128×128
PAST_THE_PEAK = 0.5
END_WITHOUT_REFERENCE = 8.0

History = Mapping[str, Any]  # by columns


def reference(Rem: float) -> History:
    table = np.genfromtxt(
        Path(__file__).parent / "data" / f"island_{Rem:g}.csv", delimiter=",", names=True
    )
    return {name: table[name] for name in table.dtype.names or ()}


def rise(history: History) -> np.ndarray:
    """Of curl B at the origin, since the start."""
    return np.array(history["j_origin"]) - history["j_origin"][0]


def peak(history: History) -> tuple[float, float]:
    """The time and the height of the largest rise, from a parabola through the three nearest steps."""
    t, values = np.array(history["t"]), rise(history)
    i = int(values.argmax())
    if not 0 < i < len(t) - 1:
        return float(t[i]), float(values[i])
    a, b, c = np.polyfit(t[i - 1 : i + 2] - t[i], values[i - 1 : i + 2], 2)
    return float(t[i] - b / (2 * a)), float(c - b * b / (4 * a))


def time_step(base: int, levels: int, dt: float | None = None, coarsest: int = 0) -> float:
    """It is halved with each refinement: from `dt` on the coarsest level, or else as in the paper."""
    return DT_TIMES_CELLS / (base << levels) if dt is None else dt / 2 ** (levels - coarsest)


def job(
    Rem: float, base: int, levels: int, dt: float, t_end: float | None, grading: float = 1
) -> Job:
    """By default it ends just past the reference's peak."""
    if t_end is None and Rem in REFERENCES:
        t_end = math.ceil(5 * (peak(reference(Rem))[0] + PAST_THE_PEAK)) / 5
    t_end = t_end or END_WITHOUT_REFERENCE
    return Job(
        f"island --base {base} --levels {levels} --Re {Rem} --Rem {Rem} --dt {dt} --t-end {t_end}"
        + f" --grading {grading}" * (grading != 1),
        "history",
    )
