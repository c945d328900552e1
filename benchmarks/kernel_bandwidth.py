"""The bytes a second that the kernels read, beside a plain streaming loop, on one core.

Each stored byte counts once, however often a kernel reads it. The matrices are far larger than the
caches.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import pymhd
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel import threads
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.precond.patches import Shape

REPEATS = 9
STREAMED_DOUBLES = 2**25


def stream(values: Array) -> float:
    """Read each byte once, with BLAS. A scalar loop would be slower than the memory."""
    return values @ values


def against_streaming(work: Callable[[], object], size: int, streamed: Array) -> list[str]:
    """Return the MiB that some work reads, its GB/s, those of streaming, and their ratio.

    The two take turns, so that a busy neighbour slows both.
    """
    times = np.empty((REPEATS, 2))
    for row in times:
        for i, job in enumerate((work, partial(stream, streamed))):
            started = time.perf_counter()
            job()
            row[i] = time.perf_counter() - started
    ours, plain = np.array([size, streamed.nbytes]) / np.median(times, axis=0) / 1e9
    return [f"{size / 2**20:.0f}", f"{ours:.1f}", f"{plain:.1f}", f"{ours / plain:.0%}"]


def kernel_rows(problem: pymhd.Problem, streamed: Array) -> Iterator[list[str]]:
    """Yield a row for each kernel on each block of a problem's Jacobian."""
    solver = pymhd.Solver(problem, threads=1)
    jacobian, _ = solver.preconditioner()
    for block in "u", "EB":
        A = jacobian.matrices[block, block]
        x = np.ones(jacobian.system.blocks[block].size)
        stars = solver.setup.patches.schedule(jacobian.system, (block,), Shape.VERTEX_STARS, A)
        double = AdditiveSchwarz(A, stars, np.float64)
        single = AdditiveSchwarz(A, stars, np.float32)
        kernels = {
            "product": (A, A.nbytes),
            "additive sweep": (double, double.nbytes),
            "multiplicative sweep": (MultiplicativeSchwarz(single), single.nbytes + A.nbytes),
        }
        for name, (kernel, stored) in kernels.items():
            size = stored + 2 * x.nbytes  # with the vector and the result
            rates = against_streaming(partial(kernel.matvec, x), size, streamed)
            yield [problem.name, block, name, *rates]


@threads.using(1)
def main() -> None:
    plain_parser(__doc__).parse_args()
    streamed = np.ones(STREAMED_DOUBLES)
    problems = pymhd.problems.ldc2d(levels=4), pymhd.problems.ldc3d(base=3, levels=2)
    rows = [row for problem in problems for row in kernel_rows(problem, streamed)]
    print_table(["problem", "block", "kernel", "MiB", "GB/s", "streaming GB/s", "share"], rows)


if __name__ == "__main__":
    main()
