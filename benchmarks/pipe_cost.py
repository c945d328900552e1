"""Linear iterations, cost and memory on unrefined Gmsh meshes of a pipe.

The cost is the time for an unknown, over that of the 3D cavity. Needs `pip install gmsh`.
"""

import shlex
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.machinery.batches import print_costs, run_beside_the_cavity
from benchmarks.machinery.jobs import Job
from benchmarks.machinery.options import batch_parser
from benchmarks.machinery.pipes import layered_pipe, plain_pipe

CELLS = (2000, 5000, 10_000, 20_000)


def main() -> None:
    parser = batch_parser(__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=CELLS, help="of each pipe, roughly")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        paths = [plain_pipe(Path(folder), cells) for cells in options.cells]
        paths.append(layered_pipe(Path(folder)))
        jobs = [Job(shlex.quote(str(path))) for path in paths]
        results, cavity_cost = run_beside_the_cavity(jobs, options)
    names = [f"{result.number('cells'):,}" for result in results]
    names[-1] += ", with layers"
    print_costs("tetrahedra", names, results, cavity_cost)


if __name__ == "__main__":
    main()
