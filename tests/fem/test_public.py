"""`pymhd.fem` against the mathematics, on meshes with moved and shuffled vertices."""

import pkgutil
import tracemalloc
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy import cos, exp, pi, sin
from samples import distorted, holed, random, unit_box
from scipy.sparse import block_array, csr_array
from scipy.sparse.linalg import LinearOperator, cg, gmres

import pymhd
from pymhd import InputError, fem
from pymhd.fem import FunctionSpace, cross, dot, inner

pytestmark = pytest.mark.filterwarnings("error")
both_dimensions = pytest.mark.parametrize("dim", [2, 3])
MESHES = {dim: distorted(dim) for dim in (2, 3)}


def mass(u, v):
    return inner(u.value, v.value)


def laplace(u, v):
    return inner(u.grad, v.grad)


def close(a, b, tolerance=1e-11):
    return abs(a - b).max() <= tolerance * abs(b).max()


def test_the_facade():
    assert pymhd.fem is fem and dir(fem) == fem.__all__
    assert not set(fem.__all__) & {module.name for module in pkgutil.iter_modules(fem.__path__)}
    page = (Path(__file__).parents[2] / "docs" / "fem.md").read_text(encoding="utf-8")
    for name in fem.__all__:
        assert ">>>" in getattr(fem, name).__doc__
        assert f"`{name}(" in page


@both_dimensions
def test_exact_integrals(dim):
    mesh = MESHES[dim]
    assert fem.integral(lambda: 1, mesh) == pytest.approx(1)
    assert fem.integral(lambda x, y: x**5 * y**4, mesh, quadrature=9) == pytest.approx(1 / 30)
    assert fem.integral(lambda: 1, mesh, boundary=True) == pytest.approx(2 * dim)
    assert fem.integral(lambda x, y: x + y, mesh, boundary=["xmin", "ymax"]) == pytest.approx(2)
    flux = fem.integral(lambda x, y, z, n: dot([x, y, z][:dim], n), mesh, boundary=True)
    assert flux == pytest.approx(dim)
    assert fem.integral(lambda h: h, unit_box(dim, 2)) == pytest.approx({2: 1, 3: 3**0.5}[dim] / 2)


@both_dimensions
@pytest.mark.parametrize(("family", "degree"), [("CG", 1), ("DG", 1), ("NED", 2), ("BDM", 1)])
def test_linear_fields_have_their_values_and_derivatives(dim, family, degree):
    G = random(dim, dim)
    V = FunctionSpace(MESHES[dim], family, degree, vector=True)
    u = fem.interpolate(V, lambda x, y, z: dot(G, [x, y, z][:dim]))
    W = G - G.T
    exact = {"grad": G}
    if family != "NED":
        exact["div"] = np.trace(G)
    if family != "BDM":
        exact["curl"] = W[1, 0] if dim == 2 else np.array([W[2, 1], W[0, 2], W[1, 0]])
    points = np.vstack([np.abs(sin(random(3, dim))), V.mesh.points[:2]])
    assert close(fem.evaluate(V, u, points), points @ G.T)
    for operator, value in exact.items():
        assert close(fem.evaluate(V, u, points, operator), value)
        assert fem.error(V, u, value, operator) < 1e-11
        A = fem.matrix(lambda u, v, d=operator: inner(getattr(u, d), getattr(v, d)), V)
        assert u @ A @ u == pytest.approx(np.sum(value**2))


@both_dimensions
def test_matrix_vector_and_integral_agree_on_an_unsymmetric_mixed_form(dim):
    V = FunctionSpace(MESHES[dim], "RT", 2)
    W = FunctionSpace(MESHES[dim], "CG", 2, vector=True)
    u, v, w = random(V.size), random(W.size, seed=1), random(W.size, seed=2)

    def form(u, v, w, x, y):
        advection = dot(dot(u.grad, w.value), v.value)
        rotation = dot(cross(u.value, w.curl), v.value)
        return exp(x) * advection + rotation + (y > 0.3) * u.div * dot(w.value, v.grad)[0]

    A = fem.matrix(form, V, W, w=(W, w))
    b = fem.vector(lambda v, u, w, x, y: form(u, v, w, x, y), W, u=(V, u), w=(W, w))
    assert isinstance(A, csr_array) and close(A @ u, b)
    assert fem.integral(form, V.mesh, u=(V, u), v=(W, v), w=(W, w)) == pytest.approx(v @ b)


