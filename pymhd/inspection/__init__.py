"""The assembled matrices as SciPy arrays, pictures of them, and parts for another smoother."""

from pymhd.inspection.export import export_matrices
from pymhd.inspection.matrices import Matrices
from pymhd.inspection.pictures import plot_sparsity, plot_spectrum
from pymhd.linalg.krylov import Fgmres
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.plots.elements import plot_basis, plot_star

__all__ = [
    "AdditiveSchwarz",
    "Fgmres",
    "Matrices",
    "MultiplicativeSchwarz",
    "export_matrices",
    "plot_basis",
    "plot_sparsity",
    "plot_spectrum",
    "plot_star",
]
