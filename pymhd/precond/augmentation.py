"""The weights of the div–div terms, which matter to preconditioners but not to the solution."""

from dataclasses import replace

from pymhd.mhd.coefficients import Coefficients
from pymhd.mhd.scales import Sizes
from pymhd.settings import Settings

STRENGTH = 100  # γ over the largest effective viscosity, and γ_B over η
WAVES = 4  # across the domain, of the flow for which that viscosity is taken
DIRECT_EXCESS = 1e4  # the most that the direct solver's γ may be over that of `fast`
DRIFT = 3  # the factor by which γ may be off before it changes


class Augmentation:
    """Weights that suit the flow: large enough for the Schur complement, and no larger.

    γ is kept while it is of the right order, since a new one calls for a new preconditioner.
    The paper's solver keeps its own weights, and a γ that the user gives is kept too.
    """

    def __init__(self, settings: Settings, length: float) -> None:
        self.settings = settings
        self.wavelength = length / WAVES
        self._gamma = 0.0

    def suited(self, c: Coefficients, sizes: Sizes) -> Coefficients:
        """Return the coefficients with the weights for fields of these sizes."""
        if self.settings.solver == "paper":
            return c
        damping = c.rate + c.S * sizes["B"] ** 2
        viscosity = c.nu + sizes["u"] * self.wavelength + damping * self.wavelength**2
        wanted = float(STRENGTH * viscosity)
        if not wanted / DRIFT < self._gamma < wanted * DRIFT:
            self._gamma = wanted
        gamma = self._gamma if self.settings.gamma is None else c.gamma
        if self.settings.solver == "direct":
            if self.settings.gamma is None:  # the paper's, unless the units make it absurd
                gamma = min(max(gamma, c.gamma), DIRECT_EXCESS * gamma)
            return replace(c, gamma=gamma)
        return replace(c, gamma=gamma, gamma_B=STRENGTH * c.eta)