def test_a_form_may_read_its_functions_repeatedly_and_change_its_arguments():
    V = FunctionSpace(MESHES[2], "CG", 2)

    def form(u, v, x):
        x += 1
        diffusion = u.grad[0] * v.grad[0] + u.grad[1] * v.grad[1]
        return diffusion + x * u.value * v.value - u.value * v.value

    expected = fem.matrix(laplace, V) + fem.matrix(lambda u, v, x: x * mass(u, v), V)
    assert close(fem.matrix(form, V), expected)


@both_dimensions
def test_dirichlet_neumann_and_robin_data_give_a_quadratic_exactly(dim):
    def exact(x, y, z):
        return x**2 + x * y - z**2

    def flux(x, y, z, n):
        return (1 + x) * dot([2 * x + y, x, -2 * z][:dim], n)

    def source(x, y):
        return -(2 * x + y) - (1 + x) * (2 if dim == 2 else 0)

    V = FunctionSpace(MESHES[dim], "CG", 2, fixed=["xmin", "ymax"])
    A = fem.matrix(lambda u, v, x: (1 + x) * dot(u.grad, v.grad), V)
    A += 3 * fem.matrix(mass, V, boundary="xmax")
    b = fem.vector(lambda v, x, y: source(x, y) * v.value, V)
    b += fem.vector(lambda v, x, y, z, n: flux(x, y, z, n) * v.value, V, boundary=True)
    b += fem.vector(lambda v, x, y, z: 3 * exact(x, y, z) * v.value, V, boundary="xmax")
    given = fem.interpolate(V, {"xmin": lambda z: -(z**2), "ymax": exact})
    assert not given[V.free].any()
    assert fem.error(V, fem.solve(A, b, V.free, given), exact) < 1e-12


@pytest.mark.parametrize(("family", "operator"), [("CG", "grad"), ("NED", "curl"), ("RT", "div")])
@both_dimensions
def test_rates_of_convergence(dim, family, operator):
    """(u, v) + (du, dv) with Dirichlet data, for solutions with d*du = λu."""
    exact, eigenvalue = {
        "CG": (lambda x, y, z: sin(x + y + z), dim),
        "NED": (lambda x, y: [sin(y), cos(x), sin(x)][:dim], 1),
        "RT": (lambda x, y, z: [sin(x), cos(y), sin(z)][:dim], 1),
    }[family]
    degree = 2 if dim == 2 else 1
    errors = []
    for levels in (2, 3) if family == "CG" else (1, 2):
        V = FunctionSpace(fem.refine(MESHES[dim], levels), family, degree, fixed=True)
        given = fem.interpolate(V, exact)
        M = fem.matrix(mass, V)
        K = fem.matrix(lambda u, v: inner(getattr(u, operator), getattr(v, operator)), V)
        errors.append(
            fem.error(V, fem.solve(M + K, (1 + eigenvalue) * M @ given, V.free, given), exact)
        )
    assert np.log2(errors[0] / errors[1]) == pytest.approx(degree + (family == "CG"), abs=0.15)


def interior_penalty(u, v, n, h):
    consistency = dot(u.mean.grad, n) * v.jump.value + u.jump.value * dot(v.mean.grad, n)
    return 60 / h * u.jump.value * v.jump.value - consistency


@both_dimensions
def test_interior_penalty_is_consistent(dim):
    V = FunctionSpace(MESHES[dim], "DG", 2)
    A = fem.matrix(laplace, V)
    A += fem.matrix(interior_penalty, V, interior_facets=True, boundary=["xmin", "xmax"])
    u = fem.solve(A, fem.vector(lambda v: 2 * v.value, V))
    assert close(A.T, A) and fem.error(V, u, lambda x: x * (1 - x)) < 1e-11


def test_piecewise_constants_jump_and_have_no_gradient():
    V = FunctionSpace(unit_box(2, 2), "DG", 0)
    step = fem.interpolate(V, lambda x: x > 0.5)
    jumps = fem.integral(lambda u: u.jump.value**2, V.mesh, interior_facets=True, u=(V, step))
    assert jumps == pytest.approx(1)
    assert fem.matrix(lambda u, v, x: x * laplace(u, v), V).nnz == 0


def test_the_normal_points_from_the_plus_side_to_the_minus_side():
    V = FunctionSpace(unit_box(2, 2), "DG", 0)
    step = fem.interpolate(V, lambda x: 2 + (x > 0.5))

    def from_the_left(u, n):
        return np.where(n[0] > 0, u.plus.value, u.minus.value) * abs(u.jump.value)

    found = fem.integral(from_the_left, V.mesh, interior_facets=True, u=(V, step))
    assert found == pytest.approx(2)


