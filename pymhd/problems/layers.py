"""What the flows between walls share: the Hartmann number, and meshes graded towards its layers."""

from scipy.optimize import brentq

from pymhd.errors import InputError, integer, number


def coupling(Re: float, S: float | None, Ha: float | None, default_Ha: float) -> tuple[float, float]:
    """S and Ha = √(S Re) in a field of unit strength, from whichever is given."""
    if S is not None and Ha is not None:
        raise InputError("give S or Ha, not both: Ha = √(S Re)")
    if S is not None:
        return S, (number("S", S, zero=True) * number("Re", Re)) ** 0.5
    Ha = number("Ha", default_Ha if Ha is None else Ha, zero=True)
    return Ha * Ha / number("Re", Re), Ha


def grading(cells: int, width: float) -> float:
    """The grading of (−1, 1) that makes the cells at the walls this wide, or 1 if equal cells are narrow enough."""
    cells = integer("cells", cells, 1)
    if cells < 3 or cells * width >= 2:
        return 1.0
    depth = (cells - 1) // 2

    def excess(growth: float) -> float:
        return width * (2 * (growth ** (depth + 1) - 1) / (growth - 1) - cells % 2 * growth**depth) - 2

    return brentq(excess, 1 + 1e-12, (2 / width) ** (1 / depth) + 1) ** depth
