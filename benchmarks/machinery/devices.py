"""The solver's optimisations and heuristics, each with a context in which it is switched off."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from pymhd.discrete.integrals import Compression
from pymhd.linalg.patches.batches import no_batches
from pymhd.precond import choice, fast


def replaced(name: str, value: Any) -> Callable[[], AbstractContextManager[Any]]:
    return partial(patch, f"pymhd.{name}", value)


def always(value: Any) -> Callable[..., Any]:
    return lambda *arguments, **keywords: value


def rounding(**fixed: Any) -> Callable[..., Compression]:
    return lambda **given: Compression(**{**given, **fixed})


def chosen(**fixed: Any) -> Callable[..., Any]:
    return lambda jacobian: choice.choose(jacobian)._replace(**fixed)


class Device(NamedTuple):
    switch_off: Callable[[], AbstractContextManager[Any]]
    cases: tuple[str, ...]  # of `ablation.py`


DEVICES = {
    "reduced quadrature": Device(
        replaced("precond.choice._is_rough_enough", always(False)), ("16³",)
    ),
    "Southwell relaxation": Device(
        replaced("precond.fast.selective_sweeps", fast.sweeps), ("128²", "pipe")
    ),
    "patch batches": Device(
        replaced("mg.schwarz.form_batches", lambda plan, *_: no_batches(len(plan.classes))),
        ("128²", "16³", "island"),
    ),
    "representative states": Device(
        replaced("precond.fast.Compression", rounding(keeps_states=True)), ("128²", "island")
    ),
    "edge stars for (E, B)": Device(replaced("precond.choice.DIFFUSIVE", 0), ("16³", "pipe")),
    "coarse cycle reuse": Device(
        replaced("precond.setup.CoarseCycles.put", always(None)), ("128²", "16³", "Re = 10⁴")
    ),
    "factor reuse": Device(
        replaced("precond.fast.BORROWING", 0.0), ("128²", "16³", "duct", "island", "Re = 10⁴")
    ),
    "narrow fronts": Device(
        replaced("precond.patches.with_narrow_fronts", lambda nodes, _: nodes), ("duct", "fringe")
    ),
    "lagging by contraction": Device(
        replaced("solve.newton.reuse.SENSITIVITY", 1e300), ("duct", "pipe")
    ),
    "norm without grad–div": Device(
        replaced("solve.newton.linear.telling_share", always(1.0)), ("duct",)
    ),
    "tested safety factor": Device(
        replaced("solve.newton.stopping.TESTED_SAFETY", 10), ("long island",)
    ),
    "error model": Device(
        replaced("solve.newton.stopping.Experience._replace", lambda self, **_: self),
        ("long island",),
    ),
    "step rejection": Device(
        replaced("solve.newton.retreat.Retreat.note", always(None)),
        ("Re = 10⁴", "Rem = 10³", "Rem = 10⁴"),
    ),
    "finest presmoothing": Device(
        replaced("precond.fast.choose", chosen(presmooth=False)), ("Rem = 10³", "Rem = 10⁴")
    ),
    "damped patches": Device(
        replaced("precond.choice.is_advective", always(False)), ("Rem = 10³", "Rem = 10⁴")
    ),
    "nonlinear elimination": Device(
        replaced("solve.steady.continuation.settling", always(None)), ("Rem = 10³", "Rem = 10⁴")
    ),
    "path through μ_B": Device(
        replaced("solve.steady.continuation.added_mu_B", always(0.0)), ("Rem = 10³", "Rem = 10⁴")
    ),
    "compression": Device(
        replaced("precond.fast.Compression", rounding(shares_rows=False)), ("128²",)
    ),
    "static condensation": Device(
        replaced("precond.setup.Setup.for_updates", property(lambda self: self)), ("128²",)
    ),
    "preconditioner lagging": Device(
        replaced("solve.newton.reuse.STALE", -math.inf), ("long island",)
    ),
    "inexact Newton": Device(replaced("solve.newton.forcing.NONLINEARITY", 0), ("Re = 10⁴",)),
    "lines": Device(replaced("precond.patches.Patches.overlap", always(0.0)), ("fringe",)),
    "level of degree 1": Device(
        replaced("discrete.hierarchy.Hierarchy.add_degree_one", always(None)), ("pipe",)
    ),
    "single precision": Device(
        replaced(
            "mg.schwarz.AdditiveSchwarz.__init__",
            (
                lambda init: (
                    lambda self, m, s, dtype=None, tolerance=0.0: init(
                        self, m, s, np.float64, tolerance
                    )
                )
            )(fast.AdditiveSchwarz.__init__),
        ),
        ("pipe",),
    ),
}
