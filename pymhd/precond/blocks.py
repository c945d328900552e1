"""The groups of blocks that a multigrid cycle or a factorisation can serve."""

from pymhd.mhd.system import System

Group = tuple[str, ...]

VELOCITY: Group = ("u",)
ELECTROMAGNETIC: Group = ("EB",)
COUPLED: Group = ("u", "EB")
WITH_POTENTIAL: Group = ("u", "phi")  # with induction φ is in no vector; see `potential.py`
POTENTIAL: Group = ("phi",)
UNIFORM: Group = ("E0",)

PRESSURE: Group = ("p",)
HYDRODYNAMIC: Group = ("p", "u")
MHD: Group = ("p", "u", "EB")

NAMES = {VELOCITY: "u", COUPLED: "(u, E, B)", WITH_POTENTIAL: "(u, φ)"}


def coupled_to_flow(system: System) -> Group:
    """Return the velocity's block, with that of the electromagnetic unknowns if there is one."""
    if "EB" in system.blocks:
        return COUPLED
    return WITH_POTENTIAL if "phi" in system.blocks else VELOCITY
