"""The groups of blocks that a multigrid cycle or a factorisation can serve."""

Group = tuple[str, ...]

VELOCITY: Group = ("u",)
ELECTROMAGNETIC: Group = ("EB",)
COUPLED: Group = ("u", "EB")
WITH_POTENTIAL: Group = ("u", "phi")  # the potential is in no vector; see `potential.py`

PRESSURE: Group = ("p",)
HYDRODYNAMIC: Group = ("p", "u")
MHD: Group = ("p", "u", "EB")
