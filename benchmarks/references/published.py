"""The tables of the paper. The numbers are its authors'.

Laakmann, Farrell and Mitchell, "An augmented Lagrangian preconditioner for the magnetohydrodynamics
equations at high Reynolds and coupling numbers".

A cell is "(nonlinear iterations) linear iterations for each"; "-" and ">50" mark a nonlinear and a
linear failure.
"""

from typing import NamedTuple


class Axis(NamedTuple):
    """The parameter along the rows or the columns of a table."""

    name: str
    values: tuple[int, ...]


class Table(NamedTuple):
    """A table of iteration counts. Of Re, Rem and S, the one that is on neither axis is 1."""

    dim: int
    down: Axis
    across: Axis
    variants: dict[str, tuple[str, str, str]]  # the rows of each
    transient: bool = False
    element: str = "bdm"


VARIANTS = {
    "Picard": "--linearization picard",
    "Newton": "",
    "(u, p) eliminated": "",
    "(E, B) eliminated": "--eliminate EB",
}
MESHES = {2: (16, 6), 3: (8, 3)}  # cells a side on the coarse mesh, and refinements
DT = 0.01
STEPS = 10
# The steps of continuation.
PATHS = {
    "S": (1, 100, 1000, 5000, 10_000),
    "Re": (1, 500, 1000, 3000, 5000, 7000, 9000, 10_000),
    "Rem": (1, 500, 1000, 3000, 5000, 7000, 9000, 10_000),
}
LOW = (1, 1000, 10_000)
HIGH = (1, 10_000, 100_000)
FAILED = "- | - | -"

