import math
import random

import numpy as np
import pytest

from pymhd.discrete.formula import (
    BINARY,
    MOST_CHARACTERS,
    MOST_DEPTH,
    MOST_OPERATORS,
    UNARY,
    Formula,
)
from pymhd.errors import InputError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("8 - 2 - 1", 5),
        ("8/2/2", 2),
        ("-x^2", -4),
        ("2^3^2", 512),
        ("2*x^2 + 1", 9),
        ("x**-1", 0.5),
        ("4*Y*(1 - y)", -24),
        ("SIN(Pi/2)", 1),
        ("2×π − 1", 2 * math.pi - 1),
        ("007 + 1.05e-01", 7.105),
        (" x\n + t ", 7),
        ("ln(e)", 1),
        ("arctan2(y, x)", math.atan2(3, 2)),
        ("min(y, t, x, 9)", 2),
        ("mod(-1, y)", 2),
        ("step(-x) + step(0) + step(x)", 1.5),
        ("pow(x, y)", 8),
    ],
)
def test_values(text, value):
    assert Formula(text)(x=2, y=3, t=5) == pytest.approx(value)


@pytest.mark.parametrize("name", [name for name in UNARY if hasattr(math, name)])
def test_functions_are_those_of_their_names(name):
    x = 1.5 if name == "acosh" else 0.5
    assert Formula(f"{name}(x)")(x=x) == pytest.approx(getattr(math, name)(x))


def test_arrays_broadcast():
    formula = Formula("x*t + pi*0")
    assert formula.variables == {"x", "t"}
    assert formula(x=np.arange(3), t=2).tolist() == [0, 2, 4]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", ["1/0", "9^9^9^9", "sqrt(-1)", "(-8)^0.5", "1e999", "9" * 400])
def test_impossible_arithmetic_is_not_finite(text):
    assert not np.isfinite(Formula(text)())


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("2x", r"2\*x"),
        ("2(x)", "missing"),
        ("x(1 - x)", "missing after x"),
        ("(x", "parentheses"),
        ("1,5", "decimals"),
        ("x > 0", "step"),
        ("sin", "is a function"),
        ("sin(x, y)", "takes 1"),
        ("r", "unknown name"),
        ("sine(x)", "did you mean 'sin'"),
        ("1j", "only numbers"),
        ("x // 2", "only numbers"),
        ("x.real", "only numbers"),
        ("x if y else z", "only numbers"),
        ("sin(*x)", "only numbers"),
        ("exit()", "unknown function"),
        ("__import__('os')", "not allowed"),
        ("[x]", "not allowed"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        Formula(text)


def test_formulas_reach_the_stated_limits():
    assert Formula("x" + " + x" * MOST_OPERATORS)(x=1) == MOST_OPERATORS + 1
    assert Formula("abs(" * MOST_DEPTH + "x" + ")" * MOST_DEPTH)(x=-1) == 1


@pytest.mark.parametrize(
    "text",
    [
        "1" * (MOST_CHARACTERS + 1),
        "x" + "+x" * (MOST_OPERATORS + 1),
        "(" * 5000 + "x" + ")" * 5000,
        "-" * 1999 + "x",
        "x^" * 1999 + "x",
        "abs(" * (MOST_DEPTH + 1) + "x" + ")" * (MOST_DEPTH + 1),
    ],
    ids=lambda text: text[:6],
)
def test_beyond_the_limits(text):
    with pytest.raises(InputError, match="limit"):
        Formula(text)


@pytest.mark.filterwarnings("error")
def test_random_text_gives_a_value_or_an_input_error():
    words = [
        *"xyzte0129.,+-*/^()() ",
        "**",
        "1e9",
        "sin(",
        "not ",
        " if ",
        " for ",
        *(f"{name}(" for name in BINARY),
    ]
    chance = random.Random(0)
    for _ in range(3000):
        try:
            float(
                Formula("".join(chance.choices(words, k=chance.randint(1, 7))))(x=1, y=0, z=-1, t=2)
            )
        except InputError as error:
            assert str(error).isprintable()
