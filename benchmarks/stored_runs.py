"""The list of the runs that the benchmarks have stored. Delete a file to measure it again."""

from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from benchmarks.machinery.store import stored_results


def main() -> None:
    plain_parser(__doc__).parse_args()
    rows = [
        [result.label, result.remark or result.outcome, f"{result.seconds:.1f}", path.name]
        for path, result in stored_results().items()
    ]
    print_table(["run", "outcome", "seconds", "file"], sorted(rows))


if __name__ == "__main__":
    main()
