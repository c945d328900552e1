import numpy as np
import pytest

from pymhd.discrete.data import Data
from pymhd.errors import InputError


@pytest.mark.parametrize("shape", [(5,), (2,), (2, 3)])
@pytest.mark.parametrize(
    "given",
    [
        ["y*t", 2],
        (lambda t, y: y * t, "1 + 1"),
        lambda y, t: (y * t, 2),
        lambda x, y, z, t, c=2: np.array([y * t + z, c + 0 * x]),
    ],
)
def test_numbers_formulas_and_functions_agree(given, shape):
    x = np.random.default_rng(0).random((2, *shape))
    np.testing.assert_array_equal(Data("force", given, 2, 2)(x, 3), [3 * x[1], np.full(shape, 2)])


@pytest.mark.parametrize("given", ["x", ["x"], lambda x: x])
def test_a_scalar_needs_no_list(given):
    assert Data("E", given, 1, 2)(np.array([[1.0, 2.0], [3.0, 4.0]])).tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("given", "zero", "uniform", "varies"),
    [
        (np.zeros(2), True, True, False),
        (["1 - 1", 0], True, True, False),
        ([0, 1], False, True, False),
        (["t", 0], False, True, True),
        (["x", 0], False, False, False),
        (lambda y, t: (y, t), False, False, True),
    ],
)
def test_what_a_field_depends_on(given, zero, uniform, varies):
    data = Data("B0", given, 2, 2)
    assert (data.is_zero, data.is_uniform, data.varies_in_time) == (zero, uniform, varies)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([1, 2, 3], "needs 2 component"),
        (1, "needs 2 component"),
        ([None, 0], "not a number"),
        ([True, 0], "True"),
        (["2x", 0], "formula '2x'"),
        (lambda point: point, "among x, y, z and t"),
        (lambda x: (x, x, x), "2 real"),
        (lambda x: x, "2 real"),
        ([lambda x: 1j * x, 0], "2 real"),
        ([np.nan, 0], "not finite"),
        (["1/(x - 2)", "t"], r"not finite at \(2, 4\), t = 7"),
    ],
)
def test_refusals_name_the_field(given, cause):
    with pytest.raises(InputError, match=f"^force.*{cause}"):
        Data("force", given, 2, 2)(np.array([[1.0, 2.0, 5.0], [3.0, 4.0, 6.0]]), 7)
