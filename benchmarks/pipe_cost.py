"""Linear iterations, CPU time and memory on unrefined Gmsh meshes of a pipe, at Re = 10.

Needs `pip install gmsh`. Each run has a process of its own.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import pymhd
from benchmarks.default_against_direct import ON_FALLBACK, collected_notices
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.pipes import plain_pipe

CELLS = (5000, 20_000, 50_000, 100_000)
COMPILING_CELLS = 5000  # of a first run, which fills the kernel cache
HEADER = ["Rem", "Ha", "tetrahedra", "unknowns", "linear iterations", "fallbacks"]
HEADER += ["CPU seconds", "µs an unknown", "peak GiB"]


def measured(case: tuple[float, float, Path]) -> list[str]:
    Rem, Ha, path = case
    problem = pymhd.read_case(path)
    problem = replace(problem, Rem=Rem, S=Ha**2 / problem.Re)
    start = time.process_time()
    with collected_notices() as records:
        summary = pymhd.Solver(problem, threads=1).solve().summary
        fallbacks = sum(ON_FALLBACK in record.getMessage() for record in records)
    seconds = time.process_time() - start
    counts = [summary[key] for key in ("cells", "dofs", "total_linear_iterations")]
    return [
        *(f"{Rem:g}", f"{Ha:g}", *(f"{n:,}" for n in (*counts, fallbacks))),
        *(f"{seconds:.0f}", f"{1e6 * seconds / summary['dofs']:.0f}"),
        f"{summary['peak_mb'] / 1024:.1f}",
    ]


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--cells", type=int, nargs="+", default=CELLS, help="of each pipe, roughly")
    parser.add_argument("--Ha", type=float, nargs="+", default=[10, 100])
    parser.add_argument("--Rem", type=float, nargs="+", default=[0])
    options = parser.parse_args()
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        small = plain_pipe(Path(folder), COMPILING_CELLS)
        list(pool.map(measured, product(options.Rem, options.Ha, [small])))
        paths = [plain_pipe(Path(folder), cells) for cells in options.cells]
        print_table(HEADER, pool.map(measured, product(options.Rem, options.Ha, paths)))


if __name__ == "__main__":
    main()
