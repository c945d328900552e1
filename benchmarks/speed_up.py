"""Speed-up and memory on threads and on ranks. Run it on an idle machine.

The ways take turns, so that a slow minute meets all of them. Two separate solves at once show what
a second core is worth on this machine, with nothing to share. The serial share is the part of a
solve on two threads in which no work is shared, over the time on one core.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from benchmarks.machinery.jobs import Job, Result, execute
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import timing_parser
from benchmarks.machinery.timing import compile_kernels, median_run, timed

CASES = {
    "256²": "ldc2d --base 8 --levels 5",
    "16³": "ldc3d --base 2 --levels 3",
    "the bend": "examples/bend.toml",
}
SERIAL = "one core"
SEPARATE = "two separate solves"
# Seconds before each run. A virtual machine hands freed memory back to its host within this time,
# and a run that began sooner would find its pages cheaper than the others did.
PAUSE = 4


def after_a_pause(arguments: str, ranks: int = 1) -> Result:
    time.sleep(PAUSE)
    return timed(arguments, ranks=ranks)


def one_turn(mesh: str) -> dict[str, Result]:
    """Return a run of a case in each way."""
    one_thread = f"{CASES[mesh]} --threads 1"
    runs = {
        SERIAL: after_a_pause(one_thread),
        "two threads": after_a_pause(f"{CASES[mesh]} --threads 2"),
        "two ranks": after_a_pause(one_thread, ranks=2),
    }
    with ThreadPoolExecutor(2) as pool:
        runs[SEPARATE] = median_run(list(pool.map(after_a_pause, [one_thread] * 2)))
    return runs


def speed_up(way: str, run: Result, serial: Result) -> float:
    solves = 2 if way == SEPARATE else 1
    return solves * serial.number("seconds") / run.number("seconds")


def rows(mesh: str, repeats: int) -> Iterator[list[str]]:
    turns = [one_turn(mesh) for _ in range(repeats)]
    serial = median_run([turn[SERIAL] for turn in turns])
    unshared = execute(Job(f"{CASES[mesh]} --threads 2", "serial_time")).number("serial_seconds")
    yield [
        mesh,
        "serial share",
        f"{unshared:.1f}",
        f"{unshared / serial.number('seconds'):.0%}",
        "",
        "",
    ]
    for way in turns[0]:
        run = median_run([turn[way] for turn in turns])
        gains = [speed_up(way, turn[way], turn[SERIAL]) for turn in turns]
        yield [
            mesh,
            way,
            f"{run.number('seconds'):.1f}",
            f"{speed_up(way, run, serial):.2f}",
            f"{min(gains):.2f} to {max(gains):.2f}",
            f"{run.number('peak_mb'):,.0f}",
        ]


def main() -> None:
    options = timing_parser(__doc__).parse_args()
    compile_kernels()
    timed(CASES["the bend"])  # it has kernels of its own
    print_table(
        ["case", "way", "seconds", "speed-up", "in single turns", "largest peak, MiB"],
        [row for mesh in CASES for row in rows(mesh, options.repeats)],
    )


if __name__ == "__main__":
    main()
