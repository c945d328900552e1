"""A concentration c that the flow carries, and that does not act on it:

    ∂c/∂t + u·∇c − κ Δc = source

It is given on some boundaries, and no diffusive flux leaves through the others.
"""

from pymhd.discrete.data import Data
from pymhd.discrete.model import Field
from pymhd.discrete.physics import Physics
from pymhd.discrete.terms import Terms, term
from pymhd.fem.assembly.forms import Slot, dot
from pymhd.fem.elements import lagrange

C = Slot("c")
GRAD_C = Slot("c", "grad")  # its first axis is that of c's one component


def with_scalar(diffusivity, walls, initial=0, source=0):
    """Return what extends a model by a scalar, whose values on some boundaries are `walls`."""

    @term("K", test=C, trial=C, factor="rate")
    def change(c, at):
        return at.c.rate * c

    @term("K", test=GRAD_C, trial=GRAD_C, low_degree=True)
    def diffusion(grad_c, at):
        return diffusivity * grad_c

    @term("K", test=C, trial=GRAD_C)
    def transport(grad_c, at):
        return dot(at.u, grad_c[0])

    @term("L", test=C, trial=Slot("u"), jacobian_only=True)
    def transport_of_state(u, at):
        return dot(u, at[GRAD_C][0])

    def residual(sizes, h):
        return sizes["c"] * (diffusivity + sizes["u"] * h + sizes.c.rate * h**2) / h

    def scalar(problem, settings):
        def data(given):
            return Data("c", given, 1, problem.mesh.dim)

        field = Field(
            name="c",
            block="c",
            element=lagrange(problem.mesh.dim, settings.degree),
            boundary={
                part: data(given)
                for name, given in walls.items()
                for part in problem.mesh.parts_named(name)
            },
            initial=data(initial),
            source=data(source),
            evolves=True,
            residual=residual,
            may_rest=True,
        )
        terms = Terms(cells=[change, diffusion, transport, transport_of_state])
        return Physics(fields=(field,), blocks=("c",), terms=terms, output=("c",))

    scalar.components = {"c": 1}
    return scalar
