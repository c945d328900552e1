"""Linear iterations, cost and memory of a duct on a finer mesh and on two ranks."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.machinery.batches import print_costs, run_beside_the_cavity
from benchmarks.machinery.ducts import duct_case
from benchmarks.machinery.jobs import Job
from benchmarks.machinery.options import batch_parser


def main() -> None:
    options = batch_parser(__doc__).parse_args()
    with TemporaryDirectory() as folder:
        case = duct_case(Path(folder))
        jobs = {
            "refined twice": Job(f"{case} --levels 2"),
            "as it is": Job(case),
            "two ranks": Job(case, ranks=2),
            "Ha = 1000": Job(f"{case} --Ha 1000"),
            "Ha = 1000, two ranks": Job(f"{case} --Ha 1000", ranks=2),
        }
        results, cavity_cost = run_beside_the_cavity(list(jobs.values()), options)
    print_costs("the duct", list(jobs), results, cavity_cost)


if __name__ == "__main__":
    main()
