"""Automatic differentiation of NumPy code, by tracing.

A function that is called with `Traced` arrays leaves its formula on a tape (`tape.py`). The chain
rule adds the formula's derivatives to that tape. `replay` then evaluates any of them: on numbers
for a matrix, or on the symbols of another tape for compiled code.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.compiler.tape import (
    ABSOLUTE,
    MASKED,
    ONE,
    POSITIVE,
    POWER,
    RECIPROCAL,
    ROOT,
    SUM,
    Expression,
    Step,
    Tape,
)

Function = Callable[..., Any]

# The tape's functions of one value x: each in NumPy, and its derivative from x and the result y.
FUNCTIONS: dict[str, tuple[Function, Function]] = {
    SUM: (np.positive, lambda x, y: 1.0),
    RECIPROCAL: (np.reciprocal, lambda x, y: -y * y),
    POSITIVE: (lambda x: 1.0 * (x > 0), lambda x, y: 0.0),
    ABSOLUTE: (np.absolute, lambda x, y: sign(x)),
    ROOT: (np.sqrt, lambda x, y: masked(0.5 / y, x)),  # zero at zero, which is right for |u| u
    "exp": (np.exp, lambda x, y: y),
    "log": (np.log, lambda x, y: 1 / x),
    "sin": (np.sin, lambda x, y: operate("cos", x)),
    "cos": (np.cos, lambda x, y: -operate("sin", x)),
    "tan": (np.tan, lambda x, y: 1 + y * y),
    "sinh": (np.sinh, lambda x, y: operate("cosh", x)),
    "cosh": (np.cosh, lambda x, y: operate("sinh", x)),
    "tanh": (np.tanh, lambda x, y: 1 - y * y),
    "atan": (np.arctan, lambda x, y: 1 / (1 + x * x)),
}
OF_PAIRS: dict[str, Function] = {POWER: np.power, MASKED: lambda a, b: np.where(b, a, 0.0)}


def operate(operation: str, *values: Any) -> Any:
    """Apply one of the tape's operations to numbers, to expressions or to arrays of either."""
    if any(isinstance(value, np.ndarray) and value.dtype == object for value in values):
        return np.frompyfunc(partial(operate, operation), len(values), 1)(*values)
    for value in values:
        if isinstance(value, Expression):
            return value.tape.operate(operation, *values)
    function = OF_PAIRS[operation] if operation in OF_PAIRS else FUNCTIONS[operation][0]
    return function(*(np.asarray(value, dtype=float) for value in values))[()]


def is_zero(value: Expression | float) -> bool:
    """Whether a value is zero for all inputs."""
    return not (value.products if isinstance(value, Expression) else value)


def masked(value: Any, mask: Any) -> Any:
    return 0.0 if is_zero(value) else operate(MASKED, value, mask)


def greater(a: Any, b: Any) -> Any:
    return operate(POSITIVE, a - b)


def differs(a: Any, b: Any = 0.0) -> Any:
    return greater(abs(a - b), 0)


def sign(a: Any) -> Any:
    return greater(a, 0) - greater(0, a)


def where(condition: Any, a: Any, b: Any) -> Any:
    return masked(a, condition) + masked(b, 1 - differs(condition))


def maximum(a: Any, b: Any) -> Any:
    return where(greater(a, b), a, b)


def minimum(a: Any, b: Any) -> Any:
    return where(greater(b, a), a, b)


# What NumPy's functions do to one entry of an array, by their names. True is one and false is zero.
ENTRYWISE: dict[str, Function] = {
    **{function.__name__: partial(operate, name) for name, (function, _) in FUNCTIONS.items()},
    "square": lambda a: a * a,
    "log10": lambda a: operate("log", a) / np.log(10),
    "hypot": lambda a, b: operate(ROOT, a * a + b * b),
    "sign": sign,
    "maximum": maximum,
    "minimum": minimum,
    "clip": lambda a, low, high: minimum(maximum(a, low), high),
    "greater": greater,
    "less": lambda a, b: greater(b, a),
    "greater_equal": lambda a, b: 1 - greater(b, a),
    "less_equal": lambda a, b: 1 - greater(a, b),
    "not_equal": differs,
    "equal": lambda a, b: 1 - differs(a, b),
    **dict.fromkeys(["logical_and", "bitwise_and"], lambda a, b: differs(a * b)),
    **dict.fromkeys(["logical_or", "bitwise_or"], lambda a, b: differs(abs(a) + abs(b))),
    **dict.fromkeys(["logical_not", "invert"], lambda a: 1 - differs(a)),
}
ARITHMETIC = (np.add, np.subtract, np.multiply, np.divide, np.negative, np.power)


