"""The terms, fields and parameters that users add to a problem; see docs/own-terms.md."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from keyword import iskeyword
from numbers import Real
from typing import Any

import numpy as np

from pymhd.discrete.data import Data, Given
from pymhd.discrete.formula import VARIABLES
from pymhd.discrete.parameters import NUMBERS, checked_parameters
from pymhd.errors import InputError, integer, switch
from pymhd.fem.elements import Element, named_element
from pymhd.fem.meshes.mesh import Mesh
from pymhd.fem.public.integrals import HIGHEST_QUADRATURE
from pymhd.fem.public.spaces import Boundaries

BUILT_IN = ("u", "p", "E", "B", "j", "J", "phi", "vorticity", "E0", "EB")
TAKEN = {
    "a variable of forms": (*VARIABLES, "n", "h"),
    "a number of the equations": NUMBERS,
    "a field of the equations": BUILT_IN,
    "a name in the results": ("point", "distance", "induced", "solid"),
}


@dataclass(frozen=True, eq=False)
class Term:
    """An integral that is added to the left-hand side of an equation. pymhd differentiates it.

    Parameters
    ----------
    form : callable
        As for `fem.vector`, `form(v, ...)` returns the integrand, which is linear in the test
        function v. It asks by name for any field but p, for x, y, z, t, n, h, Re, Rem and S, and
        for the problem's `parameters`. In SI units, what multiplies the v of u is in N/m³.
    test : str
        The field whose equation gets the term: "u", or one of the problem's `fields`.
    boundary, interior_facets, quadrature
        As for `fem.vector`. The default rule is that of the built-in terms.

    Examples
    --------
    A drag that halves the speed of a uniform flow:

    >>> drag = pymhd.Term(lambda v, u, k: k * pymhd.fem.dot(u.value, v.value))
    >>> torus = pymhd.box([[0, 1], [0, 1]], 3, periodic="xy")
    >>> problem = pymhd.Problem(torus, Rem=0, force=[1, 0], terms=[drag], parameters={"k": 2})
    >>> round(pymhd.Solver(problem).solve().summary["mean_velocity"][0], 6)
    0.5
    """

    form: Callable[..., Any]
    test: str = "u"
    _: KW_ONLY
    boundary: Boundaries | None = None
    interior_facets: bool = False
    quadrature: int | None = None

    def __post_init__(self) -> None:
        if not callable(self.form):
            raise InputError(f"a Term's form must be a Python function, not {self.form!r:.80}")
        switch("interior_facets", self.interior_facets)
        if self.quadrature is not None:
            integer("quadrature", self.quadrature, 0, HIGHEST_QUADRATURE)


@dataclass(frozen=True, eq=False)
class Field:
    """A further unknown in the fluid. Its equation is the sum of the terms that test it.

    Parameters
    ----------
    family, degree, vector
        As for `fem.FunctionSpace`. The degree is the solver's by default.
    fixed : dict
        Its values on some boundaries, by their names. Where two meet, the later one counts.
    initial : field
        Its value at t = 0, or the first guess of a steady solve.
    evolves : bool
        Whether a transient problem adds its time derivative to its equation.

    Examples
    --------
    >>> diffusion = pymhd.Term(lambda w, c: pymhd.fem.dot(c.grad, w.grad), "c")
    >>> fields = {"c": pymhd.Field(fixed={"xmin": 0, "xmax": 1})}
    >>> problem = pymhd.Problem(pymhd.box([[0, 1], [0, 1]], 2), terms=[diffusion], fields=fields)
    >>> pymhd.Solver(problem).solve().at([[0.3, 0.5]])["c"].round(6)
    array([0.3])
    """

    family: str = "CG"
    degree: int | None = None
    _: KW_ONLY
    vector: bool = False
    fixed: Mapping[Any, Given] = field(default_factory=dict)
    initial: Given = 0
    evolves: bool = True

    def __post_init__(self) -> None:
        switch("vector", self.vector)
        switch("evolves", self.evolves)
        if not isinstance(self.fixed, Mapping):
            raise InputError(f"fixed must map boundaries to values, not be {self.fixed!r:.80}")
        if self._element(dim=2).family == "DG" and self.fixed:
            raise InputError("DG has no unknowns on the boundary; impose the condition by a Term")
        vars(self)["fixed"] = dict(self.fixed)  # the class is frozen

    def _element(self, dim: int, usual_degree: int = 1) -> Element:
        degree = usual_degree if self.degree is None else self.degree
        return named_element(self.family, dim, degree, self.vector)

    def _data(self, name: str, mesh: Mesh) -> dict[str, Data]:
        """For a field c, its "initial c", and on each part of the boundary "c on part 0" etc."""
        components = self._element(mesh.dim).components

        def checked(what: str, given: Given) -> Data:
            is_zero = isinstance(given, Real) and given == 0  # which serves for a vector too
            return Data(what, np.zeros(components) if is_zero else given, components, mesh.dim)

        data = {f"initial {name}": checked(f"initial {name}", self.initial)}
        for boundary, given in self.fixed.items():
            values = checked(f"{name} on {boundary!r}", given)
            data |= {f"{name} on part {part}": values for part in mesh.parts_named(boundary)}
        return data


def checked_additions(terms: Any, fields: Any, parameters: Any) -> dict[str, Any]:
    """Return copies of these three arguments of a problem."""
    if not isinstance(terms, Sequence) or not all(isinstance(each, Term) for each in terms):
        raise InputError(f"terms must be a list of pymhd.Term, not {terms!r:.80}")
    if not isinstance(fields, Mapping) or not all(isinstance(f, Field) for f in fields.values()):
        raise InputError(f"fields must map names to pymhd.Field, not be {fields!r:.80}")
    numbers = checked_parameters(parameters)
    components = [f"{name}_{axis}" for name in (*BUILT_IN, *fields) for axis in "xyz"]
    for name in fields:
        _check_name("field", name, {**TAKEN, "a component in the results": components})
    if terms or fields:  # forms know more names than formulas do
        for name in numbers:
            _check_name("parameter", name, {**TAKEN, "one of the fields": tuple(fields)})
    tested = ["u", *fields]
    for term in terms:
        if term.test not in tested:
            raise InputError(
                f"a Term can test u or one of the problem's fields, not {term.test!r:.40}; "
                f"known: {', '.join(tested)}"
            )
    return {"terms": tuple(terms), "fields": dict(fields), "parameters": numbers}


def _check_name(what: str, name: Any, taken: Mapping[str, Sequence[str]]) -> None:
    if not isinstance(name, str) or not name.isidentifier() or iskeyword(name):
        raise InputError(f"a {what} needs a name that a form's argument can have, not {name!r:.40}")
    for meaning, names in taken.items():
        if name in names:
            raise InputError(f"a {what} cannot be named {name!r}, which is {meaning}")
