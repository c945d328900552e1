"""The default solver's values on a short duct, against those of `--solver direct`.

The cases are the corners of the table of `duct_iterations`.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.machinery.agreement import largest_difference
from benchmarks.machinery.batches import run_batch
from benchmarks.machinery.ducts import duct_case
from benchmarks.machinery.jobs import Job
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import batch_parser

CORNERS = [  # wall, Ha, Re, Rem
    ("insulating", 1, 100, 1e-7),
    ("thin", 1, 1, 0.1),
    ("thin", 100, 100, 1e-4),
    ("insulating", 1000, 1, 1e-7),
    ("insulating", 1000, 100, 0.1),
    ("thin", 1000, 100, 1e-7),
]
SOLVERS = ("direct", "fast")


def write_cases(folder: Path, full: bool) -> dict[str, str]:
    """Return the arguments of each case, by its name."""
    cases = {"the duct": duct_case(folder)} if full else {}
    for wall, Ha, Re, Rem in CORNERS:
        name = f"short, {wall}, Ha = {Ha}, Re = {Re}, Rem = {Rem:g}"
        cases[name] = f"{duct_case(folder, wall, short=True)} --Ha {Ha} --Re {Re} --Rem {Rem}"
    return cases


def main() -> None:
    parser = batch_parser(__doc__)
    parser.add_argument("--full", action="store_true", help="the whole duct too, which takes 8 GiB")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        cases = write_cases(Path(folder), options.full)
        jobs = [Job(f"{case} --solver {solver}") for case in cases.values() for solver in SOLVERS]
        results = run_batch(jobs, options)
    rows = [
        [name, f"{largest_difference(fast, direct):.0e}"]
        for name, direct, fast in zip(cases, results[::2], results[1::2], strict=True)
    ]
    print_table(["against `--solver direct`", "largest relative difference"], rows)


if __name__ == "__main__":
    main()
