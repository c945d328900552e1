"""The groups of blocks that a multigrid cycle or a factorisation can serve."""

from pymhd.discrete.system import System

Group = tuple[str, ...]

VELOCITY: Group = ("u",)
ELECTROMAGNETIC: Group = ("EB",)
COUPLED: Group = ("u", "EB")
WITH_POTENTIAL: Group = ("u", "phi")  # with induction φ is in no vector; see `potential.py`
POTENTIAL: Group = ("phi",)
TEMPERATURE: Group = ("T",)
UNIFORM: Group = ("E0",)
DRIVING_FORCE: Group = ("f0",)

PRESSURE: Group = ("p",)

SYMBOLS = {"EB": "E, B", "phi": "φ"}


def name_of(blocks: Group) -> str:
    """Return a text such as "u" or "(u, E, B)"."""
    symbols = ", ".join(SYMBOLS.get(block, block) for block in blocks)
    return f"({symbols})" if "," in symbols else symbols


def electromagnetic(system: System) -> Group:
    """Return the block of E and B, with that of a projected current."""
    return ("J", "EB") if "J" in system.blocks else ELECTROMAGNETIC


def electromagnetic_groups(system: System) -> list[Group]:
    """Return those of a system's groups that determine the current in a given flow."""
    groups = electromagnetic(system), POTENTIAL, UNIFORM
    return [group for group in groups if group[0] in system.blocks]


def flow(system: System) -> Group:
    """Return the velocity's block, with those that are solved with it, such as a buoyant T."""
    return system.model.with_companions(VELOCITY)


def coupled_to_flow(system: System) -> Group:
    """Return those, with the blocks of the electromagnetic unknowns if there are any."""
    if "EB" in system.blocks:
        return flow(system) + electromagnetic(system)
    return flow(system) + (POTENTIAL if "phi" in system.blocks else ())


def is_monolithic(blocks: Group) -> bool:
    """Whether a group holds both the flow and the magnetic field."""
    return "u" in blocks and "EB" in blocks


def has_buoyancy(blocks: Group) -> bool:
    """Whether a group holds both the flow and T, which it does only if T drives the flow."""
    return "u" in blocks and "T" in blocks
