"""Small meshes, matrices and solves that the tests of the core share."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import pymhd
from pymhd.discrete.system import System
from pymhd.fem import dot, elements
from pymhd.fem.assembly.assemble import coupling_pattern
from pymhd.fem.assembly.interpolation import interpolate
from pymhd.fem.space import Space
from pymhd.linalg.operators import slices
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.linalg.sparse.matrix import Matrix
from pymhd.mhd.models import physics_of
from pymhd.problems.layers import across_side_layers
from pymhd.solve.newton.history import Diverged
from pymhd.solve.newton.method import Newton

DATA = Path(__file__).parent / "data"
NORMS = ("kinetic_energy", "magnetic_energy", "l2_p", "l2_E")
SOLVERS = ("fast", "paper", "direct")
USUAL = physics_of(pymhd.Problem(pymhd.box([[0, 1]] * 2, 1)), pymhd.Settings()).coefficients({})
STOKES = USUAL.updated(S=0, sigma=12, mu=0)


def random(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def unit_box(dim, cells, **options):
    return pymhd.box([[0, 1]] * dim, cells, **options)


def shuffled(mesh, seed=0, distortion=0.0):
    """The mesh with its points, cells and corners in a random order, and its inner points moved."""
    rng = np.random.default_rng(seed)
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    inner = ((mesh.points > low) & (mesh.points < high)).all(axis=1, keepdims=True)
    points = mesh.points + distortion * inner * rng.uniform(-1, 1, mesh.points.shape)
    order = rng.permutation(len(points))
    cells = rng.permuted(rng.permutation(np.argsort(order)[mesh.cells]), axis=1)
    sides = {
        "xyz"[axis] + end: lambda *x, axis=axis, bound=bound: np.isclose(x[axis], bound[axis])
        for axis in range(mesh.dim)
        for end, bound in (("min", low), ("max", high))
    }
    return pymhd.mesh_from_arrays(points[order], cells, sides)


def distorted(dim, seed=0):
    return shuffled(unit_box(dim, 2), seed, distortion=0.08)


def holed(dim=2):
    """The unit square or cube without its middle ninth or twenty-seventh."""
    mesh = unit_box(dim, 3)
    kept = np.abs(mesh.corners.mean(axis=1) - 0.5).max(axis=1) > 1 / 6
    return pymhd.mesh_from_arrays(
        mesh.points,
        mesh.cells[kept],
        {
            "hole": lambda *x: np.abs(np.array(x) - 0.5).max(axis=0) < 0.2,
            "outside": lambda *x: np.abs(np.array(x) - 0.5).max(axis=0) > 0.4,
            "ymax": lambda *x: x[1] > 0.999,
        },
    )


def complex_of(mesh, degree):
    """The spaces of the de Rham complex, each with the one field "f"."""
    dim = mesh.dim
    chain = [
        elements.lagrange(dim, degree),
        *[elements.nedelec(dim, degree)] * (dim - 2),
        elements.raviart_thomas(dim, degree),
        elements.discontinuous(dim, degree - 1),
    ]
    return [Space(mesh, {"f": element}) for element in chain]


def interpolant(space, function):
    return interpolate(space, "f", lambda x: np.array(function(*x)))


def random_matrix(space, seed=0):
    """A matrix with the space's pattern and a positive definite symmetric part; also dense."""
    unknowns = np.hstack(list(space.cell_unknowns.values()))
    size = unknowns.shape[1]
    blocks = random(len(unknowns), size, size, seed=seed) + size * np.eye(size) + 3 * np.eye(size)
    matrix = Matrix(coupling_pattern(space, space, across_facets=False), space.layout, space.layout)
    fields = zip(
        space.elements, slices([element.size for element in space.elements.values()]), strict=True
    )
    for (row, i), (column, j) in product(fields, repeat=2):
        matrix.add(
            np.ascontiguousarray(blocks[:, i, j].swapaxes(1, 2)),
            space.nodes([row]),
            space.node_parts[row],
            space.nodes([column]),
            space.node_parts[column],
        )
    dense = np.zeros(matrix.shape)
    np.add.at(dense, (unknowns[:, :, None], unknowns[:, None]), blocks)
    return matrix, dense * np.outer(space.layout.free, space.layout.free)


def system_of(problem, degree=2, continuous=False, **settings):
    element = "sv" if continuous else "bdm"
    settings = pymhd.Settings(
        degree=degree, potential_degree=degree, velocity_element=element, **settings
    )
    return System(physics_of(problem, settings), problem.mesh, problem.mesh, Ranks())


def solve(problem, start=None, **settings):
    return pymhd.Solver(problem, **{"threads": 1, **settings}).solve(start)


def norms(solution):
    return [solution.summary[key] for key in NORMS]


def differences(solution, other):
    """For each field, the norm of the difference and the norm of the second solution."""
    system = other.system
    sizes = [
        np.sqrt(np.bincount(system.field_numbers, system.mass * x * x))
        for x in (solution.x - other.x, other.x)
    ]
    return dict(zip(system.model.names, zip(*sizes, strict=True), strict=True))


