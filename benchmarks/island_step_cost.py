"""Cost of a time step of island coalescence on 128², beside the paper's and another checkout's.

The steps from t = 0.1 to 0.2 count. Run it on an idle machine.
"""

import json
import subprocess
import sys
from pathlib import Path

from benchmarks.machinery.jobs import ROOT
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.timing import compile_kernels

# It prints the seconds, the linear iterations and the unknowns at each time, in any version.
PROGRAM = """
import json, pymhd
from pymhd.linalg.memory import keep_freed_memory
keep_freed_memory()
island = pymhd.problems.island(base=16, levels=3, dt=0.025, t_end=0.2)
steps = pymhd.Solver(island, threads=1).steps()
print(json.dumps([(each.seconds, each.linear_iterations, len(each.x)) for each in steps]))
"""
STEPS = 4  # the last ones, which count
# The paper's run on the same mesh.
PAPER_SECONDS = 0.12 * 60  # of a linear iteration
PAPER_CORES = 16
PAPER_UNKNOWNS = 1_148_000


def costs(root: Path) -> list[str]:
    """Return the µs an unknown for a time step, and for a linear iteration."""
    compile_kernels(root)
    times = json.loads(subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=root))
    start, iterations_before, _ = times[-1 - STEPS]
    end, iterations, unknowns = times[-1]
    cost = 1e6 * (end - start) / unknowns
    return [f"{cost / STEPS:.2f}", f"{cost / (iterations - iterations_before):.2f}"]


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--against", type=Path, metavar="DIR", help="another checkout of pymhd")
    other = parser.parse_args().against
    rows = [["pymhd", *costs(ROOT)]]
    if other:
        rows.append(["the other checkout", *costs(other)])
    papers = PAPER_SECONDS * PAPER_CORES / PAPER_UNKNOWNS * 1e6
    rows.append(["the paper, on other hardware", "", f"{papers:.0f}"])
    print_table(["island at 128², core-µs an unknown", "a time step", "a linear iteration"], rows)


if __name__ == "__main__":
    main()
