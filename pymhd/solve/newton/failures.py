"""The ways in which one nonlinear solve fails. A shorter step in time or parameters may mend it."""


class Diverged(Exception):
    """The message says why."""


class Stalled(Diverged):
    """No method could solve a linear system."""

    def __init__(self) -> None:
        super().__init__("the linear solver did not converge")
