"""Every table and figure of the paper, as Markdown. Run it again to resume.

python -m benchmarks.paper [--timeout 600] [--jobs 2]
"""

from pathlib import Path

from benchmarks import command, tables
from benchmarks.figures import FIGURES, figures
from benchmarks.published import TABLES
from benchmarks.runs import RESULTS, Store


def main() -> None:
    parser = command.parser(__doc__)
    tables.add_options(parser)
    add = parser.add_argument_group("figures (by default each has its own size)").add_argument
    add("--figure-base", type=int, metavar="N", help="cells a side on the coarse mesh")
    add("--figure-levels", type=int, nargs="+", metavar="L", help="its refinements")
    add("--output", type=Path, default=RESULTS, metavar="DIR", help="for the pictures")
    options = parser.parse_args()
    print("## Tables\n")
    tables.tables(list(TABLES), options)
    print("## Figures\n")
    figures(
        FIGURES,
        Store.from_options(options),
        {"base": options.figure_base, "levels": options.figure_levels, "solver": options.solver},
        options.output,
    )


if __name__ == "__main__":
    main()
