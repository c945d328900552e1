"""Incompressible magnetohydrodynamics, with an augmented Lagrangian multigrid preconditioner.

The names in `__all__` are the public interface. Each is imported on first use, so that the
command starts quickly.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    "errors": ("ConvergenceError", "InputError"),
    "fem.meshes.arrays": ("mesh_from_arrays",),
    "fem.meshes.boxes": ("box",),
    "fem.meshes.mesh": ("Mesh",),
    "io.cases.read": ("read_case",),
    "io.results.checkpoint": ("load_checkpoint", "save_checkpoint"),
    "io.results.export": ("export_mesh",),
    "io.meshes.read": ("read_mesh",),
    "recording": ("record",),
    "plots.animation": ("save_animation",),
    "plots.field": ("plot_field",),
    "plots.mesh": ("plot_mesh",),
    "plots.profile": ("plot_profile",),
    "plots.solution": ("plot_convergence", "plot_history", "plot_streamlines"),
    "plots.spectrum": ("plot_spectrum",),
    "io.results.vtk": ("write_vtk",),
    "mhd.inputs.boundary": ("Boundary",),
    "mhd.inputs.heat": ("Heat",),
    "mhd.problem": ("Problem",),
    "mhd.inputs.solids": ("Region",),
    "mhd.inputs.user_terms": ("Field", "Term"),
    "precond.paper": ("paper_preconditioner",),
    "settings": ("Settings",),
    "solve.solution": ("Solution",),
    "solve.solver": ("Solver",),
    "solve.stability.mode": ("Mode",),
    "solve.stability.onset": ("critical",),
    "solve.stability.spectrum": ("spectrum",),
    "sweeps": ("sweep",),
}
_PACKAGES = ("fem", "inspection", "problems")
__all__ = sorted([*_PACKAGES, *(name for names in _HOMES.values() for name in names)])


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"pymhd.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"pymhd.{module}"), name)
    raise AttributeError(f"module 'pymhd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
