"""Results as text: a summary, tables of iteration counts in the paper's layout, and the profile."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from pymhd.errors import printable
from pymhd.linalg.profile import Profile


def _print_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], stderr: bool = False
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD)
    for i, name in enumerate(header):
        table.add_column(name, justify="right" if i else "left")
    for row in rows:
        table.add_row(*row)
    console = Console(stderr=stderr, markup=False, highlight=False, width=10_000)
    console.print(title, table)


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "(" + ", ".join(map(_text, value)) + ")"
    return (
        f"{value:.8g}"
        if isinstance(value, float)
        else f"{value:,}"
        if isinstance(value, int)
        else str(value)
    )


def _lines(summary: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in summary.items():
        if key == "probes":
            yield from (
                (f"{name} at {_text(probe['point'])}", each)
                for probe in value
                for name, each in probe.items()
                if name != "point"
            )
        elif isinstance(value, dict):
            yield from (
                (f"{key}: {name}", each) for name, each in value.items() if key != "boundaries"
            )
        elif key != "converged":
            yield key, round(value, 2) if key in ("seconds", "peak_mb") else value


def iteration_cell(summary: dict[str, Any], steps: int | None = None) -> str:
    """(nonlinear iterations, for each time step) linear iterations for each nonlinear one.

    After a restart the counts may cover fewer `steps` than the summary has.
    """
    if not summary["converged"]:
        return "failed"
    nonlinear, linear = summary["nonlinear_iterations"], summary["linear_iterations"]
    outer = (
        f"{nonlinear / max(steps or summary['steps'], 1):.1f}" if "steps" in summary else nonlinear
    )
    return f"({outer}) {linear / max(nonlinear, 1):.1f}"


def show(
    combinations: list[dict[str, float]], summaries: list[dict[str, Any]], steps: list[int]
) -> None:
    if len(summaries) == 1:
        lines = [(printable(key), printable(_text(value))) for key, value in _lines(summaries[0])]
        for key, value in lines if summaries[0]["converged"] else []:
            print(f"{key:{max(len(key) for key, _ in lines)}}  {value}")
        return
    values = {
        name: list(dict.fromkeys(each[name] for each in combinations)) for name in combinations[0]
    }
    varied = [name for name in values if len(values[name]) > 1]
    *outer, across = varied
    down = outer.pop() if outer else None
    cells = map(iteration_cell, summaries, steps)
    for fixed in product(*(values[name] for name in outer)):
        title = "".join(f"{name} = {value:g}: " for name, value in zip(outer, fixed, strict=True))
        _print_table(
            f"{title}(nonlinear iterations) linear iterations for each",
            [
                f"{down} \\ {across}" if down else across,
                *(f"{value:,g}" for value in values[across]),
            ],
            [
                [label, *(next(cells) for _ in values[across])]
                for label in ([f"{value:,g}" for value in values[down]] if down else [""])
            ],
        )
    shown = [*varied, "kinetic_energy", "magnetic_energy", "l2_p", "l2_E"]
    _print_table(
        "results",
        shown,
        [
            [_text({**summary, **each}.get(key, "-")) for key in shown]
            for each, summary in zip(combinations, summaries, strict=True)
        ],
    )


def show_profile(profile: Profile) -> None:
    total = sum(profile.seconds.values())
    rows = [
        [
            name,
            "" if level is None else str(level),
            str(profile.calls[name, level] or ""),
            f"{seconds:.3f}",
            f"{seconds / total:.1%}",
            f"{profile.bytes[name, level] / 2**20:+.0f}",
        ]
        for (name, level), seconds in profile.seconds.most_common()
    ]
    _print_table(
        f"profile of rank 0, {total:.2f} s",
        ["phase", "level", "calls", "seconds", "share", "resident MiB"],
        rows,
        stderr=True,
    )