def assert_same_fields(solution, other, tolerance, fields="upEB"):
    """E may vanish, so it is measured against u × B too."""
    found = differences(solution, other)
    motional = found["u"][1] * found["B"][1] / other.system.measure**0.5
    for name in fields:
        error, size = found[name]
        assert error <= tolerance * max(size, motional * (name == "E")), (
            f"{name} differs by {error:.2e} in {size:.2e}"
        )


def cavity(dim=2, **options):
    """Small, but with a level above the coarse one."""
    return getattr(pymhd.problems, f"ldc{dim}d")(
        **{"base": 4 if dim == 2 else 1, "levels": 1, **options}
    )


def duct(dim=3, Ha=100, Re=100, Rem=1e-4, wall="insulating", levels=1, length=1, speed=1, field=1):
    """A small graded duct from an inlet to an outlet, in any units of length, speed and field."""
    mesh = pymhd.box(
        length * np.array([[0, 4], [-1, 1], [-1, 1]])[:dim],
        [1, 3, 2] if dim == 3 else [2, 5],
        grading=[1, 20, 1][:dim],
    )
    inflow = [lambda y, z: speed * (1 - (y / length) ** 2) * (1 - (z / length) ** 2), 0, 0][:dim]
    boundaries = {
        **dict.fromkeys(mesh.boundary_names, pymhd.Boundary(magnetic=wall)),
        "xmin": pymhd.Boundary(velocity=inflow, magnetic="insulating"),
        "xmax": pymhd.Boundary(velocity="outflow", magnetic="insulating"),
    }
    return pymhd.Problem(
        mesh,
        levels=levels,
        Re=Re / (speed * length),
        Rem=Rem / (speed * length),
        S=Ha**2 / Re * speed / (length * field**2),
        B0=[0, field, 0][:dim],
        boundaries=boundaries,
    )


def fail_newton(monkeypatch, when):
    """Make Newton's method diverge for the coefficients that `when` picks."""
    working = Newton.solve

    def failing(newton, guess, c, *rest, **options):
        if when(c):
            raise Diverged("Newton's method diverged")
        return working(newton, guess, c, *rest, **options)

    monkeypatch.setattr(Newton, "solve", failing)


def walled_duct(ratio=1.0, thickness=0.1, Ha=20, cells=6, **options):
    """Developed flow along x, between solid walls across the field. The outside insulates."""
    core = across_side_layers(Ha**2, cells)  # graded to 1/Ha
    side = across_side_layers(Ha, cells)
    outer = 1 + thickness
    middle = [1 + thickness / 3] * (cells > 6)
    layers = [*np.negative(middle), *core, *middle]
    mesh = pymhd.box(x=[0, 1], y=[-outer, *layers, outer], z=side, periodic="x")
    return pymhd.Problem(
        mesh,
        **{"Rem": 0, "S": Ha**2, "B0": [0, 1, 0], "force": [1, 0, 0], **options},
        boundaries=dict.fromkeys(mesh.boundary_names, pymhd.Boundary(magnetic="insulating")),
        regions={
            "top": pymhd.Region(conductivity=ratio, y=[1, outer]),
            "bottom": pymhd.Region(conductivity=ratio, y=[-outer, -1]),
        },
    )


def pump(voltage=1.0, **options):
    """A box with open ends, whose side walls are electrodes."""
    insulating = pymhd.Boundary(magnetic="insulating")
    end = pymhd.Boundary(pressure=0, magnetic="insulating")
    boundaries = {
        **{"xmin": end, "xmax": end, "ymin": insulating, "ymax": insulating},
        "zmin": pymhd.Boundary(potential=0),
        "zmax": pymhd.Boundary(potential=voltage),
    }
    mesh = pymhd.box([[0, 2], [-1, 1], [-1, 1]], [1, 2, 2])
    given = {"levels": 1, "Rem": 0, "S": 9, "B0": [0, 1, 0], "boundaries": boundaries}
    return pymhd.Problem(mesh, **{**given, **options})


def transport(w, c, u, kappa):
    return kappa * dot(c.grad, w.grad) + dot(u.value, c.grad) * w.value


def buoyancy_and_drag(v, u, c):
    return np.sqrt(dot(u.value, u.value)) * dot(u.value, v.value) - c.value * v.value[1]


def heated(problem):
    """With a field c that the flow carries, and that acts back on it."""
    return replace(
        problem,
        terms=[pymhd.Term(transport, "c"), pymhd.Term(buoyancy_and_drag)],
        fields={"c": pymhd.Field(fixed={"xmin": 1, "xmax": 0}, initial="0.5 - x")},
        parameters={"kappa": 0.1},
    )


def notices_but_of_thick_cells(caplog):
    """The small meshes of some tests leave their layers unresolved, and are told so."""
    expected = "Hartmann layer", "(power_gap), so the mesh is too coarse", "a false drag"
    return [message for message in caplog.messages if not any(each in message for each in expected)]
