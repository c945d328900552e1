"""How accurately to solve each of Newton's linear systems."""

import math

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


def revised(error: float, goal: float, reached: float) -> float:
    """Return the factor anew, when a solve has `reached` the first and shown the true error.

    It goes on only if that can spare Newton's method another step.
    """
    is_in_reach = NONLINEARITY * error**2 < MARGIN * goal
    return finishing(error, goal) if is_in_reach and error * reached > goal else math.inf


def finishing(error: float, goal: float) -> float:
    """Return the factor that would bring the error to the goal, if the equations were linear."""
    return min(MARGIN * goal / error, LOOSEST) if error else LOOSEST
