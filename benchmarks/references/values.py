"""Published and independently computed values, which the validation compares with."""

import json
import math
from typing import Any

from benchmarks.machinery.jobs import ROOT

# Botella and Peyret (1998), Re = 1000, mirrored so that the lid moves in +x:
# the extrema on the centre lines.
BOTELLA = {"u_min": -0.3885698, "v_max": 0.3769447, "v_min": -0.527077}

# The benchmark 2D-1 of Schäfer and Turek (1996), with the values of Nabh (1998).
CYLINDER = {"drag": 5.57953523, "lift": 0.01061895, "pressure drop": 0.11752017}
FORCE_TO_COEFFICIENT = 2 / (0.2**2 * 0.1)  # by the mean inflow and the diameter

# The mean velocity in an insulating pipe of radius 1, with unit viscosity and pressure gradient:
# Poiseuille's without a field, else from the series of Gold (1962). By Ha.
PIPE = {0: 1 / 8, 10: 6.010355e-2}

# Flow rates in the square duct, summed from the series of Hunt (1965):
# Ha → Q for each wall conductance ratio.
CONDUCTANCES = (0, 0.01, 0.1, math.inf)
DUCT = {
    5: (3.9277128e-1, 3.8400861e-1, 3.2828737e-1, 1.7296763e-1),
    10: (2.6078476e-1, 2.4535569e-1, 1.7014247e-1, 6.2990483e-2),
    20: (1.5328713e-1, 1.3326733e-1, 6.8600220e-2, 2.1012475e-2),
    50: (6.8898384e-2, 4.8498700e-2, 1.6129161e-2, 4.7720227e-3),
    100: (3.6217596e-2, 1.9309591e-2, 4.8630659e-3, 1.5610997e-3),
    500: (7.6798924e-3, 1.4053512e-3),
}

# A dealiased Fourier solution at Re = Rem = S = 20, resolved to 2e-9:
# t → the kinetic and the magnetic energy.
ORSZAG_TANG = {
    0.5: (18.2357140, 17.8223101),
    1: (15.0989173, 16.9977945),
    2: (7.8912640, 15.7896497),
}


def cavity_lines() -> list[dict[str, Any]]:
    """Return options, and what a separate program on NGSolve finds for each discrete problem."""
    return [
        json.loads(line)
        for line in (ROOT / "tests" / "data" / "cavity.jsonl").read_text().splitlines()
    ]
