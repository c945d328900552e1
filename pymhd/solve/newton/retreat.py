"""When a step of continuation is better given up than fought for."""

from pymhd.solve.newton.failures import Diverged
from pymhd.solve.newton.line_search import Step

# Updates, relative to the fields that evolve.
WILD = 0.2
LOST = 1.0


class Retreat:
    """Far from a solution the Jacobian may be all but singular, and no preconditioner is at fault.

    A shorter step then costs less than a stronger preconditioner, or than more iterations.
    """

    def __init__(self, is_possible: bool) -> None:
        self.is_possible = is_possible
        self.is_wild = False  # whether a stall of the linear solver should end the attempt

    def note(self, update: float, step: Step) -> None:
        """Take note of a step along an update of this size, and raise Diverged if it is lost."""
        self.is_wild = self.is_possible and update > WILD
        has_gained = step.length == 1 and step.ratio < 1
        if self.is_possible and update > LOST and not has_gained:
            raise Diverged("Newton's method diverged")
