"""When the Jacobian's cheaper quadrature holds Newton's method back, as it can on a coarse mesh."""

HARMLESS = 0.01  # of a residual; a linear solve may leave twice as much
EXCESS = 3  # over what the linear solve and the nonlinearity explain


def is_unexplained(ratio: float, linear_ratio: float, size: float) -> bool:
    """Judge a step by the share of the residual that it left, and the size of its update."""
    return ratio > EXCESS * max(linear_ratio, size)


def is_held_back(ratio: float, linear_ratio: float, size: float) -> bool:
    return ratio > HARMLESS and is_unexplained(ratio, linear_ratio, size)
