from dataclasses import replace

import numpy as np
import pytest

from pymhd.errors import InputError
from pymhd.fem.meshes.arrays import mesh_from_arrays
from pymhd.fem.meshes.boxes import box
from pymhd.mhd.inputs.boundary import Boundary
from pymhd.mhd.problem import Problem

POINT = np.array([[0.5], [0.25]])
SQUARE = mesh_from_arrays(
    [(0, 0), (1, 0), (1, 1), (0, 1)],
    [(0, 1, 2), (0, 2, 3)],
    {"walls": [(0, 1), (2, 3)], "top": [(2, 3)], "outlet": [(1, 2)]},
)


def conditions(**boundaries):
    problem = Problem(SQUARE, boundaries=boundaries)
    return {
        " ".join(sorted(names)): (each.flow, each.velocity(POINT)[0, 0], each.conductance)
        for names, each in zip(SQUARE.parts, problem.conditions, strict=True)
    }


def test_walls_are_at_rest_and_conducting_by_default():
    assert set(conditions().values()) == {("given", 0, np.inf)}


def test_overlapping_boundaries_complete_each_other():
    assert conditions(
        walls=Boundary(magnetic="Insulating"),
        TOP=Boundary(velocity=["4*x", 0]),
        outlet=Boundary(velocity="outflow", magnetic=0.1),
    ) == {
        "": ("given", 0, np.inf),
        "walls": ("given", 0, 0),
        "top walls": ("given", 2, 0),
        "outlet": ("outflow", 0, 0.1),
    }


def test_equal_conditions_in_other_words_do_not_conflict():
    assert conditions(
        walls=Boundary(velocity="no-slip", magnetic="insulating"),
        top=Boundary(velocity=np.zeros(2), magnetic=0),
    )["top walls"] == ("given", 0, 0)


def test_the_initial_field_follows_the_applied_one():
    problem = replace(Problem(SQUARE, B0=[0, 1]), B0=[2, 0])
    assert problem.data["initial_B"](POINT).tolist() == [[2], [0]]
    assert replace(problem, initial_B=[0, 0]).data["initial_B"].is_zero


@pytest.mark.parametrize(("dim", "E"), [(2, "x"), (3, ["x", 0, 0])])
def test_E_has_one_component_in_2D_and_three_in_3D(dim, E):
    problem = Problem(box([[0, 1]] * dim, 1), exact={"e": E}, boundaries={"xmin": Boundary(E=E)})
    assert problem.data["exact E"].components == 2 * dim - 3


def test_probes_may_lie_on_the_boundary():
    assert len(Problem(SQUARE, probes=[(0, 0), (1, 0.3), (0.5, 0.5)]).probes) == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"Re": 0}, "Re must"),
        ({"Rem": np.inf}, "Rem must"),
        ({"S": -1}, "S must"),
        ({"levels": 1.5}, "levels must"),
        ({"dt": 0.1}, "needs both"),
        ({"dt": 1e-30, "t_end": 1}, "limit"),
        ({"scheme": "rk4"}, "known: bdf2, cn, euler"),
        ({"B0": [0, 0, 1]}, "B0 needs 2"),
        ({"force": ["t", 0]}, "steady"),
        ({"exact": {"q": 0}}, "unknown exact field"),
        ({"probes": [(2, 0)]}, "outside"),
        ({"probes": [(0, 0, 0)]}, "2 finite"),
        ({"forces": ["wall"]}, "'walls'"),
        ({"boundaries": {"inlet": Boundary()}}, "known: outlet, top, walls"),
        ({"boundaries": {"top": "slip"}}, "must be a Boundary"),
        ({"boundaries": {"top": Boundary(velocity="free")}}, "known: no-slip, slip, outflow"),
        ({"boundaries": {"top": Boundary(velocity=["t", 0])}}, "'top' depends on t"),
        ({"boundaries": {"top": Boundary(magnetic=-1)}}, "conductance ratio"),
        ({"boundaries": {"top": Boundary(E=1), "walls": Boundary(magnetic=0)}}, "conducting"),
        (
            {"boundaries": {"top": Boundary(velocity=[1, 0]), "walls": Boundary(velocity="slip")}},
            "'top' and 'walls'",
        ),
    ],
)
def test_refusals(settings, cause):
    with pytest.raises(InputError, match=cause):
        Problem(SQUARE, **settings)
