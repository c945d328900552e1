"""The units of length and of flux density, and their conversion to SI."""

import re
from typing import NamedTuple

from pymhd.errors import InputError, listing

COORDINATES = ("x", "y", "z")
COMPONENTS = ("Bx", "By", "Bz")
METRE = "met(?:er|re)s?"


class Unit(NamedTuple):
    symbols: str  # a pattern; in running text their letter case matters, since kg is not kG
    names: str  # a pattern
    size: float | None  # in metres or teslas


class Quantity(NamedTuple):
    name: str
    columns: tuple[str, ...]
    units: tuple[Unit, ...]  # the SI unit first

    def unit(self, text: str) -> Unit | None:
        """Return the unit that a text spells, in any letter case."""
        for unit in self.units:
            if re.fullmatch(f"{unit.symbols}|{unit.names}", text, re.IGNORECASE):
                return unit
        return None

    def size(self, text: str) -> float | None:
        unit = self.unit(text)
        return unit.size if unit else None


# Opera writes LENGU and FLUXU for whichever units its user had chosen.
LENGTH = Quantity(
    "length",
    COORDINATES,
    (
        Unit("m", METRE, 1),
        Unit("km", f"kilo{METRE}", 1e3),
        Unit("dm", f"deci{METRE}", 1e-1),
        Unit("cm|CM", f"centi{METRE}", 1e-2),
        Unit("mm|MM", f"milli{METRE}", 1e-3),
        Unit("[uµμ]m", f"micro{METRE}|microns?", 1e-6),
        Unit("nm", f"nano{METRE}", 1e-9),
        Unit(r"in(?!\s+\S)", "inch(?:es)?", 0.0254),
        Unit("mil", "mils", 0.0254e-3),
        Unit("ft", "foot|feet", 0.3048),
        Unit("LENGU", "lengu", None),
    ),
)
FLUX_DENSITY = Quantity(
    "flux density",
    COMPONENTS,
    (
        Unit(r"T|(?:Wb|V[ *·]?s)/m(?:\^?2|²)", "teslas?", 1),
        Unit("mT", "m(?:illi)?teslas?", 1e-3),
        Unit("[uµμ]T", "(?:u|micro)teslas?", 1e-6),
        Unit("nT", "n(?:ano)?teslas?", 1e-9),
        Unit("kGs?", "k(?:ilo)?gauss", 1e-1),
        Unit("Gs?", "gauss", 1e-4),
        Unit("mGs?", "m(?:illi)?gauss", 1e-7),
        Unit("FLUXU", "fluxu", None),
    ),
)
QUANTITIES = (LENGTH, FLUX_DENSITY)
QUANTITY_OF = {column: quantity for quantity in QUANTITIES for column in quantity.columns}
ADVICE = "give each column its unit, as in x [mm] and Bx [mT]"


class StatedUnits(NamedTuple):
    """What a table says about its units, in its own spelling."""

    by_column: dict[str, list[str]]
    doubtful: list[str]  # comments hold these, but may speak of something else

    @property
    def other_than_si(self) -> list[str]:
        units = [
            unit
            for column, units in self.by_column.items()
            for unit in units
            if QUANTITY_OF[column].size(unit) != 1
        ]
        return list(dict.fromkeys(units + self.doubtful))

    @property
    def unstated(self) -> list[str]:
        """The columns without a unit."""
        return [column for column, units in self.by_column.items() if not units]

    def factors_to_si(self) -> dict[str, float]:
        """Return the factor of each column. One without a unit is in SI if its fellows are."""
        if self.doubtful:
            raise InputError(
                f"a comment has {listing(self.doubtful)}, but not plainly as a unit of the table; "
                f"{ADVICE}"
            )
        factors = {column: _factor(column, units) for column, units in self.by_column.items()}
        for column in self.unstated:
            for other in QUANTITY_OF[column].columns:
                if factors.get(other, 1) != 1:
                    unit = self.by_column[other][0]
                    raise InputError(f"{other} is in {unit!r}, but {column} has no unit; {ADVICE}")
        return factors


def _factor(column: str, units: list[str]) -> float:
    quantity = QUANTITY_OF[column]
    sizes = set()
    for unit in units:
        size = quantity.size(unit)
        if size is None:
            cause = f"is no known unit of {quantity.name}"
            if quantity.unit(unit):
                cause = "stands for whichever unit was set in Opera"
            raise InputError(f"{column} is in {listing([unit])}, which {cause}; {ADVICE}")
        sizes.add(size)
    if len(sizes) > 1:
        raise InputError(f"the table states contradictory units for {column}: {listing(units)}")
    return sizes.pop() if sizes else 1.0
