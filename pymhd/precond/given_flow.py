"""Preconditioners for the other fields, where the flow is given. They are solved in turn."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from pymhd.linalg.arrays import Array
from pymhd.linalg.operators import Operator
from pymhd.precond import outer
from pymhd.precond.blocks import PRESSURE, VELOCITY, Group
from pymhd.precond.choice import lone_cycle
from pymhd.precond.jacobian import Jacobian
from pymhd.precond.multigrid import factorisation, multigrid


class NoChange(Operator):
    def describe(self) -> str:
        return "none, as the flow is given"

    def apply(self, x: Array) -> Array:
        return np.zeros(len(x))


def cycles(jacobian: Jacobian) -> LinearOperator:
    return _in_turn(jacobian, lambda blocks: multigrid(jacobian, lone_cycle(jacobian, blocks)))


def factorisations(jacobian: Jacobian) -> LinearOperator:
    return _in_turn(jacobian, lambda blocks: factorisation(jacobian, blocks))


def _in_turn(jacobian: Jacobian, invert: Callable[[Group], LinearOperator]) -> LinearOperator:
    given = NoChange(jacobian.system.span(PRESSURE + VELOCITY).stop)
    return outer.with_further_blocks(jacobian, given, invert)
