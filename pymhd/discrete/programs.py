"""Terms as compiled programs, which the levels of a hierarchy share."""

from collections.abc import Callable, Hashable, Mapping, Sequence

from pymhd.discrete.terms import ModelForm, ModelTerm
from pymhd.discrete.values import At
from pymhd.fem import elements
from pymhd.fem.assembly.batches import Batch
from pymhd.fem.assembly.compiled import Compiled, Piece, Unknowns
from pymhd.fem.assembly.group_loop import Vectors
from pymhd.fem.assembly.symbolic import Attributes, Symbolic
from pymhd.fem.elements import Element
from pymhd.linalg.parallel import colouring
from pymhd.linalg.profile import phase

# The vector to which each of some terms is applied. The other terms are left out.
Roles = Mapping[ModelTerm, int]
Evaluator = Callable[[Batch], At]


class SymbolicAt(Symbolic, At):
    def __init__(self, example: At) -> None:
        super().__init__(example)
        self.derived = example.derived
        self.c = Attributes(self, "c")  # type: ignore[assignment]

    def element(self, field: str) -> Element:
        """A field without a space is a constant on each cell: testing with it integrates."""
        if field in self.spaces:
            return super().element(field)
        return elements.discontinuous(self.dim, 0)


class Programs:
    """Each choice of terms is traced and compiled on its first use."""

    def __init__(self) -> None:
        self._compiled: dict[Hashable, Compiled] = {}

    def pieces(
        self, form: ModelForm, roles: Roles, evaluate: Evaluator, unknowns: Mapping[str, Unknowns]
    ) -> list[Piece]:
        """Return the terms of a form that have a role, batch by batch."""
        return [
            Piece(self._program(evaluate(batch), chosen), batch, unknowns)
            for batch, terms in form
            if (chosen := {term: roles[term] for term in terms if term in roles})
        ]

    def _program(self, example: At, terms: Roles) -> Compiled:
        batch = example.batch
        used = (example.element(field) for field in example.spaces)
        key = *terms.items(), *used, batch.dim, len(batch.cells), batch.degree
        if key not in self._compiled:
            with phase("tracing of terms"):
                self._compiled[key] = Compiled(SymbolicAt(example), terms)
        return self._compiled[key]


def apply(pieces: Sequence[Piece], evaluate: Evaluator, t: float, vectors: Vectors) -> None:
    """Add the pieces to the result, on the threads."""
    thread_parts = [piece.batch.thread_part for piece in pieces]
    colouring.run(lambda piece: piece.apply(evaluate, t, vectors), pieces, thread_parts)
