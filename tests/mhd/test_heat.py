import pytest

import pymhd


def test_the_side_heated_square_has_the_known_energy():
    cavity = pymhd.problems.convection(Ra=1e4, base=4, levels=2)
    summary = pymhd.Solver(cavity).solve().summary
    assert summary["kinetic_energy"] == pytest.approx(9.129628e-3, rel=1e-3)
