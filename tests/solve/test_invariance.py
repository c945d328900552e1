"""With default settings, results depend neither on units, nor on position, nor on numbering."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from samples import cavity, notices_but_of_thick_cells, solve
from scipy.stats import special_ortho_group

import pymhd
from pymhd import Boundary, Problem
from pymhd.mhd.units import Speed, width

DRIVES = ["inlet", "pressure", "force", "electrode", "in time"]


class Frame:
    """x = origin + length · R ξ, with units of speed and field, and a numbering of the mesh."""

    def __init__(self, dim, seed=None):
        self.dim = dim
        self.rng = np.random.default_rng(seed)
        self.is_plain = seed is None
        units = np.ones(3) if self.is_plain else 10 ** self.rng.uniform(-6, 6, 3)
        self.length, self.speed, self.field = units
        self.R = np.eye(dim) if self.is_plain else special_ortho_group.rvs(dim, random_state=seed)
        self.origin = 0 if self.is_plain else 100 * self.length * self.rng.normal(size=dim)

    def place(self, points):
        return self.origin + self.length * np.array(points) @ self.R.T

    def local(self, x, y, z):
        points = np.stack(np.broadcast_arrays(*[x, y, z][: self.dim]), axis=-1)
        return np.moveaxis((points - self.origin) @ self.R / self.length, -1, 0)

    def vector(self, unit, components):
        def field(x, y, z):
            values = np.broadcast_arrays(x, *components(self.local(x, y, z))[: self.dim])[1:]
            return unit * np.tensordot(self.R, values, 1)

        return field

    def mesh(self):
        box = pymhd.box([[0, 2], [-1, 1], [-1, 1]][: self.dim], 2, grading=1)
        order = np.arange(len(box.points))
        cells = box.cells
        if not self.is_plain:
            order = self.rng.permutation(order)
            cells = self.rng.permuted(self.rng.permutation(np.argsort(order)[cells]), axis=1)
        sides = {
            "in": lambda x, y, z: self.local(x, y, z)[0] < 1e-6,
            "out": lambda x, y, z: self.local(x, y, z)[0] > 2 - 1e-6,
            "walls": lambda x, y, z: np.abs(self.local(x, y, z)[0] - 1) < 1 - 1e-6,
        }
        by_position = {name: lambda *x, f=f: f(*(*x, 0)[:3]) for name, f in sides.items()}
        return pymhd.mesh_from_arrays(self.place(box.points[order]), cells, by_position)


def results(frame, drive):
    """u, p, B and j at two points of a channel in a fringing field, without their units."""
    L, U, B = frame.length, frame.speed, frame.field
    inlet = {"pressure": 3 * U**2 if drive == "pressure" else 0}
    options = {}
    if drive in ("inlet", "in time"):
        inlet = {"velocity": frame.vector(U, lambda x: [np.prod(1 - x[1:] ** 2, axis=0), 0, 0])}
    if drive == "in time":
        options = {"dt": 0.2 * L / U, "t_end": 0.4 * L / U}
    if drive == "force":
        options = {"force": frame.vector(U**2 / L, lambda x: [1 + x[1], 0, 0])}
    walls = Boundary(magnetic=0.1 * L)
    if drive == "electrode":
        walls = Boundary(E=0.1 * U * B)
    problem = Problem(
        frame.mesh(),
        levels=3 - frame.dim,
        Re=20 / (U * L),
        Rem=0.1 / (U * L),
        S=5 * U / (L * B**2),
        magnet=frame.vector(B, lambda x: [0, 1 / (1 + x[0] ** 2), 0]),
        boundaries={
            "in": Boundary(**inlet, magnetic="insulating"),
            "out": Boundary(pressure=0, magnetic="insulating"),
            "walls": walls,
        },
        **options,
    )
    points = np.array([[0.71, 0.23, 0.13], [1.6, -0.43, 0.31]])[:, : frame.dim]
    values = solve(problem).at(frame.place(points))
    j = values["j"] if frame.dim == 2 else values["j"] @ frame.R
    return [values["u"] @ frame.R / U, values["p"] / U**2, values["B"] @ frame.R / B, j / (U * B)]


@pytest.mark.parametrize(("dim", "drive"), [(2, drive) for drive in DRIVES] + [(3, "pressure")])
def test_results_do_not_change_with_the_frame(dim, drive, caplog):
    expected = results(Frame(dim), drive)
    # In 3D the quadrature of the upwind flux is not symmetric in a facet's vertices.
    tolerance = 1e-6 if dim == 2 else 1e-3

    @settings(
        derandomize=True, deadline=None, database=None, max_examples=3, phases=[Phase.generate]
    )
    @given(st.integers(0, 2**31))
    def check(seed):
        for found, right in zip(results(Frame(dim, seed), drive), expected, strict=True):
            assert np.abs(found - right).max() < tolerance * np.abs(right).max()

    check()
    assert not notices_but_of_thick_cells(caplog)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_cavities_have_the_speed_and_the_width_one(dim):
    problem = cavity(dim)
    assert (Speed(problem)(), width(problem.mesh)) == pytest.approx((1, 1), rel=1e-14)


def test_a_force_that_the_pressure_balances_sets_no_speed():
    mesh = pymhd.box([[0, 1], [0, 1]], 3, periodic="x")
    along, tilted, across = (
        Speed(Problem(mesh, force=f))() for f in ([8, 0], [8, -1e4], [0, -1e4])
    )
    assert along == pytest.approx(tilted, rel=1e-9)
    assert along == pytest.approx(4)  # the width of a channel is twice its height, so 8 · 2² / 8
    assert across < 1e-9


def test_a_given_mu_or_speed_is_used_as_it_is():
    slow = Problem(cavity().mesh, boundaries={"ymax": Boundary(velocity=[0.01, 0])})
    assert solve(slow).coefficients.mu == pytest.approx(1.5e-5)
    assert solve(slow, mu=1.5e-3).coefficients.mu == 1.5e-3
    assert solve(Problem(slow.mesh, speed=2)).coefficients.mu == 3e-3


@pytest.mark.parametrize("solver", ["fast", "direct"])
@pytest.mark.parametrize("unit", [1e-7, 1e7])
def test_no_solver_minds_the_unit_of_viscosity(unit, solver):
    lid = {"ymax": Boundary(velocity=[unit, 0])}
    problem = Problem(
        pymhd.box([[0, unit]] * 2, 3), Re=10 / unit**2, Rem=1 / unit**2, boundaries=lid
    )
    plain = Problem(
        pymhd.box([[0, 1]] * 2, 3), Re=10, boundaries={"ymax": Boundary(velocity=[1, 0])}
    )
    found = solve(problem, solver=solver).summary["kinetic_energy"] / unit**4
    assert found == pytest.approx(solve(plain).summary["kinetic_energy"], rel=1e-6)
