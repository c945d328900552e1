"""Solve the square duct of the ALEX experiment, and draw its pressures beside the measured ones.

A liquid metal leaves a magnet at Ha = 2900, between thin walls with c = 0.07. The quantity is the
pressure at the middle of a side wall less that at the middle of a wall across the field, over S.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import trapezoid
from scipy.interpolate import PchipInterpolator

import pymhd
from benchmarks.machinery.options import plain_parser
from pymhd.problems.layers import across_hartmann_layers, across_side_layers

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "alex.png"
HA = 2900
TRUE_S = 540
WALL_CONDUCTANCE = 0.07

# The contributors to LMhdX read these off a figure of Smolentsev et al. (2015).
# The columns are x, the field b, and the difference of pressure.
PLACES, FIELD, MEASURED = np.transpose(
    [
        (-10, 1, 0),
        (-7.5, 0.995, 0),
        (-5, 0.97, 0.001),
        (-3, 0.90, 0.006),
        (-2, 0.82, 0.017),
        (-1, 0.70, 0.041),
        (-0.5, 0.62, 0.050),
        (0, 0.52, 0.048),
        (0.5, 0.42, 0.038),
        (1, 0.33, 0.027),
        (2, 0.18, 0.012),
        (3, 0.08, 0.004),
        (4, 0.03, 0.001),
        (5, 0.01, 0),
        (7.5, 0, 0),
    ]
)
UNCERTAINTY = 0.004  # of that reading

ALONG = (-18, -10, -6, -4, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 4, 5.5, 7.5, 13)  # the cell boundaries
SIDE_CELLS = 12  # from wall to wall
FINE_SIDE_CELLS = 16
FINE_HARTMANN_CELL = 25  # where the fine mesh ends a second cell, in thicknesses of the layer


def measured_field(x: np.ndarray) -> np.ndarray:
    """A monotone curve through the measured field, which is constant beyond its ends."""
    return PchipInterpolator(PLACES, FIELD)(np.clip(x, PLACES[0], PLACES[-1]))


def quarter_duct(inertia: bool, fine: bool) -> pymhd.Problem:
    """Return the flow in 0 < y, z < 1, with the ends of `pymhd.problems.fringe`."""
    x = np.array(ALONG)
    y = across_hartmann_layers(HA)
    z = across_side_layers(HA, FINE_SIDE_CELLS if fine else SIDE_CELLS)
    if fine:
        x = np.union1d(x, (x[1:-2] + x[2:-1]) / 2)
        y = np.union1d(y, [1 - FINE_HARTMANN_CELL / HA])
    wall = pymhd.Boundary(magnetic=WALL_CONDUCTANCE)
    profile = ["2.25 * (1 - y^2) * (1 - z^2)", 0, 0]
    return pymhd.Problem(
        pymhd.box(x=x, y=y[y >= 0], z=z[z >= 0]),
        Re=HA**2 / TRUE_S if inertia else 1,
        Rem=0,
        S=TRUE_S if inertia else HA**2,
        magnet=[0, measured_field, 0],
        speed=1,
        boundaries={
            "xmin": pymhd.Boundary(pressure=0, magnetic="insulating"),
            "xmax": pymhd.Boundary(velocity=profile, magnetic="insulating"),
            "ymin": pymhd.Boundary(velocity="slip", magnetic="insulating"),
            "zmin": pymhd.Boundary(velocity="slip", magnetic="conducting"),
            "ymax": wall,
            "zmax": wall,
        },
    )


def difference(solution: pymhd.Solution, places: np.ndarray) -> np.ndarray:
    """Return the measured quantity, above its value in the uniform field at the first place."""
    at_side = solution.at([[x, 0, 1] for x in places])["p"]
    at_top = solution.at([[x, 1, 0] for x in places])["p"]
    values = (at_side - at_top) / solution.problem.S
    return values - values[0]


def draw(solution: pymhd.Solution, label: str, path: Path) -> None:
    places = np.linspace(PLACES[0], PLACES[-1], 350)
    figure = Figure((6.4, 3.8), layout="constrained")
    ax = figure.subplots()
    ax.plot(places, difference(solution, places), label=label)
    ax.errorbar(PLACES, MEASURED, UNCERTAINTY, fmt="ko", markersize=4, capsize=2, label="ALEX")
    ax.set(xlabel="$x$", ylabel="$(p(x, 0, 1) - p(x, 1, 0))\\,/\\,S$")
    ax.set_title(f"A square duct leaves a magnet: Ha = {HA}, c = {WALL_CONDUCTANCE}")
    ax.grid(alpha=0.3)
    ax.legend()
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument(
        "--inertia", action="store_true", help=f"the true S = {TRUE_S}; take degree 2"
    )
    parser.add_argument("--degree", type=int, default=3, help="of the elements")
    parser.add_argument("--fine", action="store_true", help="take three times as many cells")
    parser.add_argument("--threads", type=int, help="by default every core")
    parser.add_argument("--picture", type=Path, default=PICTURE, help="the file to draw into")
    options = parser.parse_args()

    problem = quarter_duct(options.inertia, options.fine)
    settings = {"degree": options.degree, "threads": options.threads}
    if not options.inertia:
        settings["mu"] = 0
    solution = pymhd.Solver(problem, **settings).solve()
    computed = difference(solution, PLACES)
    print(f"{solution.summary['dofs']:,} unknowns")
    print("     x  measured  computed")
    for row in zip(PLACES, MEASURED, computed, strict=True):
        print("{:6.1f} {:9.3f} {:9.4f}".format(*row))
    print(f"largest gap: {np.abs(computed - MEASURED).max():.4f}")
    print(f"area, measured: {trapezoid(MEASURED, PLACES):.3f}")
    print(f"area, computed: {trapezoid(computed, PLACES):.3f}")
    label = f"pymhd, S = {TRUE_S}" if options.inertia else "pymhd, without inertia"
    draw(solution, label, options.picture)


if __name__ == "__main__":
    main()
