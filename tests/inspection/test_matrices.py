import numpy as np
import pytest
from scipy.sparse import block_array
from scipy.sparse.linalg import gcrotmk, splu

from pymhd import InputError, Solver
from pymhd.inspection import Matrices
from pymhd.precond.multigrid import geometric_levels
from pymhd.precond.plan import CyclePlan
from pymhd.problems import ldc2d, ldc3d, mms2d, mms3d

PARAMETERS = {"Re": 2, "Rem": 3, "S": 5}
STEPS = {"dt": 0.1, "t_end": 0.2}
CASES = {
    "2D steady": (mms2d(base=2, levels=1, **PARAMETERS), {}),
    "2D transient": (mms2d(base=2, levels=0, **PARAMETERS, **STEPS), {}),
    "3D steady": (mms3d(base=1, levels=0, **PARAMETERS), {}),
    "3D transient": (mms3d(base=1, levels=0, **PARAMETERS, **STEPS), {}),
    "Picard": (mms2d(base=2, levels=0, **PARAMETERS), {"linearization": "picard"}),
    "Scott–Vogelius": (mms2d(base=2, levels=1, **PARAMETERS), {"velocity_element": "sv"}),
}


def solved(problem, **settings):
    solver = Solver(problem, threads=1, **settings)
    return Matrices(solver, solver.solve())


def close(a, b, tolerance=1e-12):
    return a.shape == b.shape and abs(a - b).max() <= tolerance * abs(b).max()


@pytest.fixture(scope="module")
def square():
    return solved(CASES["2D steady"][0])


@pytest.mark.parametrize("case", CASES)
def test_the_operators_sum_to_the_jacobian(case):
    problem, settings = CASES[case]
    m = solved(problem, **settings)
    newton = case != "Picard"
    blocks = [
        [m["F"] + m["D"], m["B"].T, m["J"], newton * (m["J~"] + m["D1~"] + m["D2~"])],
        [m["B"], None, None, None],
        [m["G"], None, m["M_E"], newton * m["G~"] - m["A"] / problem.Rem],
        [None, None, m["A"].T, m["C"]],
    ]
    assert all(abs(m[name]).max() > 1e-3 for name in ("D", "J", "J~", "D1~", "D2~", "G", "G~"))
    assert close(block_array(blocks, format="csr"), m.jacobian)
    for row, line in zip("upEB", blocks, strict=True):
        for column, block in zip("upEB", line, strict=True):
            assert (
                m.block(row, column).nnz == 0
                if block is None
                else close(block, m.block(row, column))
            )
    assert close(m["AT"], m["A"].T) and close(m["BT"], m["B"].T)


def test_the_picard_schur_complement_is_exact_in_2d():
    m = solved(mms2d(base=3, levels=0, **PARAMETERS), linearization="picard", solver="direct")
    A, C, M = (m[name].toarray() for name in ("A", "C", "M_E"))
    eta = 1 / PARAMETERS["Rem"]
    assert close(eta * A @ np.linalg.solve(C + eta * A.T @ np.linalg.solve(M, A), A.T), M, 1e-10)
    added = m.block("up", "EB") @ splu(m.block("EB", "EB").tocsc()).solve(
        m.block("EB", "up").toarray()
    )
    assert abs(added).max() < 1e-10 * abs(m["D"]).max()


def test_tildes_may_be_written_as_in_the_paper(square):
    for spelling, name in {
        "J\u0303": "J~",
        "D\u03031": "D1~",
        "D\u0303₂": "D2~",
        "G\u0303": "G~",
    }.items():
        assert close(square[spelling], square[name])


def test_residual_and_state(square):
    start = Matrices(Solver(CASES["2D steady"][0], threads=1))
    assert np.linalg.norm(square.residual) < 1e-6 * np.linalg.norm(start.residual)
    for field, rows in square.slices.items():
        unknowns = square.unknowns(field)
        assert np.array_equal(unknowns.values[unknowns.free], square.state[rows])


