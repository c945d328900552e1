"""How accurately to solve each of Newton's linear systems."""

LOOSEST = 0.02  # the least that a linear solve must gain
NONLINEARITY = 0.1  # a step leaves about this much of the square of the error, however exact it is
MARGIN = 0.5  # the share of the goal that a finishing step aims at


def forcing(error: float, goal: float) -> float:
    """Return the factor by which a linear solve should reduce its residual.

    That is enough to bring the error to the goal if that is in reach, but no more than the
    nonlinearity would spoil.
    """
    worthwhile = NONLINEARITY * error
    return min(max(finishing(error, goal), worthwhile), LOOSEST)


def finishing(error: float, goal: float) -> float:
    """Return the factor that would bring the error to the goal, if the equations were linear."""
    return min(MARGIN * goal / error, LOOSEST) if error else LOOSEST
