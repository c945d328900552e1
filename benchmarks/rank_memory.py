"""The memory of each rank on an unrefined Gmsh pipe, at Rem = 0 and Re = Ha = 10.

Start it under mpiexec. With petsc4py the ranks factorise together. Needs `pip install gmsh`.
"""

from dataclasses import replace
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import pymhd
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.pipes import plain_pipe
from pymhd.linalg.direct import mumps
from pymhd.linalg.memory import MIB, peak_bytes
from pymhd.linalg.parallel.launcher import world
from pymhd.linalg.parallel.ranks import Ranks


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--cells", type=int, default=20_000, help="roughly")
    cells = parser.parse_args().cells
    ranks = Ranks(world())
    with TemporaryDirectory() as folder:
        path = ranks.broadcast(plain_pipe(Path(folder), cells) if ranks.rank == 0 else None)
        problem = replace(pymhd.read_case(path), Rem=0)
        solver = pymhd.Solver(problem, threads=1)
    before = peak_bytes()
    summary = solver.solve().summary
    mesh = solver.hierarchy.finest.mesh
    owned = (mesh.owners[-1] == ranks.rank).sum()
    rows = ranks.gather([owned, len(mesh.cells), before // MIB, peak_bytes() // MIB])
    factorisation = "by MUMPS" if mumps.serves(ranks) else "on rank 0"
    if rows:
        header = ["own cells", "with the overlap", "MiB before the solve", "peak MiB"]
        print_table(header, [[f"{each:,}" for each in row] for row in rows])
        peaks = [peak for *_, peak in rows]
        print(f"The largest peak is {max(peaks) / mean(peaks):.2f} times the mean.")
        print(f"{summary['factorised_dofs']:,} unknowns are factorised {factorisation}.")
        print(f"{summary['total_linear_iterations']} linear iterations.")
        print(f"The kinetic energy is {summary['kinetic_energy']:.10g}.")


if __name__ == "__main__":
    main()
