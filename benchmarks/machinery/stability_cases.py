"""Steady states whose rightmost eigenvalues are known from spectral methods or exactly."""

import math

import numpy as np
from scipy.spatial import Delaunay

import pymhd
from pymhd import Boundary, Problem


def chebyshev(cells):
    """Return cell boundaries from −1 to 1 that crowd at both ends."""
    return -np.cos(np.linspace(0, np.pi, cells + 1))


def benard(period, Re, kappa, S=0, Rem=0, plates=None, cells=(6, 8)):
    """A layer at rest that is heated from below, in a vertical field."""
    x = np.linspace(0, period, cells[0] + 1)
    mesh = pymhd.box(x=x, y=(1 + chebyshev(cells[1])) / 2, periodic="x")
    walls = {
        "ymin": Boundary(temperature=1, **plates or {}),
        "ymax": Boundary(temperature=0, **plates or {}),
    }
    heat = pymhd.Heat(diffusivity=kappa, buoyancy=[0, 1])
    return Problem(mesh, Re=Re, Rem=Rem, S=S, B0=[0, 1], heat=heat, boundaries=walls)


def side_heated_cavity(cells=12):
    ticks = (1 + chebyshev(cells)) / 2
    walls = {"xmin": Boundary(temperature=0.5), "xmax": Boundary(temperature=-0.5)}
    heat = pymhd.Heat(diffusivity=0.04, buoyancy=[0, 1])
    mesh = pymhd.box(x=ticks, y=ticks)
    return Problem(mesh, Re=1000, Rem=0, S=0.1, B0=[1, 0], heat=heat, boundaries=walls)


def channel(period, cells, **physics):
    mesh = pymhd.box(x=np.linspace(0, period, cells[0] + 1), y=chebyshev(cells[1]), periodic="x")
    return Problem(mesh, speed=1, **physics)


def poiseuille(cells=(6, 24), Re=1e4):
    return channel(2 * np.pi, cells, Re=Re, Rem=0, S=0, force=[2 / Re, 0])


def hartmann(Rem, cells=(6, 28)):
    """Ha = 1, and the centre moves at 1. With induction the walls insulate."""
    Re, S = 2e4, 5e-5
    force = (math.sinh(1) / Re if Rem else S * math.cosh(1)) / (math.cosh(1) - 1)
    wall = Boundary(magnetic="insulating" if Rem else "conducting")
    walls = {"ymin": wall, "ymax": wall}
    return channel(7, cells, Re=Re, Rem=Rem, S=S, B0=[0, 1], force=[force, 0], boundaries=walls)


def hunt(levels=0):
    """Ha = 100 and a mean velocity of 1, in a quarter with the leading mode's symmetry."""
    x = [0, 0.5, 0.68, 0.78, 0.85, 0.91, 0.96, 1]
    mesh = pymhd.box(x=x, y=[0, 0.65, 0.96, 1], z=np.linspace(0, 1.5, 4), periodic="z")
    walls = {
        "xmin": Boundary(velocity="slip"),
        "ymin": Boundary(velocity="slip", magnetic="insulating"),
        "xmax": Boundary(magnetic="insulating"),
    }
    drive = [0, 0, 10.249185]
    return Problem(
        mesh, levels=levels, Re=250, Rem=0, S=40, B0=[0, 1, 0], force=drive, boundaries=walls
    )


def cylinder(Re, sides=32):
    """A polygon with the area of a unit disc, in (−60, 200) × (−30, 30), with a finer wake."""
    angles = 2 * np.pi / sides * (np.arange(sides) + np.arange(6)[:, None] / 2)
    radius = math.sqrt(np.pi / 2 / sides / math.sin(2 * np.pi / sides))
    rings = (radius * (1 + 5 / sides) ** np.arange(6)[:, None] * np.exp(1j * angles)).ravel()

    corners = set()
    squares = [(complex(x, y), 20.0) for x in range(-60, 200, 20) for y in range(-30, 30, 20)]
    while squares:
        corner, size = squares.pop()
        centre = corner + size * (0.5 + 0.5j)
        beside_wake = abs(complex(min(centre.real, 0), max(abs(centre.imag) - 2.5, 0)))
        wanted = min(0.1 + 0.3 * abs(centre), 0.8 + 0.05 * abs(centre) + 0.5 * beside_wake)
        if size > wanted:
            squares += [(corner + size / 2 * each, size / 2) for each in (0, 1, 1j, 1 + 1j)]
        else:
            corners |= {corner + size * each for each in (0, 1, 1j, 1 + 1j)}
    outside = np.sort([each for each in corners if abs(each) > 1.15 * abs(rings).max()])
    points = np.append(rings, outside).view(float).reshape(-1, 2)
    cells = Delaunay(points).simplices
    names = {
        "inlet": lambda x, y: x < -59.999,
        "outlet": lambda x, y: x > 199.999,
        "sides": lambda x, y: abs(y) > 29.999,
    }
    mesh = pymhd.mesh_from_arrays(points, cells[cells.max(axis=1) >= sides], names)
    walls = {
        "inlet": Boundary(velocity=[1, 0]),
        "outlet": Boundary(velocity="outflow"),
        "sides": Boundary(velocity="slip"),
    }
    return Problem(mesh, Re=Re, Rem=0, S=0, boundaries=walls)


def conducting_box(sides, cells):
    """The viscous modes decay far faster than the magnetic ones."""
    return Problem(pymhd.box([[0, side] for side in sides], cells), Re=0.01, Rem=1)


def dynamo(flow, periods, Rem, cells, levels=0):
    mesh = pymhd.box([[0, 2 * np.pi * each] for each in periods], cells, periodic="xyz")
    return Problem(mesh, levels=levels, Rem=Rem, flow=flow)


def roberts(Rem, cells=(4, 4, 3), levels=0):
    return dynamo(["cos(y)", "sin(x)", "sin(y) + cos(x)"], (1, 1, 2), Rem, cells, levels)


def abc(cells=4, levels=0):
    flow = ["sin(z) + cos(y)", "sin(x) + cos(z)", "sin(y) + cos(x)"]
    return dynamo(flow, (1, 1, 1), 12, cells, levels)


def tearing(lundquist, cells=(6, 24)):
    width = 0.1
    y = np.sinh(np.linspace(-5, 5, cells[1] + 1)) / np.sinh(5)
    mesh = pymhd.box(x=np.linspace(0, 2, cells[0] + 1), y=y, periodic="x")
    peak = -1 / (width * lundquist)
    wall = Boundary(velocity="slip", E=peak / math.cosh(1 / width) ** 2)
    return Problem(
        mesh,
        Re=lundquist,
        Rem=lundquist,
        S=lundquist,
        B0=[f"tanh(y/{width})", 0],
        source=[f"{-2 * peak / width}*tanh(y/{width})/cosh(y/{width})^2", 0],
        boundaries={"ymin": wall, "ymax": wall},
    )
