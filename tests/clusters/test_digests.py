"""What the ranks compare of their problems."""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import pytest

import pymhd
from pymhd.solve import agreement

SQUARE = [[0, 1], [0, 1]]


def problem(**changes):
    """Each call makes new functions, at new addresses."""
    values = {
        "mesh": pymhd.box(SQUARE, 2),
        "force": lambda x, y, t: [x * y * t, 0],
        "boundaries": {"ymax": pymhd.Boundary(velocity=["x", 0], magnetic=np.inf)},
        "dt": 0.1,
        "t_end": 1,
    }
    return pymhd.Problem(**values | changes)


def agree(one, other):
    places = agreement._places(problem())
    return agreement.digest(one, places).matches(agreement.digest(other, places))


def test_equal_problems_agree_whatever_their_addresses_and_rounding():
    assert agree(problem(), problem(mesh=pymhd.box([[0, 1], [0, 1 + 2e-16]], 2), Re=1 + 2e-16))


@pytest.mark.parametrize(
    "changes",
    [
        {"mesh": pymhd.box([[0, 1], [0, 1 + 1e-8]], 2)},
        {"mesh": pymhd.box(SQUARE, 3)},
        {"force": lambda x, y, t: [x * y * t, 1e-6]},
        {"force": lambda x, y, t: [x * y * t**2, 0]},
        {"boundaries": {"ymax": pymhd.Boundary(velocity=["x", 0], magnetic=0.0)}},
        {"boundaries": {"ymax": pymhd.Boundary(velocity=["2*x", 0], magnetic=np.inf)}},
        {"boundaries": {"ymin": pymhd.Boundary(velocity=["x", 0], magnetic=np.inf)}},
        {"Rem": 1 + 1e-9},
        {"scheme": "cn"},
        {"probes": [[0.5, 0.5]]},
    ],
)
def test_any_change_is_seen(changes):
    assert not agree(problem(), problem(**changes))


def test_a_field_that_is_added_later_is_compared_too():
    @dataclass(frozen=True, kw_only=True)
    class Rough(pymhd.Boundary):
        roughness: float = 0.0

    assert len(fields(Rough)) > len(fields(pymhd.Boundary))
    assert agree(Rough(), Rough()) and not agree(Rough(), replace(Rough(), roughness=1e-30))


def test_functions_are_compared_by_their_values():
    def wave(x, k):
        return np.sin(k * x)

    assert agree(partial(wave, k=2), lambda x: np.sin(2 * x))
    assert not agree(partial(wave, k=2), partial(wave, k=3))


def test_functions_without_such_values_are_compared_by_name():
    def noise(seed):
        random = np.random.default_rng(seed)
        return lambda x: random.random(x.shape)

    assert agree(noise(1), noise(2))
    assert agree(lambda jacobian: 1, lambda jacobian: 1)
    assert not agree(pymhd.paper_preconditioner, lambda jacobian: 1)