def test_taylor_hood_gives_poiseuille_flow():
    V = FunctionSpace(MESHES[2], "CG", 2, vector=True, fixed=["xmin", "ymin", "ymax"])
    Q = FunctionSpace(MESHES[2], "CG", 1)
    B = fem.matrix(lambda u, q: -u.div * q.value, V, Q)
    A = block_array([[fem.matrix(laplace, V), B.T], [B, None]])
    given = np.r_[fem.interpolate(V, [lambda y: y * (1 - y), 0]), np.zeros(Q.size)]
    x = fem.solve(A, 0 * given, np.r_[V.free, Q.free], given)
    assert fem.error(Q, x[V.size :], lambda x: 2 * (1 - x)) < 1e-11


def test_a_periodic_mesh():
    V = FunctionSpace(unit_box(2, 8, periodic="xy"), "CG", 3, fixed=True)
    b = fem.vector(lambda v, x, y: (1 + 8 * pi**2) * sin(2 * pi * (x + y)) * v.value, V)
    u = fem.solve(fem.matrix(lambda u, v: mass(u, v) + laplace(u, v), V), b, V.free)
    assert fem.error(V, u, lambda x, y: sin(2 * pi * (x + y))) < 1e-3


def test_a_gmsh_mesh_keeps_its_names_when_refined():
    coarse = pymhd.read_mesh(Path(__file__).parents[2] / "examples" / "cylinder.msh")
    V = FunctionSpace(fem.refine(coarse), "CG", 1, fixed=coarse.boundary_names)
    given = fem.interpolate(V, dict.fromkeys(coarse.boundary_names, lambda x, y: x - 2 * y))
    u = fem.solve(fem.matrix(laplace, V), np.zeros(V.size), V.free, given)
    assert fem.error(V, u, [1, -2], "grad") < 1e-10


@pytest.mark.parametrize(
    ("dim", "chain", "operators"),
    [
        (2, ["CG2", "NED2", "DG1"], ["grad", "curl"]),
        (2, ["CG2", "RT2", "DG1"], ["curl", "div"]),
        (2, ["CG3", "BDM2", "DG2"], ["curl", "div"]),
        (3, ["CG2", "NED2", "RT2", "DG1"], ["grad", "curl", "div"]),
        (3, ["CG1", "NED2", "BDM1", "DG0"], ["grad", "curl", "div"]),
    ],
)
def test_derivatives_are_exact_and_form_a_complex(dim, chain, operators):
    spaces = [FunctionSpace(MESHES[dim], name[:-1], int(name[-1])) for name in chain]
    matrices = [fem.derivative(V, W) for V, W in pairwise(spaces)]
    for first, second in pairwise(matrices):
        assert abs(second @ first).max() < 1e-12 * abs(second).max() * abs(first).max()
    for (V, W), D, operator in zip(pairwise(spaces), matrices, operators, strict=True):
        weak = fem.matrix(lambda u, w, d=operator: inner(getattr(u, d), w.value), V, W)
        assert close(fem.matrix(mass, W) @ D, weak)


@both_dimensions
def test_interpolation_commutes_with_the_curl(dim):
    V = FunctionSpace(MESHES[dim], "NED", 2)
    W = FunctionSpace(MESHES[dim], "DG", 1) if dim == 2 else FunctionSpace(MESHES[dim], "RT", 2)
    u = fem.interpolate(V, lambda x, y: [sin(y), exp(x), cos(y)][:dim])
    curl = [lambda y: -sin(y), 0, lambda x, y: exp(x) - cos(y)]
    assert close(fem.derivative(V, W) @ u, fem.interpolate(W, curl[2] if dim == 2 else curl))


def iterations(A, V, coarse, method=cg, **options):
    """To a true relative residual of 1e-6."""
    M = fem.multigrid(A, V, coarse)
    assert isinstance(M, LinearOperator)
    A = A[V.free][:, V.free]
    b = random(A.shape[0])
    steps = []
    x, _ = method(A, b, M=M, rtol=1e-6, maxiter=30, callback=steps.append, **options)
    assert np.linalg.norm(b - A @ x) < 2e-6 * np.linalg.norm(b)
    return len(steps)


