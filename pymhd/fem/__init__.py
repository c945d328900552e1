"""Finite elements for your own problems, on the code that the MHD solver runs.

A space is a `FunctionSpace`, and a function in it is a NumPy vector of its unknowns. A form is a
Python function that returns its integrand, from which `matrix` assembles a SciPy sparse array.

The names in `__all__` are public, and each is imported on first use. The modules of this package
may change between releases.

Examples
--------
Poisson's equation −Δu = 1 on the unit square, with u = 0 on its boundary:

>>> from pymhd import fem
>>> mesh = pymhd.box([[0, 1], [0, 1]], 8)
>>> V = fem.FunctionSpace(mesh, "CG", 2, fixed=True)
>>> A = fem.matrix(lambda u, v: fem.dot(u.grad, v.grad), V)
>>> b = fem.vector(lambda v: v.value, V)
>>> u = fem.solve(A, b, V.free)
>>> fem.evaluate(V, u, [[0.5, 0.5]]).round(4)
array([0.0737])
"""

from importlib import import_module
from typing import Any

# No public name may be that of a module in this package, which would hide it once imported.
_HOMES = {
    "fem.public.spaces": ("FunctionSpace", "refine"),
    "fem.public.functions": ("derivative", "evaluate", "interpolate"),
    "fem.public.pointwise": ("cross", "dot", "inner"),
    "fem.public.integrals": ("error", "integral", "matrix", "vector"),
    "fem.public.solving": ("solve",),
    "mg.galerkin": ("multigrid",),
    "plots.function": ("plot",),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"pymhd.{module}"), name)
    raise AttributeError(f"module 'pymhd.fem' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