def test_a_transient_residual_balances_the_time_derivative():
    solver = Solver(mms2d(base=2, levels=0, dt=0.1, t_end=0.1, scheme="euler"), threads=1)
    before, after = (Matrices(solver, solution) for solution in solver.steps())
    # Not for u and B next to the walls, whose moving boundary values are no part of the state.
    inner = {
        field: abs(after.unknowns(field).position[after.unknowns(field).free]).max(axis=1) < 0.2
        for field in "uB"
    }
    for field, rows in inner.items():
        rate = after.mass(field) @ (after.state - before.state)[after.slices[field]] / 0.1
        assert close(-after.residual[after.slices[field]][rows], rate[rows], 1e-4)


def test_mass_matrices_give_the_energies():
    solver = Solver(ldc2d(base=2, levels=0), threads=1)
    summary, m = solver.solve().summary, Matrices(solver)
    u, p = m.state[m.slices["u"]], m.state[m.slices["p"]]
    assert u @ m.mass("u") @ u / 2 == pytest.approx(summary["kinetic_energy"])
    assert p @ m.mass("p") @ p == pytest.approx(summary["l2_p"] ** 2)
    assert close(m.mass("E"), m["M_E"])


@pytest.mark.parametrize(
    "problem", [ldc2d(base=2, levels=0), ldc3d(base=2, levels=0)], ids=["2D", "3D"]
)
def test_derivatives_agree_with_the_weak_form(problem):
    m = Matrices(Solver(problem, threads=1))
    E, B = m.unknowns("E").free, m.unknowns("B").free
    assert close(m.mass("B") @ m.derivative("curl")[B][:, E], m["AT"])
    div = m.derivative("div")[:, B]
    assert close(m.coefficients.gamma_B * div.T @ m.mass("p") @ div, m["C"])


@pytest.mark.parametrize("element", ["bdm", "sv"])
@pytest.mark.parametrize("block", ["u", "EB"])
def test_levels_are_those_of_the_solver(element, block):
    solver = Solver(ldc2d(base=2, levels=1), velocity_element=element, threads=1)
    m, (jacobian, _) = Matrices(solver), solver.preconditioner()
    levels = m.levels(block)
    assert levels[0].prolongation is None and close(levels[-1].matrix, m.block(block, block))
    assert all(
        set(np.concatenate(level.patches)) == set(range(level.matrix.shape[0])) for level in levels
    )

    coarse, fine = geometric_levels(jacobian, CyclePlan((block,), lambda matrix, stars: matrix))[
        -2:
    ]
    columns, rows = (
        np.flatnonzero(each.free)[np.argsort(each.ids[each.free])]
        for each in (coarse.matrix.rows, fine.matrix.rows)
    )
    x = np.zeros(coarse.matrix.shape[0])
    x[columns] = np.random.default_rng(0).standard_normal(len(columns))
    assert close(levels[-1].prolongation @ x[columns], (fine.prolongation @ x)[rows], 1e-8)


def test_scipy_can_solve_with_the_preconditioner(square):
    b = square.jacobian @ np.random.default_rng(0).standard_normal(len(square.state))
    x, failed = gcrotmk(square.jacobian, b, M=square.preconditioner, rtol=1e-8, m=30, maxiter=2)
    assert not failed and close(square.jacobian @ x, b, 1e-6)


def test_later_solves_leave_the_matrices_alone():
    solver = Solver(ldc2d(base=2, levels=0), threads=1)
    early, expected = Matrices(solver), Matrices(solver).jacobian
    solver.solve()
    assert close(early.jacobian, expected)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m["K"], "unknown operator 'K'"),
        (lambda m: m.block("u", "j"), "unknown field 'j'"),
        (lambda m: m.block("", "u"), "unknown field"),
        (lambda m: m.mass("EB"), "unknown field"),
        (lambda m: m.derivative("grad"), "no grad"),
        (lambda m: m.levels("p"), "unknown multigrid block"),
        (lambda m: Matrices(ldc2d()), "needs a Solver"),
        (
            lambda m: Matrices(
                Solver(ldc2d(base=2, levels=0)), Solver(ldc2d(base=2, levels=0)).solve()
            ),
            "this solver",
        ),
    ],
)
def test_bad_requests_are_refused(square, ask, message):
    with pytest.raises(InputError, match=message):
        ask(square)