class Traced(np.ndarray):
    """An array of expressions, on which NumPy's usual functions are recorded."""

    def __float__(self) -> float:
        raise TypeError("math's functions take no arrays; use NumPy's, such as np.sqrt")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if ufunc.__name__ in ENTRYWISE:
            ufunc = np.frompyfunc(ENTRYWISE[ufunc.__name__], ufunc.nin, 1)
        elif ufunc not in ARITHMETIC:
            raise TypeError(f"{ufunc.__name__} is not among the functions that can be traced")
        (out,) = options.pop("out", [None])
        result = traced(getattr(ufunc, method)(*map(_entries, inputs), **options))
        if out is not None:
            out[...] = result
        return result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function is np.where:
            return traced(np.frompyfunc(where, 3, 1)(*map(_entries, arguments)))
        if function is np.linalg.norm and len(arguments) == 1:
            return np.sqrt(np.sum(arguments[0] ** 2, **options))
        result = super().__array_function__(function, types, arguments, options)
        return traced(result) if isinstance(result, np.ndarray) and is_traced(result) else result


def _entries(values: Any) -> Array:
    """A plain array of objects. In np.array([0, a]), NumPy keeps a traced number a as an array."""
    if np.iscomplexobj(values):
        raise TypeError("its numbers must be real")
    unpacked = np.frompyfunc(lambda a: a.item() if isinstance(a, np.ndarray) else a, 1, 1)
    return np.asarray(unpacked(np.asarray(values, dtype=object)), dtype=object)


def traced(values: Any) -> Array:
    return _entries(values).view(Traced)


def is_traced(array: Array) -> bool:
    kinds = Expression | Traced | float | int
    return array.dtype == object and all(isinstance(entry, kinds) for entry in array.flat)


def derivatives(tape: Tape, results: Sequence[int], variable: int) -> list[Expression | float]:
    """Differentiate some variables with respect to an input.

    This goes forwards, so that a branch of `where` that is not taken spoils no derivative.
    """
    slopes: dict[int, Any] = {variable: 1.0}
    for step in tape.needed_for(results):
        if not step.operands.isdisjoint(slopes):
            slope = _chain_rule(tape, step, lambda operand: slopes.get(operand, 0.0))
            if not is_zero(slope):
                slopes[step.variable] = slope
    return [slopes.get(result, 0.0) for result in results]


def _chain_rule(tape: Tape, step: Step, slope: Callable[[int], Any]) -> Any:
    y = tape.symbol(step.variable)
    if step.operation in FUNCTIONS:
        inner = sum(
            factor * (slope(a) * tape.symbol(b) + tape.symbol(a) * slope(b))
            for (a, b), factor in step.products.items()
        )
        _, outer = FUNCTIONS[step.operation]
        return outer(Expression(tape, step.products), y) * inner
    ((first, second),) = step.products
    a, b = tape.symbol(first), tape.symbol(second)
    if step.operation == MASKED:
        return masked(slope(first), b)
    is_finite = abs(a) + 1 - greater(1, b)  # as for the root
    by_base = masked(b * a ** (b - 1), is_finite)
    by_exponent = masked(y * operate("log", a), a)
    return by_base * slope(first) + by_exponent * slope(second)


def replay(steps: Sequence[Step], values: dict[int, Any]) -> None:
    """Add the results of some steps to the values of their inputs, unless they are there."""
    values[ONE] = 1.0
    with np.errstate(all="ignore"):
        for variable, operation, products in steps:
            if variable in values:
                continue
            if operation in OF_PAIRS:
                ((a, b),) = products
                values[variable] = operate(operation, values[a], values[b])
            else:
                total = sum(factor * values[a] * values[b] for (a, b), factor in products.items())
                values[variable] = total if operation == SUM else operate(operation, total)


def is_linear(tape: Tape, result: int, inputs: Sequence[int]) -> bool:
    """Whether each product in a variable's formula has just one of these inputs as a factor."""
    degrees = dict.fromkeys(inputs, 1)
    for variable, operation, products in tape.needed_for([result]):
        pairs = [(degrees.get(a, 0), degrees.get(b, 0)) for a, b in products]
        if not any(map(any, pairs)):
            continue
        linear = {SUM: [(1, 0), (0, 1)], MASKED: [(1, 0)]}.get(operation, [])
        if any(pair not in linear for pair in pairs):
            return False
        degrees[variable] = 1
    return result in degrees
