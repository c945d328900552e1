"""A summary as a flat list of labelled values, for the terminal, tables and plots."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pymhd.fem.simplex import AXES

Summary = Mapping[str, Any]

# These keys tell of the problem or of the solve. All others are results.
ABOUT_THE_RUN = (
    *("problem", "parameters", "current", "ranks", "threads", "dofs", "cells", "boundaries"),
    *("converged", "error", "nonlinear_iterations", "linear_iterations"),
    *("total_linear_iterations", "factorised_dofs", "t", "steps", "seconds", "peak_mb"),
    *("units", "estimated_errors", "eigenvalue_residuals", "eigenvalue_search", "mode_probes"),
)
GIVEN_UNLESS_IN_SI = ("Re", "Rem", "S")
PLACES = ("point", "axis", "at")  # of a probe or a section
UNLISTED = ("converged", "boundaries", "units", "estimated_errors", "mode_probes")


class Entry(NamedTuple):
    key: str  # of the summary
    label: str
    quantity: str  # which decides the unit
    value: Any
    error: Any = None
    unit: str = ""

    @property
    def heading(self) -> str:
        return f"{self.label} [{self.unit}]" if self.unit else self.label

    def components(self) -> list["Entry"]:
        """Return an entry for each number. Those of a vector are named by their axes."""
        if not isinstance(self.value, list):
            return [self]
        names = ("real", "imaginary") if self.key == "eigenvalues" else AXES
        parts: list[Entry] = []
        for i, value in enumerate(self.value):
            label = f"{self.label}, {names[i] if i < len(names) else i + 1}"
            error = self.error[i] if self.error else None
            parts += self._replace(label=label, value=value, error=error).components()
        return parts


def results(summary: Summary) -> dict[str, Any]:
    """Return the part of a summary that depends on the solution."""
    given = () if "reference_length" in summary else GIVEN_UNLESS_IN_SI
    return {key: value for key, value in summary.items() if key not in (*ABOUT_THE_RUN, *given)}


def differences(one: Any, other: Any) -> Any:
    """Return the structure of some results, with the distance of each number from the other's.

    Names and places stay. A number that has no counterpart becomes None.
    """
    if isinstance(one, dict):
        other = other if isinstance(other, dict) else {}
        return {
            key: value if key in PLACES and _has_place(one) else differences(value, other.get(key))
            for key, value in one.items()
        }
    if isinstance(one, list):
        is_alike = isinstance(other, list) and len(other) == len(one)
        return list(map(differences, one, other if is_alike else [None] * len(one)))
    if isinstance(one, str | bool):
        return one
    return None if one is None or other is None else abs(one - other)


def entries(summary: Summary) -> list[Entry]:
    """Return the lines of a summary, with their estimated errors and units if it has those."""
    errors = summary.get("estimated_errors") or {}
    units = summary.get("units", {})
    found: list[Entry] = []
    for key, value in summary.items():
        if key not in UNLISTED:
            found += _entries(key, value, errors.get(key))
    return [entry._replace(unit=units.get(entry.quantity, "")) for entry in found]


def as_text(value: Any, digits: int = 8) -> str:
    if isinstance(value, list):
        return "(" + ", ".join(as_text(each, digits) for each in value) + ")"
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return str(value)


def _has_place(record: dict[str, Any]) -> bool:
    """Tell a probe or a section from a dict of boundaries, which may have any names."""
    return isinstance(record.get("axis"), str) or {"point", "u", "p"} <= record.keys()


def _entries(key: str, value: Any, error: Any) -> Iterator[Entry]:
    if key in ("probes", "sections"):
        for record, errors in zip(value, error or [{}] * len(value), strict=True):
            yield from (_of_probe if key == "probes" else _of_section)(record, errors)
    elif key == "eigenvalues":
        for i, pair in enumerate(value):
            yield Entry(key, f"eigenvalue {i + 1}", key, pair, error and error[i])
    elif isinstance(value, dict):
        for name, each in value.items():
            quantity = f"l2_{name}" if key == "errors" else key
            yield Entry(key, f"{key}: {name}", quantity, each, (error or {}).get(name))
    else:
        yield Entry(key, key, "" if key == "current" else key, value, error)


def _of_probe(probe: Summary, errors: Summary) -> Iterator[Entry]:
    for name, value in probe.items():
        if name not in PLACES:
            label = f"{name} at {as_text(probe['point'])}"
            yield Entry("probes", label, name, value, errors.get(name))


def _of_section(section: Summary, errors: Summary) -> Iterator[Entry]:
    """A lone channel would only repeat its section."""
    plane = f"section {section['axis']} = {as_text(section['at'])}"
    parts = [(plane, section, errors)]
    if len(channels := section["channels"]) > 1:
        for i, channel in enumerate(channels):
            its_errors = errors["channels"][i] if errors else {}
            parts.append((f"{plane}, channel {i + 1}", channel, its_errors))
    for place, record, its_errors in parts:
        for name, value in record.items():
            if name not in (*PLACES, "channels"):
                yield Entry("sections", f"{place}: {name}", name, value, its_errors.get(name))