@pytest.mark.parametrize(
    ("dim", "family", "degree", "operator"),
    [
        (2, "CG", 3, "grad"),
        (2, "BDM", 2, "div"),
        (2, "NED", 2, "curl"),
        (3, "RT", 1, "div"),
        (3, "NED", 1, "curl"),
    ],
)
def test_multigrid_is_robust(dim, family, degree, operator):
    V = FunctionSpace(fem.refine(MESHES[dim], 2), family, degree, fixed="xmin")
    M = fem.matrix(mass, V)
    K = fem.matrix(lambda u, v: inner(getattr(u, operator), getattr(v, operator)), V)
    counts = [iterations(M + gamma * K, V, MESHES[dim]) for gamma in (1, 1e5)]
    assert max(counts) <= 8 and np.ptp(counts) <= 1


def test_multigrid_takes_facet_terms_and_advection():
    coarse = MESHES[2]
    V = FunctionSpace(fem.refine(coarse, 2), "DG", 1)
    A = fem.matrix(laplace, V)
    A += fem.matrix(interior_penalty, V, interior_facets=True, boundary=True)
    assert iterations(A, V, coarse) <= 15
    V = FunctionSpace(V.mesh, "CG", 2, fixed=True)
    A = fem.matrix(lambda u, v: laplace(u, v) + 10 * u.grad[0] * v.value, V)
    assert iterations(A, V, coarse, gmres, callback_type="pr_norm") <= 6


@pytest.mark.parametrize("levels", [0, 1, 2])
def test_the_cycle_is_symmetric_even_with_no_free_coarse_unknown(levels):
    coarse = pymhd.mesh_from_arrays([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])
    V = FunctionSpace(fem.refine(coarse, levels), "CG", 1 if levels else 3, fixed=True)
    A = fem.matrix(laplace, V)
    M = fem.multigrid(A, V, coarse)
    dense = M @ np.eye(M.shape[0])
    assert close(dense.T, dense) and len(repr(M)) < 60
    assert np.linalg.eigvals(dense @ A[V.free][:, V.free]) == pytest.approx(1, abs=0.1)


@both_dimensions
def test_pictures_show_the_function(dim):
    mesh = holed(dim)
    V = FunctionSpace(mesh, "CG", 1)
    ax = Figure().subplots()
    assert fem.plot(V, fem.interpolate(V, lambda x, y, z: x + 2 * y + z), ax) is ax
    values = ax.collections[0].get_array()
    assert (values.min(), values.max()) == pytest.approx(np.array([0, 3]) + (dim - 2) / 2)
    V = FunctionSpace(mesh, "RT", 1)
    ax = fem.plot(V, fem.interpolate(V, [3, 4, 0][:dim]), Figure().subplots())
    arrows = ax.collections[1]
    assert (arrows.U[0], arrows.V[0]) == pytest.approx((3, 4))
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize("on_facets", [False, True])
def test_large_elements_are_assembled_exactly_and_in_little_memory(on_facets):
    """The reference tensors of the form on cells would take over 500 MiB."""
    V = FunctionSpace(unit_box(3, 1), "BDM", 4)
    a, b = np.random.default_rng(0).normal(size=(2, V.size))

    def form(u, v, x):
        if on_facets:
            return exp(x) * dot(u.mean.grad[0], v.jump.value)
        return exp(x) * (laplace(u, v) + dot(u.grad[0], v.value))

    tracemalloc.start()
    try:
        A = fem.matrix(form, V, interior_facets=on_facets)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    given = {"u": (V, a), "v": (V, b), "interior_facets": on_facets}
    assert b @ A @ a == pytest.approx(fem.integral(form, V.mesh, **given), rel=1e-10)
    assert peak < 200 * 2**20


