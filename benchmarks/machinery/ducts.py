"""Case files of a liquid-metal duct from an inlet to an outlet."""

import shlex
from pathlib import Path

CASE = """
[mesh]
box = [[0, {length}], [-1, 1], [-1, 1]]
cells = {cells}
grading = [1, 30, 6]
levels = 1
[physics]
Re = 100
Rem = 1e-4
Ha = 100
B0 = [0, 1, 0]
[boundary]
xmin.velocity = ["2.25*(1-y^2)*(1-z^2)", 0, 0]
xmin.magnetic = "insulating"
xmax.velocity = "outflow"
xmax.magnetic = "insulating"
ymin.magnetic = {wall}
ymax.magnetic = {wall}
zmin.magnetic = {wall}
zmax.magnetic = {wall}
"""
WALLS = {"insulating": '"insulating"', "thin": "0.02"}


def duct_case(folder: Path, wall: str = "insulating", short: bool = False) -> str:
    """Write a case file, and return its path as an argument of the command line."""
    if short:
        path = folder / f"{wall}-short.toml"
        path.write_text(CASE.format(wall=WALLS[wall], length=4, cells=[2, 4, 3]))
    else:
        path = folder / f"{wall}.toml"
        path.write_text(CASE.format(wall=WALLS[wall], length=8, cells=[4, 6, 4]))
    return shlex.quote(str(path))
