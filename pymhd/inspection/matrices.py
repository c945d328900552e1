"""The matrices of the paper at a state, assembled by the kernels that the solver runs."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.linalg import LinearOperator

from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.terms import mass_term
from pymhd.discrete.values import Coefficients
from pymhd.errors import InputError, integer, keyword, unknown
from pymhd.fem.assembly.assemble import Form
from pymhd.fem.derivatives import Derivative
from pymhd.inspection.levels import Level, multigrid_levels
from pymhd.inspection.numbering import Numbering, Unknowns
from pymhd.inspection.pointwise import as_pointwise, without_J
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import slices
from pymhd.linalg.parallel import threads
from pymhd.solve.solution import Solution
from pymhd.solve.solver import Solver

# The fields of each operator's rows and columns.
OPERATORS = {
    "F": "uu",
    "D": "uu",
    "BT": "up",
    "J": "uE",
    "J~": "uB",
    "D1~": "uB",
    "D2~": "uB",
    "B": "pu",
    "G": "Eu",
    "M_E": "EE",
    "G~": "EB",
    "A": "EB",
    "AT": "BE",
    "C": "BB",
}
DERIVATIVES = {"grad": ("phi", "E"), "curl": ("E", "B"), "div": ("B", "p")}  # from, to
COMBINING_TILDE = "\u0303"


class Matrices:
    """The linearised equations at a solution, as SciPy sparse arrays.

    `matrices["F"]` is an operator of the paper's table. The Jacobian is::

        u    F + D   BT   J     J~ + D1~ + D2~
        p    B       0    0     0
        E    G       0    M_E   G~ − A/Rem
        B    0       0    AT    C

    Picard's matrix leaves out the operators with a tilde. Rows and columns are the free unknowns,
    field by field. With Rem = 0 there is no B, and in 3D the field "phi" stands for E = −∇φ.
    If the solver has the projected current, these are still the paper's operators, at its solution.

    Parameters
    ----------
    solver : Solver
        On one rank.
    solution : Solution, optional
        By default the solver's latest, or else the initial state.

    Attributes
    ----------
    slices : dict
        Where each field lies in the rows and columns.
    coefficients
        The weights in use, such as `gamma`.

    Examples
    --------
    >>> solver = pymhd.Solver(pymhd.problems.ldc2d(base=2, levels=0))
    >>> matrices = pymhd.inspection.Matrices(solver, solver.solve())
    >>> print(abs(matrices["BT"] - matrices["B"].T).max() < 1e-10)
    True
    """

    def __init__(self, solver: Solver, solution: Solution | None = None) -> None:
        if not isinstance(solver, Solver):
            raise InputError(f"Matrices needs a Solver, not {solver!r:.60}")
        if solver.ranks.size > 1:
            raise InputError(
                f"Matrices needs one rank, not {solver.ranks.size}; "
                "export_matrices works on several"
            )
        is_own = isinstance(solution, Solution) and solution.system is solver.hierarchy.finest
        if solution is not None and not is_own:
            raise InputError(
                f"the solution must be one that this solver found, not {solution!r:.60}"
            )
        self._solution = solution = solution or solver._latest
        if "J" in solver.hierarchy.physics.blocks:
            pointwise = vars(replace(solver.settings, current="pointwise"))
            solver = Solver(solver.problem, comm=solver.ranks.comm, **pointwise)
            solution = solution and as_pointwise(solution, solver.hierarchy.finest)
        self._problem = solver.problem
        self._system = system = solver.hierarchy.finest
        self._jacobian, self._preconditioner = solver.preconditioner(solution)
        self._numbering = Numbering(system)
        self.settings = solver.settings
        self.coefficients = self._jacobian.c
        places = [
            system.slices[field.block].start + self._numbering.places(field.name)
            for field in system.model.fields
        ]
        self._places = np.concatenate(places)
        parts = slices([len(each) for each in places])
        self.slices = dict(zip(system.model.names, parts, strict=True))

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{field} {part.stop - part.start:,}" for field, part in self.slices.items()
        )
        return f"<Matrices of {self._problem.name}; free unknowns: {sizes}>"

    def __getitem__(self, name: str) -> csr_array:
        """Return F, D, J, J~, D1~, D2~, M_E, G, G~, A, C or B; or AT or BT, from their terms."""
        letters = unicodedata.normalize("NFKD", str(name)).replace(COMBINING_TILDE, "~")
        spelling = letters.replace("~", "") + "~" * letters.count("~")
        if spelling not in OPERATORS:
            raise unknown("operator", name, OPERATORS)
        c = self.coefficients
        if spelling == "A":
            c = c.updated(eta=-1)  # its term is −η A
        form = self._system.form(lambda term: term.operator == spelling and not term.vanishes(c))
        fields = [self._in_place_of(letter, spelling) for letter in OPERATORS[spelling]]
        return self._assemble(form, c, *fields)

    def _in_place_of(self, field: str, operator: str) -> str:
        """Without induction, the potential stands for E."""
        names = self._system.model.names
        if field == "E" and "phi" in names:
            return "phi"
        if field not in names:
            raise InputError(f"with Rem = 0 {field} is no unknown, so there is no {operator}")
        return field

    @cached_property
    def jacobian(self) -> csr_array:
        """The whole matrix, in the order u, p, E, B."""
        blocks = list(dict.fromkeys(field.block for field in self._system.model.fields))
        shown = {
            key: self._numbering.matrix(matrix.to_scipy(), *key)
            for key, matrix in self._jacobian.matrices.items()
        }
        table = [[shown.get((row, column)) for column in blocks] for row in blocks]
        return block_array(table, format="csr")

    def block(self, rows: str, columns: str) -> csr_array:
        """Return the Jacobian's part for some fields, such as `block("up", "EB")`."""
        return self.jacobian[self._rows(rows)][:, self._rows(columns)]

    @property
    def state(self) -> Array:
        """The free unknowns of the solution."""
        return self._jacobian.x[self._places]

    @property
    def residual(self) -> Array:
        """That of the equations without their time derivatives; zero at a steady solution."""
        c = self.coefficients.updated(rate=0)
        solved = self._solution
        system, x = (solved.system, solved.x) if solved else (self._system, self._jacobian.x)
        with threads.using(self._threads):
            residual = system.residual(x, c, DiscreteData(system).load(c.t))
        return without_J(system, residual)[self._places]

    @property
    def preconditioner(self) -> LinearOperator:
        """The solver's approximate inverse of `jacobian`; nonlinear if it has inner FGMRES."""

        def apply(b: Array) -> Array:
            padded = np.zeros(self._system.size, dtype=np.result_type(b, float))
            padded[self._places] = b.ravel()
            with threads.using(self._threads):
                return (self._preconditioner @ padded)[self._places]

        return LinearOperator((len(self._places),) * 2, apply, dtype=float)

    def mass(self, field: str) -> csr_array:
        """Return a field's mass matrix."""
        degree = 2 * self._system.highest_degree
        form = self._system.on_cells([mass_term(self._field(field))], degree)
        return self._assemble(form, self.coefficients, field, field)

    def derivative(self, name: str) -> csr_array:
        """Return a map of the de Rham complex, on all unknowns, whether free or not.

        "curl" goes from the space of E to that of B, and "div" from there to that of p. In 3D,
        "grad" goes from the continuous functions of the same degree to the space of E.
        """
        name = keyword("derivative", name, ("grad", "curl", "div"))
        system = self._system
        if not self._problem.Rem:
            raise InputError("with Rem = 0 there are no spaces for E and B, and so no complex")
        source, target = DERIVATIVES[name]
        if name != "grad":
            space = system.spaces[source]
            columns = self._numbering.places(source, free=False)
        elif system.mesh.dim == 3:
            space = system.space(source)
            columns = np.argsort(space.layout.ids)
        else:
            raise InputError(
                "in 2D the de Rham complex has no grad: it begins with the curl of the scalar E"
            )
        whole = Derivative(name, space, source, system.spaces[target], target).to_scipy()
        return whole[self._numbering.places(target, free=False)][:, columns]

    def unknowns(self, field: str) -> Unknowns:
        """Return the `values`, `free`, `entity`, `number` and `position` of a field's unknowns."""
        return self._numbering.unknowns(self._field(field), self._jacobian.x)

    def levels(self, block: str, stars: int = 0) -> list[Level]:
        """Return the multigrid levels for "u", "EB" or with Rem = 0 "phi", coarsest first.

        Each has a `matrix`, a `prolongation` and `patches`. Those are the stars of the vertices,
        or with `stars=1` of the edges.
        """
        known = [each for each in ("u", "EB", "phi") if each in self._system.blocks]
        block = keyword("multigrid block", block, known)
        with threads.using(self._threads):
            return multigrid_levels(self._jacobian, block, integer("stars", stars, 0, 1))

    @property
    def _threads(self) -> int:
        return self.settings.threads or 1

    def _field(self, name: str) -> str:
        known = self._system.model.names
        if name not in known:
            raise unknown("field", name, known)
        return name

    def _rows(self, fields: str) -> Array:
        letters = re.findall("phi|E0|.", fields) if isinstance(fields, str) else fields
        names = [self._field(letter) for letter in letters or [fields]]
        return np.r_[tuple(self.slices[name] for name in names)]

    def _assemble(self, form: Form, c: Coefficients, row: str, column: str) -> csr_array:
        system = self._system
        key = system.model[row].block, system.model[column].block
        with threads.using(self._threads):
            blocks = system.assemble(
                form, self._jacobian.x, c, system.zero_matrices([key], self.coefficients)
            )
        return self._numbering.matrix(blocks[key].to_scipy(), row, column)
