"""The solver's optimisations and heuristics, each with a context in which it is switched off."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from pymhd.discrete.integrals import Rounding
from pymhd.linalg.patches.bundles import no_bundles
from pymhd.precond import choice, fast
from pymhd.precond.jacobian import Jacobian


def replaced(name: str, value: Any) -> Callable[[], AbstractContextManager[Any]]:
    return partial(patch, f"pymhd.{name}", value)


def always(value: Any) -> Callable[..., Any]:
    return lambda *arguments, **keywords: value


def rounding(**fixed: Any) -> Callable[..., Rounding]:
    return lambda **given: Rounding(**{**given, **fixed})


def presmoothed(jacobian: Jacobian, *arguments: Any, **keywords: Any) -> Any:
    cycle = fast.multigrid(jacobian, *arguments, **keywords)
    for level in cycle.levels:
        level.presmooth = True
    return cycle


def chosen(**fixed: Any) -> Callable[..., Any]:
    return lambda jacobian: choice.choose(jacobian)._replace(**fixed)


DEVICES = {
    "reduced quadrature": replaced("precond.choice._is_rough_enough", always(False)),
    "Southwell relaxation": replaced("precond.fast.selective_sweeps", fast.sweeps),
    "patch batches": replaced("mg.schwarz.bundle", lambda plan, *_: no_bundles(len(plan.kinds))),
    "representative states": replaced("precond.fast.Rounding", rounding(keeps_states=True)),
    "edge stars for (E, B)": replaced("precond.choice.DIFFUSIVE", 0),
    "coarse cycle reuse": replaced("precond.setup.CoarseCycles.put", always(None)),
    "factor reuse": replaced("precond.fast.BORROWING", 0.0),
    "narrow fronts": replaced("precond.patches.with_narrow_fronts", lambda nodes, _: nodes),
    "lagging by contraction": replaced("solve.newton.reuse.SENSITIVITY", 1e300),
    "norm without grad–div": replaced("solve.newton.linear.telling_share", always(1.0)),
    "tested safety factor": replaced("solve.newton.stopping.TESTED_SAFETY", 10),
    "error model": replaced("solve.newton.stopping.Experience._replace", lambda self, **_: self),
    "step rejection": replaced("solve.newton.retreat.Retreat.note", always(None)),
    "finest presmoothing": replaced("precond.fast.choose", chosen(presmooth=False)),
    "damped patches": replaced("precond.choice.is_advective", always(False)),
    "nonlinear elimination": replaced("solve.steady.continuation.settling", always(None)),
    "path through μ_B": replaced("solve.steady.continuation.added_mu_B", always(0.0)),
    "compression": replaced("precond.fast.Rounding", rounding(shares_rows=False)),
    "static condensation": replaced("precond.setup.Setup.for_updates", property(lambda self: self)),
    "preconditioner lagging": replaced("solve.newton.reuse.STALE", -math.inf),
    "inexact Newton": replaced("solve.newton.forcing.NONLINEARITY", 0),
    "lines": replaced("precond.patches.Patches.overlap", always(0.0)),
    "level of degree 1": replaced("discrete.hierarchy.Hierarchy.add_degree_one", always(None)),
    "single precision": replaced(
        "mg.schwarz.AdditiveSchwarz.__init__",
        (
            lambda init: (
                lambda self, m, s, dtype=None, tolerance=0.0: init(
                    self, m, s, np.float64, tolerance
                )
            )
        )(fast.AdditiveSchwarz.__init__),
    ),
}
