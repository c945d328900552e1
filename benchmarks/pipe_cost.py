"""Linear iterations, cost and memory on unrefined Gmsh meshes of a pipe, at Re = 10.

Needs `pip install gmsh`.
"""

import shlex
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.machinery.batches import cost, iterations, run_batch
from benchmarks.machinery.jobs import Job
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import batch_parser
from benchmarks.machinery.pipes import plain_pipe

CELLS = (5000, 20_000, 50_000, 100_000)
HEADER = ["Rem", "Ha", "tetrahedra", "unknowns", "linear iterations", "seconds", "µs an unknown"]


def main() -> None:
    parser = batch_parser(__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=CELLS, help="of each pipe, roughly")
    parser.add_argument("--Ha", type=float, nargs="+", default=[10, 100])
    parser.add_argument("--Rem", type=float, nargs="+", default=[0])
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        paths = [shlex.quote(str(plain_pipe(Path(folder), cells))) for cells in options.cells]
        cases = list(product(options.Rem, options.Ha, paths))
        jobs = [Job(f"{path} --Rem {Rem} --Ha {Ha}") for Rem, Ha, path in cases]
        results = run_batch(jobs, options)
    rows = [
        [
            *(f"{Rem:g}", f"{Ha:g}", f"{result.number('cells'):,}", f"{result.number('dofs'):,}"),
            *(iterations(result), f"{result.number('seconds'):.0f}", f"{cost(result):.0f}"),
            f"{result.number('peak_mb') / 1024:.1f}",
        ]
        for (Rem, Ha, _), result in zip(cases, results, strict=True)
    ]
    print_table([*HEADER, "peak GiB"], rows)


if __name__ == "__main__":
    main()
