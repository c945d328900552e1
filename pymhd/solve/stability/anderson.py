"""Anderson's acceleration of a preconditioned iteration, for real or complex vectors.

It is GMRES with the preconditioner on the left. So it measures errors, and needs no scales for the
equations. As it takes the true residual in each step, it corrects the preconditioner's rounding.
"""

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.precond.shifted import Shifted, by_parts

MOST_ITERATIONS = 200
RESTART = 40
WINDOW = 30  # iterations in which the error must fall tenfold
FEW = 5  # iterations; a method that is this fast and then stops gaining has met rounding
ROUNDING_MARGIN = 100  # on the tolerance, within which that counts as converged


def anderson(
    shifted: Shifted, b: Array, measured: Array, weights: Array, tolerance: float, ranks: Ranks
) -> tuple[Array, list[float]]:
    """Return the solution, and the relative size of each correction in the `measured` entries."""

    def dots(rows: Array, vector: Array) -> Array:
        return by_parts(ranks.sum, np.conj(rows @ vector.conj()))

    def norms(*vectors: Array) -> Array:
        return np.sqrt(ranks.sum(np.array([np.vdot(each, each).real for each in vectors])))

    # The changes of the corrected iterates, and those of the corrections, which are orthonormal.
    of_images = np.empty((RESTART, len(b)), b.dtype)
    of_corrections = np.empty((RESTART, len(measured)), b.dtype)
    image = x = shifted.inverse(b)
    correction = weights * image[measured]
    errors = [1.0]
    while True:
        step = shifted.inverse(b - shifted.matrix(x))
        image_change = x + step - image
        change = weights * step[measured] - correction
        image = x + step
        correction = weights * step[measured]
        error, size = norms(correction, weights * image[measured])
        errors.append(error / (size or 1))
        if _is_finished(errors, tolerance):
            return image, errors

        kept = (len(errors) - 2) % RESTART
        shares = dots(of_corrections[:kept], change)
        change -= shares @ of_corrections[:kept]
        (length,) = norms(change)
        of_corrections[kept] = change / length
        of_images[kept] = (image_change - shares @ of_images[:kept]) / length
        x = image - dots(of_corrections[: kept + 1], correction) @ of_images[: kept + 1]


def _is_finished(errors: list[float], tolerance: float) -> bool:
    *_, before, last = errors
    is_rounding = len(errors) <= FEW and before / 2 < last < ROUNDING_MARGIN * tolerance
    has_stalled = len(errors) > WINDOW and last > errors[-1 - WINDOW] / 10
    return not last > tolerance or is_rounding or has_stalled or len(errors) == MOST_ITERATIONS
