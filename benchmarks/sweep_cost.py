"""A sweep over ten field strengths with --set, beside ten runs of the command."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from benchmarks.machinery.jobs import ROOT
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser

SPACINGS = {
    "even": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0],
    "geometric": [0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1.0],
}
CASES = {
    # Galinstan leaves a magnet in a duct with thin walls, at Re = 290 and Ha up to 390.
    "duct": """
        [mesh]
        box = [[-0.06, 0.06], [-0.01, 0.01], [-0.01, 0.01]]
        cells = [10, 6, 6]
        grading = [1, 40, 8]
        [fluid]
        density = 6400
        kinematic_viscosity = 3.4e-7
        conductivity = 3.3e6
        induction = false
        [physics]
        magnet = [0, "field * (1 - tanh(x / 0.02)) / 2", 0]
        [boundary]
        xmin = {velocity = [0.01, 0, 0], magnetic = "insulating"}
        xmax = {velocity = "outflow", magnetic = "insulating"}
        ymin.magnetic = 700
        ymax.magnetic = 700
        zmin.magnetic = 700
        zmax.magnetic = 700
    """,
    # With induction, and on a hierarchy, whose coarse levels give a single run a good guess too.
    "cavity": """
        [mesh]
        box = [[0, 1], [0, 1]]
        cells = 8
        levels = 3
        [physics]
        Re = 1000
        Rem = 10
        S = 10
        B0 = [0, "field"]
        [boundary]
        ymax.velocity = [1, 0]
    """,
}


class Cost(NamedTuple):
    wall: float
    processor: float
    summaries: list[dict[str, Any]]

    def total(self, key: str) -> Any:
        return sum(summary[key] for summary in self.summaries)


def measured(case: Path, lists: list[list[float]], options: list[str]) -> Cost:
    """Run the command once for each list of field strengths."""
    summaries = []
    started, before = time.perf_counter(), os.times()
    for fields in lists:
        values = "field=" + ",".join(map(str, fields))
        command = [sys.executable, "-m", "pymhd", case, "--set", values, "--json", "--quiet"]
        done = subprocess.run([*command, *options], cwd=ROOT, capture_output=True, text=True)
        if done.returncode or "stalled" in done.stderr:
            print(done.stderr, file=sys.stderr)
            done.check_returncode()
        summaries += map(json.loads, done.stdout.splitlines())
    after = os.times()
    user = after.children_user - before.children_user
    system = after.children_system - before.children_system
    return Cost(time.perf_counter() - started, user + system, summaries)


def row(name: str, spacing: str, options: list[str]) -> list[str]:
    fields = SPACINGS[spacing]
    with TemporaryDirectory() as folder:
        case = Path(folder, f"{name}.toml")
        case.write_text("[parameters]\nfield = 1\n" + CASES[name])
        measured(case, [fields[:1]], options)  # which compiles this case's terms
        swept = measured(case, [fields], options)
        alone = measured(case, [[field] for field in fields], options)
    pairs = zip(swept.summaries, alone.summaries, strict=True)
    difference = max(abs(one["l2_p"] / other["l2_p"] - 1) for one, other in pairs)
    times = [(swept.wall, alone.wall), (swept.processor, alone.processor)]
    times.append((swept.total("seconds"), alone.total("seconds")))
    return [
        f"{name}, {spacing}",
        f"{swept.summaries[0]['dofs']:,}",
        *(f"{one:.1f} / {other:.1f} = {one / other:.2f}" for one, other in times),
        " / ".join(str(each.total("total_linear_iterations")) for each in (swept, alone)),
        f"{difference:.0e}",
    ]


def main() -> None:
    parser = plain_parser(f"{__doc__}\n\nFurther options, such as --levels 2, go to the command.")
    parser.add_argument("--case", choices=CASES, help="by default both")
    parser.add_argument("--spacing", choices=SPACINGS, help="of the fields; by default both")
    chosen, options = parser.parse_known_args()
    print_table(
        [
            *("case, fields", "unknowns", "wall seconds: sweep / runs", "processor seconds"),
            *("without start-up", "linear iterations on the finest level", "difference in ‖p‖"),
        ],
        (
            row(name, spacing, ["--threads", "1", *options])
            for name in ([chosen.case] if chosen.case else CASES)
            for spacing in ([chosen.spacing] if chosen.spacing else SPACINGS)
        ),
    )


if __name__ == "__main__":
    main()
