"""Steady states whose rightmost eigenvalues are known from spectral methods or exactly."""

import math

import numpy as np

import pymhd
from pymhd import Boundary, Problem


def chebyshev(cells):
    """Return cell boundaries from −1 to 1 that crowd at both ends."""
    return -np.cos(np.linspace(0, np.pi, cells + 1))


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


def conducting_box(sides, cells):
    """The viscous modes decay far faster than the magnetic ones."""
    return Problem(pymhd.box([[0, side] for side in sides], cells), Re=0.01, Rem=1)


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
