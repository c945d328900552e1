"""Whole processes on one core that find the drop of `fringe` to 1%: pymhd's and LMhdX's.

LMhdX runs with the cheapest options that are known to reach 1%. It compiles in every process, and
its repeat of the solve is given too. pymhd keeps its compiled kernels on disk, so it runs once with
an empty cache as well. Times are wall-clock seconds.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.machinery.jobs import ROOT
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.references.liquid_metals import FRINGE

PEER = ROOT / "benchmarks" / "peers" / "lmhdx_fringe.py"
PEER_OPTIONS = {
    100: "--nx 18 --n 30 --layer 5 --tol 1e-3",
    400: "--nx 18 --n 30 --layer 4 --tol 1e-3",
    1600: "--nx 36 --n 48 --tol 1e-4",
}
HEADER = (
    *("Ha", "pymhd", "with an empty cache", "its error"),
    *("LMhdX", "its repeat", "its error", "LMhdX over pymhd"),
)


def run(command: list[Any], **environment: str) -> tuple[float, dict[str, Any]]:
    """Return the time of a process on one core, and the JSON that it prints."""
    core = max(os.sched_getaffinity(0))
    started = time.perf_counter()
    output = subprocess.run(
        ["taskset", "-c", str(core), *map(str, command)],
        env={**os.environ, **environment},
        cwd=ROOT,
        capture_output=True,
        check=True,
        text=True,
    ).stdout
    return time.perf_counter() - started, json.loads(output.splitlines()[-1])


def compare(Ha: int, peer_python: Path) -> list[str]:
    ours = [sys.executable, "-m", "pymhd", "fringe", "--Ha", Ha, "--tolerance", "1e-3", "--json"]
    with TemporaryDirectory() as cache:
        cold, _ = run(ours, NUMBA_CACHE_DIR=cache)
        warm, summary = run(ours, NUMBA_CACHE_DIR=cache)
    first, second = summary["sections"]
    drop = (first["p"] - second["p"]) / summary["S"]

    theirs, values = run([peer_python, PEER, "--Ha", Ha, *PEER_OPTIONS[Ha].split()])
    theirs -= values["cpu_repeat"]
    reference = FRINGE[Ha, 0.02]
    return [
        *(str(Ha), f"{warm:.1f}", f"{cold:.1f}", f"{drop / reference - 1:+.2%}"),
        *(f"{theirs:.1f}", f"{values['cpu_repeat']:.1f}", f"{values['drop'] / reference - 1:+.2%}"),
        f"{theirs / warm:.1f}",
    ]


def main() -> None:
    parser = plain_parser(__doc__)
    add = parser.add_argument
    add("python", type=Path, help="of an environment with `pip install lmhdx==1.11.0 jax`")
    add("--Ha", type=int, nargs="+", choices=PEER_OPTIONS, default=list(PEER_OPTIONS))
    options = parser.parse_args()
    print_table(HEADER, (compare(Ha, options.python) for Ha in options.Ha))


if __name__ == "__main__":
    main()
