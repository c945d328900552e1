"""Starting from a state with other fields: from Rem = 0 with induction, or the other way."""

from collections.abc import Collection, Mapping

from pymhd.discrete.discrete_data import DiscreteData
from pymhd.discrete.physics import FLUID, Physics
from pymhd.discrete.system import System
from pymhd.fem.derivatives import Derivative
from pymhd.linalg.arrays import Array
from pymhd.mhd.equations.projection import complete_J
from pymhd.solve.stored.stored_fields import FieldValues

ELECTROMAGNETIC = {"E", "B", "J", "phi", "E0"}  # they come and go with Rem, walls and settings


def missing_fields(
    physics: Physics, system: System, stored: Mapping[str, FieldValues], t: float
) -> Array:
    """Return a state that holds a start for each field that was not stored.

    B is the applied field, E follows from the potential, and any other has its initial value or
    zero. The first solve finds the rest. A potential of a higher degree than E gives the
    gradient of its interpolant, so E has no curl.
    """
    missing = [field for field in system.model.fields if field.name not in stored]
    data = {field.name: field.initial for field in missing if field.initial}
    if "B" in data:
        data["B"] = physics.inputs["B0"][FLUID]
    x = DiscreteData(system).interpolant(data, t)
    if "phi" in stored and "E" in system.spaces.keys() - stored.keys():
        potential = stored["phi"]
        gradient = Derivative("grad", potential.space, "phi", system.spaces["E"], "E")
        system.split(x)["E"] -= gradient @ potential.vector
    return x


def with_derived_fields(system: System, stored: Collection[str], x: Array) -> Array:
    """Give a state the projected current that follows from its other fields, in place."""
    if "J" not in stored:
        complete_J(system, x)
    return x


def notice_other_fields(system: System, stored: Collection[str]) -> None:
    """Say which fields are left out or new, beyond those in which the two models differ."""
    for name in sorted({*stored} - {*system.model.names} - ELECTROMAGNETIC):
        system.ranks.notice(f"the state to start from has {name!r}, which this problem leaves out")
    for name in sorted({*system.model.evolving} - {*stored} - ELECTROMAGNETIC):
        system.ranks.notice(
            f"the state to start from has no {name!r}, so its initial value is used"
        )
