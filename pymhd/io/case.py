"""`pymhd.io.case.read_case` is a public name of `pymhd.read_case`."""

from pymhd.io.cases.read import read_case

__all__ = ["read_case"]