SQUARE = unit_box(2, 2)
CG, RT, NED = (FunctionSpace(SQUARE, family, 2) for family in ("CG", "RT", "NED"))
ELSEWHERE = FunctionSpace(MESHES[2], "RT", 2)
ONES = np.ones(CG.size)
REFUSED = [
    ("unknown element family 'P'", lambda: FunctionSpace(SQUARE, "P", 1)),
    ("degree of RT", lambda: FunctionSpace(SQUARE, "RT", 0)),
    ("degree of CG", lambda: FunctionSpace(SQUARE, "CG", 1.5)),
    ("expected a Mesh", lambda: FunctionSpace("square.msh", "CG", 1)),
    ("unknown boundary 'left'", lambda: FunctionSpace(SQUARE, "CG", 1, fixed="left")),
    ("DG has no unknowns", lambda: FunctionSpace(SQUARE, "DG", 1, fixed=True)),
    ("unknown boundary 'top'", lambda: fem.matrix(mass, CG, boundary=["xmin", "top"])),
    ("CG2 in 2D has no 'div'", lambda: fem.matrix(lambda u, v: u.div * v.div, CG)),
    ("RT2 in 2D has no 'curl'", lambda: fem.error(RT, np.ones(RT.size), 0, "curl")),
    ("NED2 in 2D has no 'div'", lambda: fem.vector(lambda v: v.div, NED)),
    ("different mesh", lambda: fem.matrix(mass, RT, ELSEWHERE)),
    ("different mesh", lambda: fem.derivative(CG, ELSEWHERE)),
    ("different mesh", lambda: fem.integral(lambda u: u.value, MESHES[2], u=(CG, ONES))),
    ("expected a FunctionSpace", lambda: fem.matrix(CG, mass)),
    ("vector of 41 real", lambda: fem.error(CG, ONES[1:], 0)),
    ("vector of 41 real", lambda: fem.plot(CG, 1j * ONES)),
    ("vector of 41 real", lambda: fem.solve(fem.matrix(mass, CG), ONES[1:])),
    ("not linear in its trial", lambda: fem.matrix(lambda u, v: u.value**2 * v.value, CG)),
    ("not linear in its trial", lambda: fem.matrix(lambda u, v: (u.value + 1) * v.value, CG)),
    ("not linear in its test", lambda: fem.vector(lambda v, x: x, CG)),
    ("not linear in its test", lambda: fem.vector(lambda v: abs(v.value), CG)),
    ("must return a scalar", lambda: fem.matrix(lambda u, v: u.grad * v.grad, CG)),
    ("take the .value", lambda: fem.matrix(lambda u, v: u * v, CG)),
    ("take its .value", lambda: fem.matrix(lambda u, v: dot(u, v), RT)),
    ("dot cannot multiply a scalar", lambda: fem.vector(lambda v: dot(v.value, v.grad), CG)),
    ("vector of 3 components by", lambda: fem.vector(lambda v: inner([1, 0, 0], v.grad), CG)),
    ("must take 2 function", lambda: fem.matrix(lambda v: v.value, CG)),
    ("unknown argument of the form 'w'", lambda: fem.vector(lambda v, w: v.value, CG)),
    ("boundry= is not an option", lambda: fem.matrix(mass, CG, boundry="xmin")),
    ("n exists on facets only", lambda: fem.integral(lambda n: n[0], SQUARE)),
    ("jump exists on facets only", lambda: fem.vector(lambda v: v.jump.value, CG)),
    ("not finite at", lambda: fem.vector(lambda v, x: np.log(x - 0.5) * v.value, CG)),
    ("not complex", lambda: fem.matrix(lambda u, v: 1j * mass(u, v), CG)),
    ("real numbers, not None", lambda: fem.vector(lambda v: None, CG)),
    ("quadrature", lambda: fem.matrix(mass, CG, quadrature=1000)),
    ("vector of 2 components, not a scalar", lambda: fem.interpolate(RT, lambda x: x)),
    ("unknown argument of the function 'r'", lambda: fem.interpolate(CG, lambda r: r)),
    ("outside the mesh", lambda: fem.evaluate(CG, ONES, [[0.5, 0.5], [2, 0]])),
    ("no exterior derivative", lambda: fem.derivative(RT, CG)),
    ("use degree 2", lambda: fem.derivative(CG, FunctionSpace(SQUARE, "NED", 1))),
    ("singular", lambda: fem.solve(fem.matrix(laplace, CG), ONES)),
    ("mask of 41", lambda: fem.solve(fem.matrix(mass, CG), ONES, [0, 1])),
    ("of memory", lambda: fem.refine(SQUARE, 20)),
    ("by fem.refine", lambda: fem.multigrid(fem.matrix(mass, CG), CG, unit_box(2, 1))),
    ("shape", lambda: fem.multigrid(fem.matrix(mass, RT), CG, SQUARE)),
    ("positive definite", lambda: fem.multigrid(-fem.matrix(mass, CG), CG, SQUARE)),
    ("no form on this space", lambda: fem.multigrid(np.outer(ONES, ONES), CG, SQUARE)),
]


@pytest.mark.parametrize(("message", "call"), REFUSED, ids=[message for message, _ in REFUSED])
def test_bad_input_is_refused(message, call):
    with pytest.raises(InputError, match=message):
        call()
