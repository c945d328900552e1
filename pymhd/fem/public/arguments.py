"""What a form is called with, and how its result becomes the solver's terms.

A bilinear form is Σ C_ij (Dv)_i (Du)_j at each point, where Du lists the components of the values
and derivatives that the form reads of u. Calling it with unit vectors for Du and Dv gives the
coefficients C. Each block of C that is not zero is one `Term`.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from pymhd.errors import InputError
from pymhd.fem import simplex
from pymhd.fem.assembly.batches import SIDES, Batch
from pymhd.fem.assembly.forms import Slot, Term, Values
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.public import pointwise
from pymhd.fem.public.pointwise import COORDINATES, POINT_AXES
from pymhd.fem.public.spaces import FunctionSpace, checked_unknowns, require_mesh
from pymhd.linalg.arrays import Array

TEST_AXIS = 0
TRIAL_AXIS = 1
GEOMETRY = (*COORDINATES, "n", "h")
LINEARITY_TOLERANCE = 1e-6  # relative; it leaves room for cancellation within a form

Known = Mapping[str, tuple[FunctionSpace, Array]]


class Argument:
    """A function within a form, with its `value`, `grad`, `curl` and `div`.

    On facets, its sides `plus` and `minus`, their `jump` and their `mean` have these four too.
    A plain `value` is then the mean.
    """

    def __init__(
        self, read: Callable[[str, str], Array], on_facets: bool, side: str = "mean"
    ) -> None:
        self._read = read
        self._on_facets = on_facets
        self._side = side

    def __repr__(self) -> str:
        return "<a function in a form: take its .value, .grad, .curl or .div>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in SIDES:
            return self._read(name, self._side)
        if not self._on_facets:
            raise InputError(f".{name} exists on facets only; pass interior_facets=True")
        return Argument(self._read, self._on_facets, name)

    def _refuse(self, *_: object) -> Any:
        raise InputError("in a form, take the .value, .grad, .curl or .div of a function")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse
    __truediv__ = __neg__ = __pow__ = __getitem__ = _refuse


class UnitVectors:
    """The test or trial function: a unit vector for each component of the slots that a form reads.

    They lie along one axis. A last vector there combines them all, to check for linearity.
    """

    def __init__(self, space: FunctionSpace, axis: int) -> None:
        self.space = space
        self.axis = axis
        self.rows: dict[Slot, slice] = {}
        self.count = 0
        self.missing: dict[Slot, int] = {}  # read, but without rows yet; with their components

    @property
    def combination(self) -> Array:
        """Weights that are negative and unequal, which exposes powers, moduli and constants."""
        return -2.0 - np.arange(self.count)

    def read(self, operator: str, side: str) -> Array:
        shape = self.space._shape(operator)
        slot = Slot(self.space._name, operator, side)
        if slot not in self.rows:
            self.missing[slot] = prod(shape)
            return np.zeros(shape + (1,) * POINT_AXES)  # the form will be called again
        vectors = np.column_stack([np.eye(self.count), self.combination])[self.rows[slot]]
        axes = [1] * POINT_AXES
        axes[self.axis] = self.count + 1
        return vectors.reshape(*shape, *axes)

    def add_missing(self) -> None:
        """Give the new slots their rows. This lengthens the axis, so it comes between calls."""
        for slot, components in self.missing.items():
            self.rows[slot] = slice(self.count, self.count + components)
            self.count += components
        self.missing.clear()


class Integrand:
    """A user's form, with the spaces of its leading arguments: (trial, test), (test,) or none."""

    def __init__(
        self, form: Callable[..., Any], spaces: Sequence[FunctionSpace], known: Known
    ) -> None:
        self.form = form
        self.known = known
        self.names = pointwise.named_arguments("the form", form, [*GEOMETRY, *known], len(spaces))
        axes = (TRIAL_AXIS, TEST_AXIS)[2 - len(spaces) :]
        self.units = [UnitVectors(space, axis) for space, axis in zip(spaces, axes, strict=True)]

    def coefficients(self, batch: Batch) -> Array:
        """Return C (test component, trial component, point, entity). The last two may broadcast."""
        result = self._call(batch)
        pointwise.check_finite("the form", result, lambda: batch.x)
        for units in self.units:
            result = _linear_part(result, units)
        return result

    def _call(self, batch: Batch) -> Array:
        """Call the form until it reads no new slot, so that it has seen all the unit vectors."""
        functions = [Argument(units.read, _has_facets(batch)) for units in self.units]
        while True:
            with np.errstate(all="ignore"):
                result = self.form(*functions, **self._named(batch))
            if not any(units.missing for units in self.units):
                return as_integrand(result)
            for units in self.units:
                units.add_missing()

    def _named(self, batch: Batch) -> dict[str, Any]:
        """Return the geometry and the known functions that the form asks for, as its own copies."""
        found: dict[str, Any] = {}
        if not set(self.names).isdisjoint(COORDINATES):
            found |= pointwise.coordinates(batch.x)
        if "n" in self.names:
            require_normal(_has_facets(batch))
            found["n"] = batch.normal[:, None].copy()
        if "h" in self.names:
            found["h"] = simplex.diameter(batch.corners)[None, None, None]
        for name, (space, unknowns) in self.known.items():
            values = Values(batch, {space._name: space._space}, {space._name: unknowns})
            found[name] = Argument(partial(_read_known, space, values), _has_facets(batch))
        return {name: found[name] for name in self.names}

    def loads(self, batch: Batch) -> Iterator[Term]:
        """Yield the terms of a linear form on a batch."""
        coefficients = self.coefficients(batch)
        (test,) = self.units
        for slot, rows in test.rows.items():
            yield Term(partial(_load, coefficients[rows]), slot, None, "load")

    def terms(self, batch: Batch) -> Iterator[Term]:
        """Yield the terms of a bilinear form on a batch."""
        coefficients = self.coefficients(batch)
        trial, test = self.units
        for test_slot, rows in test.rows.items():
            for trial_slot, columns in trial.rows.items():
                block = coefficients[rows, columns]
                if block.any():
                    yield Term(partial(_multiply, block), test_slot, trial_slot, "form")


