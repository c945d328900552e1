"""lines/1.csv and so on: the profiles along a problem's lines."""

from pathlib import Path

import numpy as np

from pymhd.fem.simplex import AXES
from pymhd.io.results.writing import replace_text, writing
from pymhd.linalg.arrays import Array
from pymhd.solve.solution import Solution


def write_lines(solution: Solution, folder: Path) -> None:
    """Write a file for each line, and remove those of lines that the problem no longer has."""
    ranks = solution.system.ranks
    profiles = [solution.line(start, end) for start, end in solution.problem.lines]
    with writing(folder, ranks):
        if ranks.rank != 0:
            return
        for number, profile in enumerate(profiles, start=1):
            replace_text(folder / f"{number}.csv", _table(profile))
        number = len(profiles) + 1
        while (stale := folder / f"{number}.csv").is_file():
            stale.unlink()
            number += 1


def _table(profile: dict[str, Array]) -> str:
    header = []
    for name, values in profile.items():
        prefix = "" if name == "point" else f"{name}_"
        is_scalar = values.ndim == 1
        header += [name] if is_scalar else [prefix + axis for axis in AXES[: values.shape[1]]]
    rows = np.column_stack(list(profile.values())).tolist()
    return "".join(",".join(map(str, row)) + "\n" for row in [header, *rows])
