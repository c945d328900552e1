"""Formulas in x, y, z and t.

A formula is parsed into a list of NumPy operations on a stack. The text itself is never run.
"""

import ast
import math
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pymhd.errors import InputError, shortened, unknown
from pymhd.linalg.arrays import Array

MOST_CHARACTERS = 20_000
MOST_OPERATORS = 2_000  # Python's parser gives up on a chain of about 3,000
MOST_DEPTH = 100
LARGEST_NUMBER = 1e308  # near the largest float; from here on a number counts as infinite
EXCERPT_LENGTH = 12  # characters quoted around a syntax error
SEARCHED_TIMES = 4097  # between which zeros and extrema are looked for
ROUNDING = 1e-14


class Operation(NamedTuple):
    function: Callable[..., Any]
    arity: int


def _heaviside(value: Any) -> Any:
    return np.heaviside(value, 0.5)


VARIABLES = ("x", "y", "z", "t")
CONSTANTS = {"pi": math.pi, "e": math.e}
UNARY: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "floor": np.floor,
    "ceil": np.ceil,
    "step": _heaviside,
    "heaviside": _heaviside,
}
BINARY: dict[str, Callable[..., Any]] = {
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "pow": np.power,
    "mod": np.mod,
    "min": np.minimum,
    "max": np.maximum,
}
OPERATORS = {
    ast.Add: Operation(np.add, 2),
    ast.Sub: Operation(np.subtract, 2),
    ast.Mult: Operation(np.multiply, 2),
    ast.Div: Operation(np.divide, 2),
    ast.Pow: Operation(np.power, 2),
    ast.USub: Operation(np.negative, 1),
    ast.UAdd: Operation(np.positive, 1),
}
SPELLINGS = str.maketrans({"^": "**", "π": "pi", "−": "-", "×": "*", "·": "*"})
NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")

Step = float | str | Operation  # push a number, push a variable, or apply an operation


class FormulaText(str):
    """A text with the parameters that it may name, should it be read as a formula."""

    parameters: Mapping[str, float]

    def __new__(cls, text: str, parameters: Mapping[str, float] | None = None) -> "FormulaText":
        self = super().__new__(cls, text)
        self.parameters = dict(parameters or {})
        return self


class Formula:
    """An expression in x, y, z and t, in any letter case, such as "4*y*(1 - y)" or "exp(-x^2)".

    All numbers are floats, so an overflow or a division by zero gives inf or nan, for the caller
    to refuse.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        try:
            self._steps = _postfix(_parse(text))
        except InputError as error:
            raise InputError(f"formula {shortened(text, 60)!r}: {error}") from None
        self.variables = {step for step in self._steps if isinstance(step, str)}

    def __repr__(self) -> str:
        return f"Formula({self.text!r})"

    def __call__(self, **variables: Any) -> Any:
        """Return the value, given a number or an array for each of `self.variables`."""
        with np.errstate(all="ignore"):
            return deque(self._subexpressions(variables), maxlen=1)[0]

    def critical_times(self, start: float, end: float, **coordinates: Any) -> Array:
        """Return the times at which some subexpression has a zero or an extremum, at some points.

        A pulse begins, ends or peaks at one of them, however short it is and wherever it acts:
        step(t - 2) switches at the zero of t - 2, and so does the peak of exp(-1e9*(t - 2)^2).
        """
        times = np.linspace(start, end, SEARCHED_TIMES)
        middles = (times[:-1] + times[1:]) / 2
        columns = {name: np.reshape(value, (-1, 1)) for name, value in coordinates.items()}
        found = [np.empty(0)]
        with np.errstate(all="ignore"):
            for values in self._subexpressions({**columns, "t": times[None]}):
                if np.shape(values)[1:] == times.shape:  # it depends on t
                    slopes = np.diff(values)
                    slopes[abs(slopes) < ROUNDING * abs(values[:, 1:])] = 0
                    found += [_zeros(times, values), _zeros(middles, slopes)]
        return np.concatenate(found)

    def _subexpressions(self, variables: dict[str, Any]) -> Iterator[Any]:
        """Yield the value of each, the whole formula last."""
        stack: list[Any] = []
        for step in self._steps:
            if isinstance(step, Operation):
                stack[-step.arity :] = [step.function(*stack[-step.arity :])]
            elif isinstance(step, str):
                stack.append(np.asarray(variables[step], dtype=float))
            else:
                stack.append(step)
            yield stack[-1]


def _zeros(times: Array, values: Array) -> Array:
    """The times at which the sign of values (point, time) changes, by linear interpolation."""
    points, before = np.nonzero(abs(np.diff(np.sign(values))) > 0)
    first, second = values[points, before], values[points, before + 1]
    share = np.nan_to_num(first / (first - second))
    return times[before] + share * (times[before + 1] - times[before])


def parse_formula(what: str, text: str) -> Formula:
    """Return the formula in a text, or raise an InputError that begins with `what`."""
    if names_table(text):
        raise misplaced_table(what)
    try:
        return Formula(text)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def meaning_of(name: str) -> str | None:
    """Return what a name stands for in every formula, if for anything."""
    name = _spelt(name)
    if name in VARIABLES:
        return "a variable"
    if name in CONSTANTS:
        return "a constant"
    return "a function" if re.sub("^arc", "a", name) in UNARY | BINARY else None


def named_parameters(text: str) -> dict[str, float]:
    """Return those of a text's parameters that it names."""
    names = NAME.findall(_spelt(text))
    parameters = text.parameters if isinstance(text, FormulaText) else {}
    return {name: value for name, value in parameters.items() if _spelt(name) in names}


