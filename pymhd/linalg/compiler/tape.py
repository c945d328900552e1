"""Arithmetic that is recorded instead of done, and becomes a program for `native.py`.

A NumPy function that is given arrays of `Expression` leaves its formula on their tape.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pymhd.linalg.arrays import Array

# Operations on a sum of products. Any other name is that of a function in C's math library.
SUM = "sum"
RECIPROCAL = "reciprocal"
POSITIVE = "positive"  # one if the sum is, and else zero
ABSOLUTE = "fabs"
ROOT = "sqrt"
# Operations on one pair (a, b), in the place of its product.
POWER = "pow"
MASKED = "masked"  # zero where b is, even if a is not finite there; elsewhere a

ONE = 0  # the number of the variable whose value is one

Products = dict[tuple[int, int], float]  # the factor of each pair of variables


class Step(NamedTuple):
    """variable = operation(Σ products)"""

    variable: int
    operation: str
    products: Products

    @property
    def operands(self) -> set[int]:
        return {variable for pair in self.products for variable in pair}


class Instruction(NamedTuple):
    """A step without its numbers, so that formulas which differ only in those share their code."""

    variable: int
    operation: str
    # Each has two variables, a sign, and the place of a further factor if it has one.
    products: tuple[tuple[int, int, float, int | None], ...]


class Program(NamedTuple):
    """Some instructions hold for all points of an entity, and the others are repeated for each."""

    once: tuple[Instruction, ...]
    repeated: tuple[Instruction, ...]
    places: tuple[tuple[int, int], ...]  # each input and output, with its register
    paged: int  # a register below this stands for a run of them, one for each point
    points: int


class Tape:
    """The steps that have been recorded. One that is asked for twice is recorded once."""

    def __init__(self) -> None:
        self.varies = [False]  # for each variable, whether it differs from point to point
        self.steps: list[Step] = []
        self._known: dict[Any, int] = {}

    def inputs(self, count: int, vary: bool) -> range:
        """Return the numbers of some new variables, which no step computes."""
        self.varies += [vary] * count
        return range(len(self.varies) - count, len(self.varies))

    def symbol(self, variable: int) -> Expression:
        return Expression(self, {(variable, ONE): 1.0})

    def symbols(self, variables: range) -> Array:
        return np.array([self.symbol(variable) for variable in variables])

    def variable(self, value: Expression | float) -> int:
        """Return a variable that holds a value."""
        return self.record(SUM, _products(value))

    def operate(self, operation: str, *values: Expression | float) -> Expression:
        """Return the result of an operation on one value, or on a pair."""
        if len(values) == 1:
            return self.symbol(self.record(operation, _products(values[0])))
        a, b = map(self.variable, values)
        return self.symbol(self.record(operation, {(a, b): 1.0}))

    def record(self, operation: str, products: Products) -> int:
        """Return the variable that holds the result of a step."""
        key = operation, *products.items()
        if key not in self._known:
            varies = any(self.varies[a] or self.varies[b] for a, b in products)
            (self._known[key],) = self.inputs(1, varies)
            self.steps.append(Step(self._known[key], operation, products))
        return self._known[key]

    def output(self, value: Expression | float) -> int:
        """Return a variable of its own that takes this value at each point."""
        (variable,) = self.inputs(1, vary=True)
        self.steps.append(Step(variable, SUM, _products(value)))
        return variable

    def program(self, places: Mapping[int, int], paged: int, points: int) -> tuple[Program, Array]:
        """Return the program and its factors, given the registers of the inputs and the outputs."""
        factors: dict[float, int] = {}  # with their places

        def place(size: float) -> int | None:
            return None if size == 1 else factors.setdefault(size, len(factors))

        def instruction(step: Step) -> Instruction:
            products = tuple(
                (*pair, math.copysign(1, factor), place(abs(factor)))
                for pair, factor in step.products.items()
            )
            return Instruction(step.variable, step.operation, products)

        steps = self.needed_for(places)
        once = tuple(instruction(step) for step in steps if not self.varies[step.variable])
        repeated = tuple(instruction(step) for step in steps if self.varies[step.variable])
        program = Program(once, repeated, tuple(places.items()), paged, points)
        return program, np.array([*factors], dtype=float)

    def needed_for(self, variables: Iterable[int]) -> list[Step]:
        """Return the steps that lead to some variables, in their order."""
        needed = set(variables)
        for step in reversed(self.steps):
            if step.variable in needed:
                needed |= step.operands
        return [step for step in self.steps if step.variable in needed]


class Expression:
    """A sum of products of two variables, each with a factor. It stands in for a number."""

    def __init__(self, tape: Tape, products: Products) -> None:
        self.tape = tape
        self.products = products

    def kept(self) -> Expression:
        """Return the same value, computed once however often it is used."""
        factor, variable = self._multiple()
        return Expression(self.tape, {(variable, ONE): factor} if factor else {})

    def _multiple(self) -> tuple[float, int]:
        """Return a factor and a variable whose product this is."""
        if len(self.products) > 1:
            return 1.0, self.tape.record(SUM, self.products)
        for (a, b), factor in self.products.items():
            return factor, a if b == ONE else self.tape.record(SUM, {(a, b): 1.0})
        return 0.0, ONE

    def __add__(self, other: Any) -> Expression:
        if isinstance(other, np.ndarray):
            return NotImplemented
        products = dict(self.products)
        for pair, factor in _products(other).items():
            products[pair] = products.get(pair, 0.0) + factor
        return Expression(self.tape, {pair: factor for pair, factor in products.items() if factor})

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if not isinstance(other, Expression):
            scaled = {pair: factor * other for pair, factor in self.products.items() if other}
            return Expression(self.tape, scaled)
        own_factor, a = self._multiple()
        other_factor, b = other._multiple()
        factor = own_factor * other_factor
        return Expression(self.tape, {(max(a, b), min(a, b)): factor} if factor else {})

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        return self + -other

    def __rsub__(self, other: float) -> Expression:
        return -self + other

    def __truediv__(self, other: Any) -> Expression:
        return self * (1 / other)

    def __rtruediv__(self, other: float) -> Expression:
        return self.tape.operate(RECIPROCAL, self) * other

    def __pow__(self, exponent: Expression | float) -> Expression:
        if exponent == 1:
            return self
        if exponent in (2, 3, 4):
            return self * self ** (exponent - 1)
        if exponent == 0.5:
            return self.tape.operate(ROOT, self)
        return self.tape.operate(POWER, self, exponent)

    def __rpow__(self, base: float) -> Expression:
        return self.tape.operate(POWER, base, self)

    def __abs__(self) -> Expression:
        return self.tape.operate(ABSOLUTE, self)

    def __bool__(self) -> bool:
        raise TypeError("a recorded formula cannot branch on a value; use np.where or np.maximum")

    def __float__(self) -> float:
        raise TypeError("a recorded value is no float; use NumPy's functions, not math or SciPy")


def _products(value: Expression | float) -> Products:
    if isinstance(value, Expression):
        return value.products
    return {(ONE, ONE): float(value)} if value else {}
