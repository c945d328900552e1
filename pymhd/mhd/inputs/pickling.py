"""A problem as a pickle, so that it can pass between the processes of a pool."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from pymhd.fem.meshes.mesh import Mesh

# These were made with the problem, from lists and dicts that their owner may have changed since.
KEPT_CACHES = ("data", "conditions")


def problem_state(problem: Any) -> dict[str, Any]:
    """Return a problem's attributes, without caches such as the circuit."""
    state = {}
    for name, value in vars(problem).items():
        is_cache = isinstance(getattr(type(problem), name, None), cached_property)
        if not is_cache or name in KEPT_CACHES:
            state[name] = _without_caches(value) if isinstance(value, Mesh) else value
    return state


def _without_caches(mesh: Mesh) -> Mesh:
    return replace(mesh, all_fluid=mesh.all_fluid and _without_caches(mesh.all_fluid))
