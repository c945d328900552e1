"""The bytes a second that the kernels read, beside a plain streaming loop, on one core.

    python -m benchmarks.bandwidth

Each stored byte counts once, however often a kernel reads it. The matrices are far larger than the caches.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import pymhd
from benchmarks.command import print_table
from pymhd.linalg import threads
from pymhd.linalg.arrays import Array
from pymhd.mg.schwarz import AdditiveSchwarz, MultiplicativeSchwarz
from pymhd.mhd.patches import Shape

REPEATS = 9


def stream(values: Array) -> float:
    """BLAS's vectorised loop, which reads each byte once. A scalar loop would be slower than the memory."""
    return values @ values


def against_streaming(work: Callable[[], object], size: int, streamed: Array) -> list[str]:
    """The two take turns, so that a busy neighbour slows both."""
    times = np.empty((REPEATS, 2))
    for row in times:
        for i, job in enumerate((work, partial(stream, streamed))):
            started = time.perf_counter()
            job()
            row[i] = time.perf_counter() - started
    ours, plain = np.array([size, streamed.nbytes]) / np.median(times, axis=0) / 1e9
    return [f"{size / 2**20:.0f}", f"{ours:.1f}", f"{plain:.1f}", f"{ours / plain:.0%}"]


@threads.using(1)
def main() -> None:
    rows, streamed = [], np.ones(2**25)
    for problem in pymhd.problems.ldc2d(levels=4), pymhd.problems.ldc3d(base=3, levels=2):
        solver = pymhd.Solver(problem, threads=1)
        jacobian, _ = solver.preconditioner()
        for block in "u", "EB":
            A, x = jacobian.matrices[block, block], np.ones(jacobian.system.blocks[block].size)
            stars = solver.hierarchy.patches.schedule(jacobian.system, block, Shape.VERTEX_STARS, A)
            double, single = (
                AdditiveSchwarz(A, stars, dtype) for dtype in (np.float64, np.float32)
            )
            kernels = {
                "product": (A, A.nbytes),
                "additive sweep": (double, double.nbytes),
                "multiplicative sweep": (MultiplicativeSchwarz(single), single.nbytes + A.nbytes),
            }
            rows += [
                [
                    problem.name,
                    block,
                    name,
                    *against_streaming(partial(kernel.matvec, x), size + 2 * x.nbytes, streamed),
                ]
                for name, (kernel, size) in kernels.items()
            ]
    print_table(["problem", "block", "kernel", "MiB", "GB/s", "streaming GB/s", "share"], rows)


if __name__ == "__main__":
    main()
