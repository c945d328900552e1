"""What the flows between walls share: the Hartmann number, and meshes graded towards its layers."""

import numpy as np

from pymhd.errors import InputError, integer, number

HIGHEST_HA = 1e8


def coupling(
    Re: float, S: float | None, Ha: float | None, default_Ha: float
) -> tuple[float, float]:
    """S and Ha = √(S Re) in a field of unit strength, from whichever is given."""
    if S is not None and Ha is not None:
        raise InputError("give S or Ha, not both: Ha = √(S Re)")
    if S is not None:
        Ha = (number("S", S, zero=True) * number("Re", Re)) ** 0.5
    Ha = number("Ha", default_Ha if Ha is None else Ha, zero=True)
    if Ha > HIGHEST_HA:
        raise InputError(
            f"Ha = {Ha:g} makes layers too thin for any mesh; the limit is {HIGHEST_HA:g}"
        )
    return Ha * Ha / number("Re", Re) if S is None else S, Ha


def grading(base: int, wall_share: float) -> float:
    """The grading that makes the cells at the walls this share of the mean width; 1 if that is no narrower."""
    base = integer("base", base, 1, 10**6)
    if base < 3 or wall_share >= 1:
        return 1.0
    from scipy.optimize import brentq

    depths = np.minimum(np.arange(base), np.arange(base)[::-1]) / ((base - 1) // 2)
    return brentq(lambda ratio: wall_share * np.mean(ratio**depths) - 1, 1, base / wall_share)
