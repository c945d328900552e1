"""Checking that the ranks of a solve were all given the same input.

Each rank digests every value into a short text and a few numbers. Texts must be equal. Numbers may
differ by rounding, as they do between processors of different kinds.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from pymhd.discrete.formula import VARIABLES
from pymhd.discrete.terms import Terms
from pymhd.discrete.traced_terms import traced_among
from pymhd.errors import InputError
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.problem import Problem
from pymhd.settings import Implied, Settings

MAY_DIFFER = ("name", "threads", "reread")
ROUNDING = 1e-12  # of the sum of an array's magnitudes
FREQUENCIES = (0, 1, 2.3, 7.7)  # of the weights in the sums of an array
SAMPLED_CELLS = 2000
ADVICE = (
    "ranks share one solve. To give each its own, as in a task farm, pass comm=MPI.COMM_SELF to "
    "Solver, or start the commands without MPI (srun --mpi=none)"
)

Places = list[dict[str, Any]]  # values of x, y, z and t, at which functions are compared


class Digest(NamedTuple):
    text: str  # a hash of the structure and of all that is exact
    sums: Array  # (array, sum): weighted sums of each array of reals
    sizes: Array  # the sum of each one's magnitudes

    def matches(self, other: "Digest") -> bool:
        if self.text != other.text:
            return False
        return bool((abs(self.sums - other.sums) <= ROUNDING * self.sizes[:, None]).all())


def require_same_problem(problem: Problem, settings: Settings, ranks: Ranks) -> None:
    """Refuse, on all ranks, a problem or settings that differ between them."""
    if ranks.size > 1:
        given = _fields(problem) | _fields(settings)
        given["mu"] = settings.mu, isinstance(settings.mu, Implied)  # a default follows the speed
        compared = {name: value for name, value in given.items() if name not in MAY_DIFFER}
        require_same(compared, ranks, _places(problem))


def require_same_forms(terms: Terms, ranks: Ranks) -> None:
    """A user's form cannot be sampled as data are, so its traced formulas are compared."""
    require_same({"terms": [term.formula.steps for term in traced_among(terms)]}, ranks)


def require_same(values: Mapping[str, Any], ranks: Ranks, places: Places | None = None) -> None:
    """Refuse, on all ranks, named values that differ from those of rank 0."""
    if ranks.size == 1:
        return
    mine = {name: digest(value, places or []) for name, value in values.items()}
    first = ranks.broadcast(mine)
    with ranks.agreeing():
        names = [
            name
            for name in first | mine
            if name not in first or name not in mine or not mine[name].matches(first[name])
        ]
        if names:
            raise InputError(f"ranks 0 and {ranks.rank} differ in {', '.join(names)}, but {ADVICE}")


def digest(value: Any, places: Places) -> Digest:
    """Return what stands for a value in a comparison between processes."""
    text = hashlib.sha256()
    sums, sizes = [], []
    for leaf in _leaves(value, places):
        if isinstance(leaf, str):
            text.update(ascii(leaf).encode())
            continue
        text.update(ascii(leaf.shape).encode())
        if leaf.dtype.kind != "f":
            text.update(leaf.astype(np.int64).tobytes())
            continue
        finite = np.isfinite(leaf)
        text.update(np.packbits([finite, leaf == np.inf, leaf == -np.inf]).tobytes())
        reals = leaf[finite].astype(float) / max(leaf.size, 1)  # so that no sum overflows
        sums.append([np.cos(each * np.arange(len(reals))) @ reals for each in FREQUENCIES])
        sizes.append(abs(reals).sum())
    return Digest(text.hexdigest(), np.reshape(sums, (-1, len(FREQUENCIES))), np.array(sizes))


def _leaves(value: Any, places: Places) -> Iterator[str | Array]:
    """Yield the texts and arrays that a value is made of, in an order that all processes share."""
    if value is None or isinstance(value, str | bytes | PurePath):
        yield repr(value)
    elif isinstance(value, Real | np.bool_):
        yield "number"
        yield np.array([value], dtype=float)
    elif isinstance(value, np.ndarray):
        yield from [value] if value.dtype.kind in "biuf" else _leaves(value.tolist(), places)
    elif isinstance(value, Mapping):
        yield from _leaves(sorted(value.items(), key=lambda item: str(item[0])), places)
    elif isinstance(value, set | frozenset):
        yield from _leaves(sorted(value, key=str), places)
    elif isinstance(value, list | tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from _leaves(item, places)
    elif callable(value) and (samples := _samples(value, places)) is not None:
        yield samples
    elif is_dataclass(value) and not isinstance(value, type):
        yield from _leaves(_fields(value), places)
    else:  # its repr may hold an address
        yield getattr(value, "__qualname__", type(value).__qualname__)


def _samples(function: Callable[..., Any], places: Places) -> Array | None:
    """Return the values of a function of x, y, z and t; None for any other, or a random one."""

    def evaluated(names: list[str]) -> Array:
        results = [function(**{name: place[name] for name in names}) for place in places]
        parts = [each if isinstance(each, list | tuple) else [each] for each in results]
        return np.concatenate([np.ravel(part) for some in parts for part in some], dtype=float)

    try:
        arguments = inspect.signature(function).parameters.items()
        names = [name for name, it in arguments if name in VARIABLES or it.default is it.empty]
        with np.errstate(all="ignore"):
            values, again = evaluated(names), evaluated(names)
    except Exception:  # such as that of a boundary's function, away from its boundary
        return None
    return values if np.array_equal(values, again, equal_nan=True) else None


def _places(problem: Problem) -> Places:
    """Return the corners of some cells and a point within each, at a few times."""
    corners = problem.mesh.corners
    corners = corners[:: 1 + len(corners) // SAMPLED_CELLS]
    uneven = np.sqrt(1 + np.arange(corners.shape[1]))
    points = np.vstack([*corners.swapaxes(0, 1), uneven / uneven.sum() @ corners])
    coordinates = {"z": 0.0} | dict(zip("xyz", points.T, strict=False))
    return [coordinates | {"t": np.float64(t)} for t in problem.sampled_times]


def _fields(instance: Any) -> dict[str, Any]:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}