def names_table(given: object) -> bool:
    """Whether it is plainly a file's name, where a formula is expected."""
    suffixes = ".csv", ".tsv", ".txt", ".fld", ".table", ".tab", ".dat"
    return isinstance(given, str) and given.strip().lower().endswith(suffixes)


def misplaced_table(what: str) -> InputError:
    return InputError(f'{what}: a table can only be the whole of magnet, as in magnet = "map.csv"')


def _parse(text: str) -> ast.expr:
    """Return the syntax tree of a formula, from Python's own parser."""
    source = _python_source(text)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except SyntaxError as error:
        if "nested" in error.msg:
            raise _too_deep() from None
        column = error.offset or len(source)
        start = max(column - EXCERPT_LENGTH // 2, 0)
        excerpt = source[start : start + EXCERPT_LENGTH]
        raise InputError(f"cannot read it near {excerpt!r}; write a product as 2*x") from None


def _python_source(text: str) -> str:
    """Return a formula in Python's spelling, after checking its size and its characters."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"it has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}")
    source = _spelt(text)
    if not source:
        raise InputError("it is empty")
    if isinstance(text, FormulaText):
        source = _with_values(source, text.parameters)
    if stray := re.search(r"[^a-z0-9 .,+\-*/()]", source):
        hint = "; for a condition use step(), min() or max()" if stray[0] in "<>=?" else ""
        raise InputError(f"the character {stray[0]!r} is not allowed{hint}")
    if len(re.findall(r"\*\*|[-+*/]", source)) > MOST_OPERATORS:
        raise InputError(f"it has more than the limit of {MOST_OPERATORS:,} operators")
    if source.count("(") != source.count(")"):
        raise InputError("its parentheses do not match")
    return re.sub(r"(?<![\w.])0+(?=\d)", "", source)  # Python refuses leading zeros


def _spelt(text: str) -> str:
    return " ".join(text.lower().translate(SPELLINGS).split())


def _with_values(source: str, parameters: Mapping[str, float]) -> str:
    """Put the value of each parameter in place of its name."""
    values = {_spelt(name): f"({value!r})" for name, value in parameters.items()}

    def replaced(match: re.Match[str]) -> str:
        name = match[0]
        is_called = source[match.end() :].lstrip().startswith("(")
        if not (name in values or meaning_of(name) or is_called):
            raise unknown("name", name[:40], [*VARIABLES, *CONSTANTS, *parameters])
        return values.get(name, name)

    return NAME.sub(replaced, source)


def _too_deep() -> InputError:
    return InputError(f"it is nested deeper than the limit of {MOST_DEPTH}")


def _postfix(root: ast.expr) -> list[Step]:
    """Return a tree's steps in postfix order, without recursion: a long sum is a tall tree."""
    steps: list[Step] = []
    pending = [(root, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MOST_DEPTH:
            raise _too_deep()
        node_steps, operands = _translate(node)
        steps += node_steps
        for operand in operands:
            # The tree of a + b + c leans left, but that does not count as nesting.
            is_chained = isinstance(node, ast.BinOp) and operand is node.left
            pending.append((operand, depth if is_chained else depth + 1))
    return steps[::-1]


def _translate(node: ast.expr) -> tuple[list[Step], list[ast.expr]]:
    """Return the steps of one node, and its operands. Whatever is not listed here is refused."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return [float(value) if value < LARGEST_NUMBER else math.inf], []
        case ast.Name(id=name) if name in VARIABLES:
            return [name], []
        case ast.Name(id=name) if name in CONSTANTS:
            return [CONSTANTS[name]], []
        case ast.Name(id=name) if name in UNARY or name in BINARY:
            raise InputError(f"{name} is a function; write {name}(...)")
        case ast.Name(id=name):
            raise unknown("name", name[:40], [*VARIABLES, *CONSTANTS])
        case ast.UnaryOp(op=operator, operand=operand) if type(operator) in OPERATORS:
            return [OPERATORS[type(operator)]], [operand]
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in OPERATORS:
            return [OPERATORS[type(operator)]], [left, right]
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return _call(name, len(arguments)), arguments
        case ast.Call(func=ast.Constant() | ast.BinOp() | ast.UnaryOp() | ast.Call()):
            raise InputError("a * is missing before a parenthesis")
        case ast.Tuple():
            raise InputError(
                "a comma only separates a function's arguments; write decimals with a point, "
                "and a vector as a list of formulas"
            )
    raise InputError("only numbers, x, y, z, t, pi, e, + - * / ^ and named functions are allowed")


def _call(name: str, count: int) -> list[Step]:
    """Return the steps that apply a named function to `count` arguments."""
    if name in VARIABLES or name in CONSTANTS:
        raise InputError(f"a * is missing after {name}")
    name = re.sub("^arc", "a", name)  # arcsin is asin
    if name not in UNARY and name not in BINARY:
        raise unknown("function", name[:40], [*UNARY, *BINARY])
    if name in ("min", "max") and count > 2:
        return [Operation(BINARY[name], 2)] * (count - 1)
    operation = Operation(UNARY[name], 1) if name in UNARY else Operation(BINARY[name], 2)
    if count != operation.arity:
        raise InputError(f"{name} takes {operation.arity} argument(s), not {count}")
    return [operation]
