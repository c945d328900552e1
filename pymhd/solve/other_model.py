"""Starting from a state of the other model: from Rem = 0 with induction, or the other way."""

from pymhd.fem.derivatives import Derivative
from pymhd.linalg.arrays import Array
from pymhd.mhd.discrete_data import DiscreteData
from pymhd.mhd.system import System

ELECTRIC_BLOCKS = {"EB", "phi", "E0"}  # what the two models do not share


def converted(system: System, blocks: dict[str, Array]) -> Array:
    """Return a system's state from the blocks of the other model's.

    The flow carries over. B becomes the applied field, and E the gradient of the potential; the
    first solve finds the rest.
    """
    applied = {"B": system.problem.data["B0"]} if "B" in system.spaces else {}
    x = DiscreteData(system).interpolant(applied)
    for block in system.blocks.keys() - ELECTRIC_BLOCKS:
        x[system.slices[block]] = blocks[block]
    if "phi" in blocks:
        gradient = Derivative("grad", system.space("phi"), "phi", system.spaces["E"], "E")
        x[system.slices["EB"]] -= gradient @ blocks["phi"]
    return system.fill(x)
