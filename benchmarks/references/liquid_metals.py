"""Values for Rem = 0, with unit viscosity and pressure gradient in the developed flows."""

import math

from benchmarks.references.values import CONDUCTANCES, DUCT

# Flow rates in the square duct by (Ha, c), from the series of Hunt (1965). Smolentsev et al. (2015)
# print those from Ha = 5,000 on to four digits.
SQUARE_DUCT = {
    **{(Ha, c): Q for Ha, row in DUCT.items() for c, Q in zip(CONDUCTANCES, row, strict=False)},
    (500, 0.1): 2.7395122e-4,
    (500, math.inf): 1.2241010e-4,
    (5000, 0): 7.902124e-4,
    (5000, 0.01): 1.907361e-5,
    (10_000, 0): 3.965559e-4,
    (10_000, 0.01): 5.169297e-6,
    (15_000, 0): 2.647959e-4,
    (15_000, 0.01): 2.425047e-6,
}

# Flow rates by (Ha, thickness), with solid walls across the field that conduct as the fluid does.
# A series and a separate finite element solution agree to 1e-6.
SOLID_WALLS = {(100, 0.1): 4.931841e-3, (100, 0.5): 2.568629e-3, (1000, 0.1): 8.278058e-5}

# The mean velocity in an insulating pipe of radius 1 by Ha, from the series of Gold (1962).
PIPE = {10: 6.010355e-2, 100: 8.151878e-3, 1000: 8.451091e-4}

# The drop of the problem `fringe` by (Ha, c), extrapolated from several meshes of LMhdX 1.11.0.
# That for Ha = 1600 is from one mesh, and about 0.5% low.
FRINGE = {(100, 0.02): 0.22938, (400, 0.02): 0.15653, (100, 0): 0.12812, (1600, 0.02): 0.1285}
