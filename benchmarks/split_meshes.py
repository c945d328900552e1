"""Meshes of prisms and hexahedra, which are split on reading, at Ha = 500 and Rem = 0.

The pipe has a boundary layer of hexahedra around a core of prisms. The sudden expansions are
Expansion_710.msh and Expansion_solid.msh, from the folder `meshes` of GridapMHD.jl. The first is
refined once, as it would be factorised whole.
"""

from dataclasses import replace
from pathlib import Path

import pymhd
from benchmarks.default_against_direct import ON_FALLBACK, collected_notices
from benchmarks.machinery.markdown import print_table
from benchmarks.machinery.options import plain_parser
from pymhd import Boundary

PIPE = Path(__file__).parent / "meshes" / "pipe_prism.msh"
PIPE_INFLOW = [0, 0, "2 * (1 - x^2 - y^2)"]
EXPANSION_INFLOW = ["9 * (1 - 16 * y^2) * (1 - z^2)", 0, 0]  # the outlet's mean speed is one


def duct(path: Path, inflow: list, has_solid: bool = False) -> pymhd.Problem:
    """A solid wall conducts as well as the fluid."""
    return pymhd.Problem(
        pymhd.read_mesh(path),
        Rem=0,
        Ha=500,
        B0=[0, 1, 0],
        boundaries={
            "inlet": Boundary(velocity=inflow, magnetic="insulating"),
            "outlet": Boundary(velocity="outflow", magnetic="insulating"),
            "wall": Boundary(magnetic="insulating"),
        },
        regions={"wall": pymhd.Region(conductivity=1)} if has_solid else {},
    )


def measured(name: str, problem: pymhd.Problem) -> list[str]:
    with collected_notices() as records:
        summary = pymhd.Solver(problem, threads=1).solve().summary
        fallbacks = sum(ON_FALLBACK in record.getMessage() for record in records)
    counts = [summary[key] for key in ("cells", "dofs", "total_linear_iterations")]
    return [name, *(f"{n:,}" for n in (*counts, fallbacks)), f"{summary['power_gap']:.1%}"]


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--expansion", type=Path, metavar="FILE")
    parser.add_argument("--solid-expansion", type=Path, metavar="FILE")
    options = parser.parse_args()
    problems = {"pipe": duct(PIPE, PIPE_INFLOW)}
    if options.expansion:
        problems["expansion"] = replace(duct(options.expansion, EXPANSION_INFLOW), levels=1)
    if options.solid_expansion:
        problems["with a solid wall"] = duct(options.solid_expansion, EXPANSION_INFLOW, True)
    header = ["mesh", "tetrahedra", "unknowns", "linear iterations", "fallbacks", "power gap"]
    print_table(header, (measured(*item) for item in problems.items()))


if __name__ == "__main__":
    main()
