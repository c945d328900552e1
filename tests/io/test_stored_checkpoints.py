"""What earlier versions stored opens whole on any processor, or says why it cannot."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from launch import run_script
from samples import DATA
from scipy.linalg import block_diag

import pymhd
from pymhd.discrete.sampling import values_at
from pymhd.fem.assembly.interpolation import interpolate
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd import format1
from pymhd.mhd.models import hierarchy_of

KEPT = DATA / "checkpoints"
FOLDERS = [path.name for path in sorted([*KEPT.glob("0.*"), *KEPT.glob("format2*")])]
SOLID = "0.2.0_prescott_3d_degree3_solid"


def stored(name, **changes):
    """Return a folder's problem and values."""
    values = json.loads((KEPT / name / "values.json").read_text(encoding="utf-8"))
    if values["problem"].endswith(".toml"):
        return pymhd.read_case(KEPT / values["problem"]), values
    return getattr(pymhd.problems, values["problem"])(**values["arguments"] | changes), values


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_opens_with_its_writers_values(name, caplog):
    problem, values = stored(name)
    settings = pymhd.Settings(**values["settings"])
    hierarchy = hierarchy_of(problem, Ranks(), settings)
    system, states = pymhd.load_checkpoint(KEPT / name).states(hierarchy)
    found = values_at(system, states[-1], 0.0, np.array(values["points"]))
    for field, expected in values["saved"].items():
        np.testing.assert_allclose(found[field].squeeze(), expected, rtol=0, atol=1e-9)
    assert not caplog.text


def test_three_ranks_recover_the_same_state():
    script = (
        "import json, sys, numpy, pymhd\n"
        "from pymhd.discrete.sampling import values_at\n"
        "solver = pymhd.Solver(pymhd.read_case(sys.argv[1]), degree=3)\n"
        "system, states = pymhd.load_checkpoint(sys.argv[2]).states(solver.hierarchy)\n"
        "u = values_at(system, states[-1], 0.0, numpy.array(json.loads(sys.argv[3])))['u']\n"
        "if solver.ranks.rank == 0: print(u.tolist())"
    )
    _, values = stored(SOLID)
    run = run_script(script, KEPT / "solid.toml", KEPT / SOLID, values["points"], ranks=3)
    assert run.returncode == 0, run.stderr
    np.testing.assert_allclose(json.loads(run.stdout), values["saved"]["u"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "name", ["0.1.0_haswell_2d_degree3", "0.1.0_prescott_3d", "0.2.0_sandybridge_2d_degree4"]
)
def test_a_folder_is_continued_to_its_writers_energy(name, tmp_path):
    problem, values = stored(name, t_end=0.4)
    folder = shutil.copytree(KEPT / name, tmp_path / name)
    solver = pymhd.Solver(problem, threads=1, **values["settings"])
    energy = pymhd.record(solver, folder, start=folder).summary["kinetic_energy"]
    assert energy == pytest.approx(values["kinetic energy at twice the time"], rel=1e-6)
    assert pymhd.load_checkpoint(folder).format1_release is None


class Written:
    """A sum of random waves, stored in format 1 by this kind of machine or by a random other."""

    def __init__(self, dim, degree, *, is_other, divergence=0.0, seed=0, waves=3):
        rng = np.random.default_rng(seed)
        k, amplitudes = rng.normal(size=(2, waves, dim))
        along = (amplitudes * k).sum(axis=1) / (k * k).sum(axis=1)
        amplitudes -= (1 - divergence) * along[:, None] * k

        def velocity(*x):
            return 1 + np.tensordot(amplitudes.T, np.sin(3 * np.tensordot(k, x, 1) + 1), 1)

        self.velocity = velocity
        self.problem = pymhd.Problem(mesh=pymhd.box([[0, 1]] * dim, 2), levels=0, dt=1, t_end=1)
        self.degree = degree
        space = self.system().spaces["u"]
        self.right = interpolate(space, "u", lambda x: velocity(*x))

        basis = format1._singular_basis(dim, degree - 1, "0.2.0")
        blocks = [np.linalg.qr(rng.normal(size=(n, n)))[0] for n in basis.sizes]
        signs = rng.choice([-1, 1], len(basis.vectors))
        Q = block_diag(*blocks) * signs if is_other else np.eye(len(signs))
        self.state = self.right.copy()
        inner = space.entity_unknowns("u", dim)
        self.state[inner] = self.right[inner] @ basis.vectors.T @ Q

    def system(self, **changes):
        return hierarchy_of(
            replace(self.problem, **changes), Ranks(), pymhd.Settings(degree=self.degree)
        ).finest

    def error(self, times=(), pressure=0.0, **changes):
        """Read the state, and return its relative error."""
        system = self.system(**changes)
        states = np.array([self.state])
        pressures = np.full((1, system.spaces["p"].size), pressure)
        blocks = {"u": (system.spaces["u"], states), "p": (system.spaces["p"], pressures)}
        format1.convert(system, blocks, list(times), "0.2.0")
        return np.linalg.norm(states[0] - self.right) / np.linalg.norm(self.right)


@pytest.mark.parametrize("waves", [0, 1, 3], ids=["uniform", "parallel", "general"])
@pytest.mark.parametrize(("dim", "degree"), [(2, 2), (2, 3), (2, 6), (3, 2), (3, 3), (3, 4)])
def test_any_machines_basis_is_recovered(dim, degree, waves, caplog):
    assert Written(dim, degree, is_other=True, waves=waves, seed=degree).error() < 1e-9
    assert not caplog.text


def test_an_initial_state_with_divergence_is_known_by_the_problems_own(caplog):
    written = Written(3, 2, is_other=True, divergence=1)
    assert written.error([0], initial_velocity=lambda x, y, z: written.velocity(x, y, z)) < 1e-13
    assert not caplog.text


def test_a_state_that_proves_nothing_opens_with_a_notice_on_its_own_machine(caplog):
    assert Written(3, 2, is_other=False, divergence=1).error([0]) < 1e-13
    assert "does not prove which kind wrote it" in caplog.text


def test_a_state_that_proves_nothing_is_refused_on_another_machine():
    with pytest.raises(pymhd.InputError, match=r"kind of processor.*on the kind of machine that"):
        Written(3, 2, is_other=True, divergence=1).error([0])


@pytest.mark.parametrize("is_other", [False, True])
def test_the_rounding_errors_of_a_fluid_at_rest_open_without_a_notice(is_other, caplog):
    written = Written(3, 2, is_other=is_other, divergence=1)
    written.state *= 1e-16
    written.right *= 1e-16
    assert written.error(pressure=1.0) < 2
    assert not caplog.text


def test_an_approximate_recovery_says_so(caplog):
    error = Written(3, 2, is_other=True, divergence=1e-5).error()
    assert error < float(caplog.text.partition("recovered only to about ")[2].split()[0])
