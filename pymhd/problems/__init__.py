"""The built-in problems.

Each is a function of its parameters that returns a `Problem`, written as a user would write it.
"""

from pymhd.problems.cavity import ldc2d, ldc3d
from pymhd.problems.convection import convection
from pymhd.problems.duct import duct
from pymhd.problems.fringe import fringe
from pymhd.problems.hartmann import hartmann
from pymhd.problems.island import island
from pymhd.problems.manufactured import mms2d, mms3d
from pymhd.problems.orszag_tang import orszag_tang

__all__ = [
    "convection",
    "duct",
    "fringe",
    "hartmann",
    "island",
    "ldc2d",
    "ldc3d",
    "mms2d",
    "mms3d",
    "orszag_tang",
]
