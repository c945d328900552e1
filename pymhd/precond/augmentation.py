"""The weights of the div–div terms, which matter to preconditioners but not to the solution."""

from collections.abc import Callable

from pymhd.discrete.model import Sizes
from pymhd.discrete.traced_terms import effective_diffusivity
from pymhd.discrete.values import Coefficients
from pymhd.fem.meshes.flat_cells import largest_sines
from pymhd.fem.meshes.locate import diameter
from pymhd.fem.meshes.mesh import Mesh
from pymhd.mhd.units import VISCOUS_DRAG, fluid_part, width
from pymhd.settings import Settings

STRENGTH = 100  # γ over the largest effective viscosity, and γ_B over η
WAVES = 4  # across the domain, of the flow for which that viscosity is taken
DIRECT_EXCESS = 1e4  # the most that the direct solver's γ may be over that of `fast`
DRIFT = 3  # the factor by which γ may be off before it changes

# From coefficients with the paper's weights, and the γ that suits the flow, unless one was given.
Weights = Callable[[Coefficients, float | None], Coefficients]


def papers_weights(c: Coefficients, suited: float | None) -> Coefficients:
    return c


def suited_weights(c: Coefficients, suited: float | None) -> Coefficients:
    return c.updated(gamma=suited or c.gamma, gamma_B=STRENGTH * c.eta)


def bounded_weights(c: Coefficients, suited: float | None) -> Coefficients:
    """The paper's, unless the units make them absurd."""
    if suited is None:
        return c
    return c.updated(gamma=min(max(suited, c.gamma), DIRECT_EXCESS * suited))


class Augmentation:
    """Weights that suit the flow: large enough for the Schur complement, and no larger.

    That complement goes like β² / (ν + γ β²), with the inf-sup constant β, which is small in a
    slender domain and on cells with a flat angle.

    γ is kept while it is of the right order, since a new one calls for a new preconditioner.
    A recipe's `weights` say what it makes of that γ.
    """

    def __init__(self, settings: Settings, mesh: Mesh, weights: Weights = suited_weights) -> None:
        self.weights = weights
        self.is_given = settings.gamma is not None
        self.wavelength = diameter(mesh) / WAVES
        self.width = width(fluid_part(mesh))
        self.inf_sup = _least_sine(mesh, settings.continuous)  # about, on flat cells
        self._gamma = 0.0

    def suited(self, c: Coefficients, sizes: Sizes) -> Coefficients:
        """Return the coefficients with the weights for fields of these sizes."""
        braking = c.S * sizes["B"] ** 2
        if "J" in sizes:  # within a time step, the field lines move with the flow
            braking /= 1 + c.rate * self.wavelength**2 / c.eta
        damping = c.rate + braking + VISCOUS_DRAG * c.nu / self.width**2
        viscosity = c.nu + sizes["u"] * self.wavelength + damping * self.wavelength**2
        viscosity += effective_diffusivity("u", "u", sizes, self.wavelength)  # of the user's terms
        wanted = float(STRENGTH * viscosity + c.nu / self.inf_sup**2)
        if not wanted / DRIFT < self._gamma < wanted * DRIFT:
            self._gamma = wanted
        return self.latest(c)

    def latest(self, c: Coefficients) -> Coefficients:
        """Return the coefficients with the weights that suited the last fields."""
        return self.weights(c, None if self.is_given else self._gamma)


def _least_sine(mesh: Mesh, is_split: bool) -> float:
    """Of any cell's largest angle. The barycentric split makes caps of all stretched cells."""
    if is_split:
        return 1 / ((mesh.dim + 1) * mesh.aspect_ratios[mesh.is_fluid].max())
    return largest_sines(mesh)[mesh.is_fluid].min()
