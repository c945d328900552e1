"""A step of a continuation as a snapshot, from which a steady solve can resume."""

from dataclasses import replace

from pymhd.precond.setup import Setup
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.states import snapshot_of
from pymhd.solve.steady.continuation import Point
from pymhd.solve.transient.schemes import TimeLevel


def unfinished_snapshot(point: Point, setup: Setup) -> Snapshot:
    """Return the state at a point of the path, with that point's own level and parameters."""
    snapshot = snapshot_of(setup, point.system, TimeLevel(0.0, point.x))
    Re, Rem, S = map(float, point.parameters[:3])
    return replace(snapshot, Re=Re, Rem=Rem, S=S, unfinished=True)