TABLES = {
    "2d-S-Re": Table(
        2,
        Axis("S", LOW),
        Axis("Re", LOW),
        {
            "Picard": (
                "(3) 5.3 | (4) 3.5 | (3) 4.3",
                "(4) 3.5 | (3) 4.7 | (2) 8.5",
                "(3) 5.0 | (3) 4.3 | (2) 7.0",
            ),
            "Newton": (
                "(2) 6.5 | (4) 3.5 | (3) 4.3",
                "(2) 5.5 | (3) 4.7 | (2) 6.5",
                "(2) 6.5 | (2) 6.0 | (2) 7.0",
            ),
        },
    ),
    "2d-Rem-Re": Table(
        2,
        Axis("Rem", LOW),
        Axis("Re", LOW),
        {
            "Picard": ("(3) 5.3 | (4) 3.5 | (3) 4.3", FAILED, FAILED),
            "Newton": (
                "(2) 6.0 | (3) 4.3 | (3) 4.3",
                "(2) 4.5 | (3) 3.0 | (3) 3.0",
                "(2) 4.5 | (4) 5.5 | (3) 5.7",
            ),
        },
    ),
    "2d-sv": Table(
        2,
        Axis("Rem", LOW),
        Axis("Re", LOW),
        {
            "Picard": ("(2) 4.0 | (2) 2.5 | (2) 8.5", FAILED, FAILED),
            "Newton": (
                "(2) 4.0 | (2) 2.5 | (3) 9.7",
                "(5) 1.8 | (3) 3.0 | (2) 4.0",
                "(8) 5.2 | (4) 6.2 | (2) 5.5",
            ),
        },
        element="sv",
    ),
    "2d-transient-S-Re": Table(
        2,
        Axis("S", LOW),
        Axis("Re", HIGH),
        {
            "Picard": (
                "(2.0) 3.0 | (2.2) 3.6 | (3.1) 3.3",
                "(3.0) 4.0 | (3.0) 3.3 | (2.7) 3.0",
                FAILED,
            ),
            "Newton": (
                "(1.6) 3.6 | (2.2) 3.6 | (3.1) 3.3",
                "(2.1) 4.7 | (2.2) 3.9 | (2.3) 3.3",
                "(2.2) 6.5 | (2.5) 5.0 | (2.3) 5.6",
            ),
        },
        transient=True,
    ),
    "2d-transient-Rem-Re": Table(
        2,
        Axis("Rem", HIGH),
        Axis("Re", HIGH),
        {
            "Picard": ("(2.0) 3.0 | (2.2) 3.6 | (3.1) 3.3", FAILED, FAILED),
            "Newton": (
                "(1.6) 3.6 | (2.2) 3.6 | (3.1) 3.3",
                "(2.0) 3.1 | (2.3) 3.6 | (3.1) 3.3",
                "(2.2) 10.9 | (3.0) 3.2 | (3.3) 3.2",
            ),
        },
        transient=True,
    ),
    "2d-transient-Rem-S": Table(
        2,
        Axis("Rem", LOW),
        Axis("S", LOW),
        {
            "Picard": ("(2.0) 3.0 | (3.0) 4.0 | -", "(3.0) 2.5 | - | -", FAILED),
            "Newton": (
                "(1.6) 3.6 | (2.1) 4.7 | (2.2) 6.5",
                "(2.0) 3.1 | (2.2) 5.6 | (2.8) 11.0",
                "(2.0) 3.1 | (2.2) 6.3 | (3.1) 11.8",
            ),
        },
        transient=True,
    ),
    "3d-S-Re": Table(
        3,
        Axis("S", LOW),
        Axis("Re", LOW),
        {
            "(u, p) eliminated": (
                "(3) 6.0 | (3) 7.0 | (4) 20.0",
                "(3) 7.3 | (2) 9.5 | (2) 6.5",
                "(3) 9.0 | (2) 13.0 | (2) 12.5",
            ),
            "(E, B) eliminated": (
                "(3) 6.0 | (4) 14.7 | >50",
                "(3) 12.7 | >50 | >50",
                "(3) 20.0 | >50 | >50",
            ),
        },
    ),
    "3d-transient-S-Re": Table(
        3,
        Axis("S", LOW),
        Axis("Re", HIGH),
        {
            "Newton": (
                "(2.1) 7.3 | (3.2) 2.1 | (3.3) 2.0",
                "(3.0) 8.6 | (3.3) 2.8 | (3.5) 2.6",
                "(4.0) 11.3 | (4.0) 7.0 | (4.0) 6.2",
            )
        },
        transient=True,
    ),
    "3d-transient-Rem-Re": Table(
        3,
        Axis("Rem", HIGH),
        Axis("Re", HIGH),
        {
            "Newton": (
                "(2.1) 7.3 | (3.2) 2.1 | (3.3) 2.0",
                "(2.5) 7.1 | (3.2) 2.0 | (3.3) 2.0",
                "(3.0) 15.1 | (3.2) 2.6 | (3.3) 2.0",
            )
        },
        transient=True,
    ),
    "3d-transient-Rem-S": Table(
        3,
        Axis("Rem", LOW),
        Axis("S", (1, 100, 1000)),
        {
            "Newton": (
                "(2.1) 7.3 | (2.1) 7.3 | (3.0) 8.6",
                "(3.0) 7.6 | (3.0) 6.8 | (3.1) 9.5",
                "(2.5) 7.1 | (3.1) 7.1 | (3.2) 9.7",
            )
        },
        transient=True,
    ),
}

# Island coalescence: (cells a side, cores) → minutes for a linear iteration,
# with Rem down and Re across, both LOW.
ISLAND_MINUTES = {
    (128, 16): ((0.13, 0.12, 0.13), (0.13, 0.12, 0.12), (0.12, 0.11, 0.12)),
    (256, 64): ((0.14, 0.14, 0.14), (0.14, 0.13, 0.13), (0.14, 0.13, 0.13)),
    (512, 256): ((0.17, 0.17, 0.17), (0.15, 0.14, 0.15), (0.15, 0.15, 0.15)),
}
UNKNOWNS_PER_SQUARE = 70
