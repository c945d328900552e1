"""How much of a residual tells of the error.

The weight γ can make div u most of a residual. In a guess, new boundary values give a divergence,
which one iteration removes. Near the solution rounding does, and that no iteration removes. Neither
says how well the rest is solved.
"""

import math

from pymhd.linalg.operators import residual
from pymhd.precond.blocks import PRESSURE, VELOCITY
from pymhd.precond.jacobian import Jacobian
from pymhd.solve.newton.equations import Linearisation

LEAST_SHARE = 1e-6  # below which rounding would keep a linear solve from its tolerance


def telling_share(jacobian: Jacobian, state: Linearisation) -> float:
    """Return the share of the weighted residual that does not come from div u."""
    system = jacobian.system
    velocity, multiplier = VELOCITY[0], PRESSURE[0]
    u = system.slices[velocity]
    p = system.slices[multiplier]
    others = slice(u.stop, None)
    pressure = state.c.gamma * state.residual[p] / system.block_mass(multiplier)
    momentum = residual(jacobian.part(VELOCITY, PRESSURE), state.residual[u], pressure)
    rest = math.hypot(
        system.norm(momentum, state.weights[u]),
        system.norm(state.residual[others], state.weights[others]),
    )
    share = rest / (state.norm or 1)
    return min(max(share, LEAST_SHARE), 1.0)
