"""What --mu-B gains on a mesh that does not resolve Rem, and what it costs on one that does."""

from benchmarks.machinery.jobs import Job, Result, execute
from benchmarks.machinery.markdown import mesh_name, print_table
from benchmarks.machinery.options import plain_parser

WEIGHTS = (0, 1e-3)
CAVITY = "ldc2d --Re 100 --Rem 1e4 --S 1 --base 8 --tolerance 1e-4 --current pointwise"
SMOOTH = "mms2d --base 16 --levels 0"
ENERGIES = ("kinetic_energy", "magnetic_energy")


def solved(arguments: str, mu_B: float) -> Result:
    return execute(Job(f"{arguments} --mu-B {mu_B}"))


def cavity_row(levels: int) -> list[str]:
    results = [solved(f"{CAVITY} --levels {levels}", mu_B) for mu_B in WEIGHTS]
    energies = [f"{result.number(key):.4g}" for key in ENERGIES for result in results]
    return [mesh_name(8, levels), *energies]


def smooth_row(mu_B: float) -> list[str]:
    result = solved(SMOOTH, mu_B)
    errors = [f"{result.number('errors', name):.3e}" for name in "uEB"]
    return [f"{mu_B:g}", *errors, f"{result.number('div_B'):.0e}"]


def main() -> None:
    parser = plain_parser(__doc__)
    parser.add_argument("--levels", type=int, default=4, metavar="L", help="of the finest cavity")
    levels = range(1, parser.parse_args().levels + 1)
    columns = [f"{key}, μ_B = {mu_B:g}" for key in ENERGIES for mu_B in WEIGHTS]
    print_table(["mesh", *columns], map(cavity_row, levels))
    print_table(["μ_B", "error in u", "in E", "in B", "div B"], map(smooth_row, (*WEIGHTS, 0.1)))


if __name__ == "__main__":
    main()
