"""Every table and figure of the paper, as Markdown. Run it again to resume."""

from pathlib import Path

from benchmarks import paper_figures, paper_tables
from benchmarks.machinery.options import store_parser
from benchmarks.machinery.store import RESULTS, Store
from benchmarks.references.published import TABLES


def main() -> None:
    parser = store_parser(__doc__)
    paper_tables.add_options(parser)
    add = parser.add_argument_group("figures (by default each has its own size)").add_argument
    add("--figure-base", type=int, metavar="N", help="cells a side on the coarse mesh")
    add("--figure-levels", type=int, nargs="+", metavar="L", help="its refinements")
    add("--output", type=Path, default=RESULTS, metavar="DIR", help="for the pictures")
    options = parser.parse_args()
    print("## Tables\n")
    paper_tables.print_tables(list(TABLES), options)
    print("## Figures\n")
    paper_figures.draw_figures(
        paper_figures.FIGURES,
        Store.from_options(options),
        {"base": options.figure_base, "levels": options.figure_levels, "solver": options.solver},
        options.output,
    )


if __name__ == "__main__":
    main()
