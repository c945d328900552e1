"""The assembled matrices as SciPy arrays, pictures of them, and the pieces from which to build another smoother."""

from pymhd.inspection.export import export_matrices

__all__ = ["export_matrices"]
