"""Incompressible viscoresistive magnetohydrodynamics in 2D and 3D."""

__version__ = "1.0.0"
