"""Linear iterations of the default solver on Hartmann flow, whose cells stretch as Ha grows."""

from benchmarks.machinery.batches import iterations, run_batch
from benchmarks.machinery.jobs import Job
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import batch_parser

HARTMANN_NUMBERS = (8, 100, 1000, 10_000)


def main() -> None:
    options = batch_parser(__doc__).parse_args()
    results = run_batch([Job(f"hartmann --Ha {Ha}") for Ha in HARTMANN_NUMBERS], options)
    print_table(
        ["Ha", *(f"{Ha:,}" for Ha in HARTMANN_NUMBERS)],
        [
            ["linear iterations", *map(iterations, results)],
            ["seconds", *(f"{result.number('seconds'):.1f}" for result in results)],
        ],
    )


if __name__ == "__main__":
    main()
