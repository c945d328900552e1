"""Linear iterations and cost of the default solver on a duct, over Ha, Re, Rem and the walls.

The cost is the time for an unknown, over that of the 3D cavity.
"""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.machinery.batches import cost, factorised_share, iterations, run_beside_the_cavity
from benchmarks.machinery.ducts import WALLS, duct_case
from benchmarks.machinery.jobs import Job
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import batch_parser

ROWS = list(product((1, 100, 1000), (1, 100)))  # Ha, Re
COLUMNS = list(product(WALLS, (1e-7, 1e-4, 0.1)))  # wall, Rem


def main() -> None:
    options = batch_parser(__doc__).parse_args()
    with TemporaryDirectory() as folder:
        jobs = [
            Job(f"{duct_case(Path(folder), wall)} --Ha {Ha} --Re {Re} --Rem {Rem}")
            for Ha, Re in ROWS
            for wall, Rem in COLUMNS
        ]
        results, cavity_cost = run_beside_the_cavity(jobs, options)
    cells = (f"{iterations(result)}, {cost(result) / cavity_cost:.1f}×" for result in results)
    print_table(
        ["Ha", "Re", *(f"{wall}, Rem = {Rem:g}" for wall, Rem in COLUMNS)],
        [[str(Ha), str(Re), *(next(cells) for _ in COLUMNS)] for Ha, Re in ROWS],
    )
    print(f"At most {max(map(factorised_share, results)):.1%} of the unknowns are factorised.\n")


if __name__ == "__main__":
    main()
