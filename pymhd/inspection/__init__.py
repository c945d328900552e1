"""The assembled matrices as SciPy arrays, pictures of them, and the pieces from which to build another smoother."""

from pymhd.inspection.element_pictures import plot_basis, plot_star
from pymhd.inspection.export import export_matrices
from pymhd.inspection.matrices import Matrices
from pymhd.inspection.matrix_pictures import plot_sparsity, plot_spectrum
from pymhd.linalg.krylov import Fgmres
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz

__all__ = ["AdditiveSchwarz", "Fgmres", "Matrices", "MultiplicativeSchwarz", "export_matrices", "plot_basis",
           "plot_sparsity", "plot_spectrum", "plot_star"]
