"""The solver's optimisations and heuristics, each with a context in which it is switched off."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from pymhd.linalg.patches.batches import no_batches
from pymhd.precond.plan import CyclePlan, Factors, Sweeps
from pymhd.solve.newton.policies import NO_REJECTION, Forcing, Lagging

Switch = Callable[[], AbstractContextManager[Any]]


def replaced(name: str, value: Any) -> Switch:
    return partial(patch, f"pymhd.{name}", value)


def always(value: Any) -> Callable[..., Any]:
    return lambda *arguments, **keywords: value


def fixing(make: Callable[..., Any], **fixed: Any) -> Callable[..., Any]:
    """Return a function that overrides some of its caller's keywords."""
    return lambda *arguments, **given: make(*arguments, **{**given, **fixed})


def sweeps(**fixed: Any) -> Switch:
    return replaced("precond.choice.Sweeps", fixing(Sweeps, **fixed))


def lagging(**fixed: Any) -> Switch:
    return replaced("solve.newton.linear.LinearSolver.lagging", Lagging(**fixed))


class Device(NamedTuple):
    switch_off: Switch
    cases: tuple[str, ...]  # of `ablation.py`


HIGH_REM = ("Rem = 10³", "Rem = 10⁴")
DEVICES = {
    "level of degree 1": Device(
        replaced("discrete.hierarchy.Hierarchy.extend_down", always(None)), ("pipe",)
    ),
    "level of vertices": Device(
        replaced("precond.memory._is_cheap_beside_vertices", always(True)), ("large pipe",)
    ),
    "lines": Device(replaced("precond.patches.Patches.overlap", always(0.0)), ("fringe",)),
    "narrow fronts": Device(
        replaced("precond.patches.with_narrow_fronts", lambda nodes, _: nodes), ("duct", "fringe")
    ),
    "static condensation": Device(
        replaced("precond.setup.Setup.for_updates", property(lambda self: self)), ("128²",)
    ),
    "compression": Device(
        replaced("precond.choice.CyclePlan", fixing(CyclePlan, compressed=False)), ("128²",)
    ),
    "rounding by the Rayleigh number": Device(
        replaced("precond.clustering.SLOWEST_CONDUCTION", math.inf), ("convection",)
    ),
    "patch batches": Device(
        replaced("mg.schwarz.form_batches", lambda plan, *_: no_batches(len(plan.classes))),
        ("128²", "16³", "island"),
    ),
    "factor reuse": Device(sweeps(factor_reuse=0), ("128²", "16³", "duct", "island", "Re = 10⁴")),
    "single precision": Device(sweeps(dtype=np.float64), ("pipe",)),
    "Southwell relaxation": Device(sweeps(southwell=False), ("128²", "pipe")),
    "no Southwell with waves": Device(sweeps(southwell=True), ("vortex",)),
    "freed columns": Device(
        replaced("linalg.sparse.matrix.Matrix.keep_only", always(None)), ("256²", "16³")
    ),
    "symmetric factors": Device(
        replaced("precond.choice._factors", always(Factors.ROUNDED)), ("swept pipe", "bend")
    ),
    "rounded coarse factors": Device(
        replaced("precond.choice._factors", always(Factors.EXACT)), ("riser",)
    ),
    "start in a strong field": Device(
        replaced("solve.continuation.Continuation._braked_Re", always(math.inf)), ("bend", "riser")
    ),
    "measured last update": Device(
        replaced("solve.newton.policies.Forcing.may_finish", always(False)), ("128²", "vortex")
    ),
    "reduced quadrature": Device(
        replaced("precond.choice._can_reduce_quadrature", always(False)), ("16³",)
    ),
    "inexact Newton": Device(
        replaced("solve.newton.method.Forcing", fixing(Forcing, nonlinearity=0)), ("Re = 10⁴",)
    ),
    "preconditioner lagging": Device(lagging(stale=-math.inf), ("long island",)),
    "lagging by contraction": Device(lagging(sensitivity=1e300), ("duct", "pipe")),
    "step rejection": Device(
        replaced("solve.continuation.StepRejection", always(NO_REJECTION)), ("Re = 10⁴", *HIGH_REM)
    ),
    "damped patches": Device(replaced("precond.choice.is_advective", always(False)), HIGH_REM),
    "nonlinear elimination": Device(
        replaced("solve.continuation.Continuation._elimination", always(None)), (*HIGH_REM, "riser")
    ),
    "path through μ_B": Device(
        replaced("solve.continuation.Continuation._added_mu_B", always(0.0)), HIGH_REM
    ),
}