def as_integrand(result: Any) -> Array:
    """Return what a form has returned, if it is a scalar."""
    tensor = pointwise.as_tensor(result, "the form's result")
    if shape := pointwise.shape_of(tensor):
        raise InputError(
            f"the form must return a scalar, not {pointwise.shape_name(shape)}; use dot or inner"
        )
    return tensor


def require_normal(on_facets: bool) -> None:
    if not on_facets:
        raise InputError("the normal n exists on facets only; pass boundary=...")


def _has_facets(batch: Batch) -> bool:
    return batch.dim < batch.mesh.dim


def _load(block: Array, trial: None, at: Values) -> Array:
    return block


def _multiply(block: Array, trial: Array, at: Values) -> Array:
    """Return Σ_j C_ij (Du)_j for each direction of the trial function."""
    components = trial.reshape(-1, *trial.shape[-3:])
    return np.einsum("ijqe,jdqe->idqe", block, components)


def _read_known(space: FunctionSpace, values: Values, operator: str, side: str) -> Array:
    shape = space._shape(operator)
    found = values[Slot(space._name, operator, side)]
    return found.reshape(*shape, 1, *found.shape[-3:]).copy()


def _linear_part(result: Array, units: UnitVectors) -> Array:
    """Return the results for the unit vectors, once that for their combination agrees with them."""
    along = np.moveaxis(result, units.axis, 0)
    along = np.broadcast_to(along, (units.count + 1, *along.shape[1:]))
    expected = np.tensordot(units.combination, along[:-1], 1)
    if np.abs(along[-1] - expected).max() > LINEARITY_TOLERANCE * np.abs(along).max():
        role = "test" if units.axis == TEST_AXIS else "trial"
        raise InputError(f"the form is not linear in its {role} function")
    return np.moveaxis(along[:-1], 0, units.axis)


def checked_known(mesh: Mesh, known: Mapping[str, Any]) -> Known:
    """Return the keywords that pass finite element functions to a form."""
    checked = {}
    for name, pair in known.items():
        if name in GEOMETRY:
            raise InputError(f"{name} is taken by the geometry; give the function another name")
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise InputError(
                f"{name}= is not an option, and a function for the form is a pair (space, unknowns)"
            )
        space, unknowns = pair
        require_mesh(mesh, space)
        checked[name] = (space, checked_unknowns(space, unknowns))
    return checked
