"""The matrices of the paper at a state, assembled by the kernels that the solver runs."""

import unicodedata
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.linalg import LinearOperator

from pymhd.errors import InputError, integer, keyword, unknown
from pymhd.fem import elements
from pymhd.fem.assembly import Form
from pymhd.fem.derivatives import Derivative
from pymhd.fem.forms import Slot, Term
from pymhd.fem.space import Space
from pymhd.inspection.levels import Level, multigrid_levels
from pymhd.inspection.numbering import Numbering, Unknowns
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import slices
from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.discrete_data import DiscreteData
from pymhd.mhd.problem import FIELDS
from pymhd.mhd.system import BLOCK_OF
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
COMBINING_TILDE = "\u0303"


class Matrices:
    """The linearised equations at a solution: by default the solver's latest, or else the initial state.

    `matrices["F"]` is an operator of the paper's table, as a SciPy sparse array. The Jacobian is

        u    F + D   BT   J     J~ + D1~ + D2~
        p    B       0    0     0
        E    G       0    M_E   G~ − A/Rem
        B    0       0    AT    C

    and Picard's matrix leaves out the operators with a tilde. Rows and columns are the free unknowns, field by field;
    `slices` says where each field lies. `coefficients` holds the weights in use, such as `gamma`.
    """

    def __init__(self, solver: Solver, solution: Solution | None = None) -> None:
        if not isinstance(solver, Solver):
            raise InputError(f"Matrices needs a Solver, not {solver!r:.60}")
        if solver.ranks.size > 1:
            raise InputError(
                f"Matrices needs one rank, not {solver.ranks.size}; export_matrices works on several"
            )
        self._system = system = solver.hierarchy.finest
        if solution is not None and not (
            isinstance(solution, Solution) and solution.system is system
        ):
            raise InputError(
                f"the solution must be one that this solver found, not {solution!r:.60}"
            )
        self._jacobian, self._preconditioner = solver.preconditioner(solution)
        self._numbering, self.settings, self.coefficients = (
            Numbering(system),
            solver.settings,
            self._jacobian.c,
        )
        places = [
            system.slices[BLOCK_OF[field]].start + self._numbering.places(field) for field in FIELDS
        ]
        self._places = np.concatenate(places)
        self.slices = dict(zip(FIELDS, slices([len(each) for each in places]), strict=True))

    def __repr__(self) -> str:
        sizes = ", ".join(
            f"{field} {part.stop - part.start:,}" for field, part in self.slices.items()
        )
        return f"<Matrices of {self._system.problem.name}; free unknowns: {sizes}>"

    def __getitem__(self, name: str) -> csr_array:
        """F, D, J, J~, D1~, D2~, M_E, G, G~, A, C or B; or AT or BT, which are assembled from their own terms."""
        letters = unicodedata.normalize("NFKD", str(name)).replace(COMBINING_TILDE, "~")
        spelling = letters.replace("~", "") + "~" * letters.count("~")
        if spelling not in OPERATORS:
            raise unknown("operator", name, OPERATORS)
        c = (
            replace(self.coefficients, eta=-1) if spelling == "A" else self.coefficients
        )  # its term is −η A
        return self._assemble(
            self._system.terms(lambda term: term.operator == spelling), c, *OPERATORS[spelling]
        )

    @cached_property
    def jacobian(self) -> csr_array:
        """In the order u, p, E, B."""
        stored = self._jacobian.matrices
        return block_array(
            [
                [
                    self._numbering.matrix(stored[row, column].to_scipy(), row, column)
                    if (row, column) in stored
                    else None
                    for column in ("u", "p", "EB")
                ]
                for row in ("u", "p", "EB")
            ],
            format="csr",
        )

    def block(self, rows: str, columns: str) -> csr_array:
        """The Jacobian's part for some fields, such as `block("u", "B")` or `block("up", "EB")`."""
        return self.jacobian[self._rows(rows)][:, self._rows(columns)]

    @property
    def state(self) -> Array:
        return self._jacobian.x[self._places]

    @property
    def residual(self) -> Array:
        """Of the equations without their time derivatives, so it vanishes at a steady solution."""
        system, c, data = (
            self._system,
            replace(self.coefficients, rate_u=0, rate_B=0),
            DiscreteData(self._system),
        )
        with threads.using(self._threads):
            load = data.force(c.t) + system.mass_times(
                np.zeros(system.size) + data.source(c.t), "B"
            )
            return system.residual(self._jacobian.x, c, load)[self._places]

    @property
    def preconditioner(self) -> LinearOperator:
        """The solver's approximate inverse of `jacobian`. With inner Krylov iterations it is not quite linear."""

        def apply(b: Array) -> Array:
            padded = np.zeros(self._system.size, dtype=np.result_type(b, float))
            padded[self._places] = b.ravel()
            with threads.using(self._threads):
                return (self._preconditioner @ padded)[self._places]

        return LinearOperator((len(self._places),) * 2, apply, dtype=float)

    def mass(self, field: str) -> csr_array:
        identity = Term(lambda values, at: values, Slot(_field(field)), Slot(field), "mass")
        form = [(batch, [identity]) for batch in self._system.cells(2 * self._system.degree)]
        return self._assemble(form, self.coefficients, field, field)

    def derivative(self, name: str) -> csr_array:
        """A map of the de Rham complex, on all unknowns, whether free or not.

        "curl" goes from the space of E to that of B, and "div" from there to that of p. In 3D, "grad" goes from the
        continuous functions of the same degree to the space of E.
        """
        name, system = keyword("derivative", name, ("grad", "curl", "div")), self._system
        if name == "grad":
            if system.mesh.dim == 2:
                raise InputError(
                    "in 2D the de Rham complex has no grad: it begins with the curl of the scalar E"
                )
            potentials = Space(system.mesh, {"φ": elements.lagrange(3, system.degree)})
            whole = Derivative(name, potentials, "φ", system.spaces["E"], "E").to_scipy()
            return whole[self._numbering.places("E", free=False)][
                :, np.argsort(potentials.layout.ids)
            ]
        source, target = ("E", "B") if name == "curl" else ("B", "p")
        whole = Derivative(
            name, system.spaces[source], source, system.spaces[target], target
        ).to_scipy()
        return whole[self._numbering.places(target, free=False)][
            :, self._numbering.places(source, free=False)
        ]

    def unknowns(self, field: str) -> Unknowns:
        """The `values`, `entity`, `number` and `position` of all a field's unknowns, and which are `free`."""
        return self._numbering.unknowns(_field(field), self._jacobian.x)

    def levels(self, block: str, stars: int = 0) -> list[Level]:
        """The `matrix`, `prolongation` and `patches` of each multigrid level for "u" or "EB", coarsest first.

        The patches are the stars of the vertices, or with `stars=1` those of the edges.
        """
        with threads.using(self._threads):
            return multigrid_levels(
                self._jacobian,
                keyword("multigrid block", block, ("u", "EB")),
                integer("stars", stars, 0, 1),
            )

    @property
    def _threads(self) -> int:
        return self.settings.threads or 1

    def _rows(self, fields: str) -> Array:
        return np.r_[tuple(self.slices[_field(field)] for field in fields or [fields])]

    def _assemble(self, form: Form, c: Coefficients, row: str, column: str) -> csr_array:
        key = BLOCK_OF[row], BLOCK_OF[column]
        with threads.using(self._threads):
            blocks = self._system.assemble(
                form, self._jacobian.x, c, {key: self._system.zero_matrix(*key)}
            )
        return self._numbering.matrix(blocks[key].to_scipy(), row, column)


def _field(name: str) -> str:
    if name not in FIELDS:
        raise unknown("field", name, FIELDS)
    return name
