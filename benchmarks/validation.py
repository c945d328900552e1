"""Checks against published values, exact solutions and other programs.

The exit status is 1 if one misses. A check on one mesh takes the last of the levels.
"""

import inspect
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, product

import numpy as np

from benchmarks.machinery import islands
from benchmarks.machinery.agreement import NORMS
from benchmarks.machinery.jobs import Job, Result
from benchmarks.machinery.markdown import mesh_name
from benchmarks.machinery.options import call_with, describe_defaults, store_parser
from benchmarks.machinery.store import Store
from benchmarks.machinery.verdicts import Row, at_most, near, order, show
from benchmarks.references import values as references

Rows = Iterator[Row]
Levels = Sequence[int]
ENERGIES = ("kinetic_energy", "magnetic_energy")
ORDERS = {"u": 3, "p": 2, "E": 2, "B": 2}
ZERO = 1e-8
MOST_OUTER_ITERATIONS = 10
STRONG_HA = 1000
CYLINDER_LIMITS = {"drag": 0.003, "lift": 0.03, "pressure drop": 0.01}


def _size(base: int, levels: int) -> str:
    return f"--base {base} --levels {levels}"


def _rates(
    store: Store,
    name: str,
    problem: str,
    sizes: Sequence[tuple[int, int]],
    fields: str,
    dim: int = 2,
) -> Rows:
    """Yield the rates of convergence of some fields between two meshes, and the larger div B."""
    coarse, fine = store.run(Job(f"{problem} {_size(*size)}") for size in sizes)
    name = f"{name}, {' to '.join(mesh_name(*size, dim) for size in sizes)}"
    for field in fields:
        errors = coarse.number("errors", field), fine.number("errors", field)
        yield order(f"{name}: L2 rate of {field}", *errors, ORDERS[field]).of(coarse, fine)
    divergence = max(coarse.number("div_B"), fine.number("div_B"))
    yield at_most(f"{name}: div_B", divergence, ZERO).of(coarse, fine)


def cavity(store: Store, *, solver: str = "fast", lines: int | None = None) -> Rows:
    """The discrete cavity, against a separate program on NGSolve."""
    chosen = references.cavity_lines()[:lines]
    options = f"--solver {solver} --current pointwise"
    results = store.run(Job(f"{line['arguments']} {options}") for line in chosen)
    for line, result in zip(chosen, results, strict=True):
        name = f"`{line['arguments']}`"
        for key in NORMS:
            vanishes = not line[key]
            limit = ZERO if vanishes else 2e-4
            row = near(f"{name} {key}", result.number(key), line[key], limit, relative=not vanishes)
            yield row.of(result)
        divergence = max(result.number("div_u"), result.number("div_B"))
        yield at_most(f"{name} div_u, div_B", divergence, ZERO).of(result)


def botella(store: Store, *, base: int = 16, levels: Levels = (2,)) -> Rows:
    """The cavity without a field at Re = 1000, against Botella and Peyret (1998).

    The values are the extrema on the centre lines.
    """
    job = Job(f"ldc2d {_size(base, levels[-1])} --Re 1000 --Rem 1 --S 0", "centre_lines")
    (result,) = store.run([job])
    for key, reference in references.BOTELLA.items():
        name = f"{mesh_name(base, levels[-1])}: {key}"
        yield near(name, result.number(key), reference, limit=0.005).of(result)


def refinements(store: Store, *, base: int = 8, levels: Levels = (1, 2, 3, 4)) -> Rows:
    """Outer iterations of the paper's solver for a Newton step, as the mesh is refined.

    They stay under 10, and within one of the first mesh's.
    """
    for value in 1, 1000:
        results = store.run(
            Job(f"ldc2d --solver paper {_size(base, level)} --Re {value} --Rem 1 --S {value}")
            for level in levels
        )
        limit = min(MOST_OUTER_ITERATIONS, results[0].linear_per_step + 1)
        for level, result in zip(levels, results, strict=True):
            name = f"Re = S = {value}, {mesh_name(base, level)}"
            yield at_most(name, result.linear_per_step, limit).of(result, results[0])


def rates(
    store: Store, *, base: int = 8, levels: Levels = (1,), base_3d: int = 2, levels_3d: int = 2
) -> Rows:
    """Rates of convergence to manufactured solutions, at degree 2.

    In 2D the coarse mesh is doubled, which keeps the pattern of the cells.
    """
    sizes = [(base, levels[-1]), (2 * base, levels[-1])]
    yield from _rates(store, "2D", "mms2d", sizes, "upEB")
    yield from _rates(store, "Scott–Vogelius", "mms2d --velocity-element sv", sizes, "upEB")
    cubes = [(base_3d, levels_3d - 1), (base_3d, levels_3d)]
    yield from _rates(store, "3D", "mms3d", cubes, "upEB", dim=3)


def time_order(
    store: Store, *, base: int = 4, levels: Levels = (1,), dt: float = 0.025, t_end: float = 0.5
) -> Rows:
    """The order in time of the Orszag–Tang vortex on one mesh, as the step is halved twice."""
    for scheme in "bdf2", "cn":
        results = store.run(
            Job(
                f"orszag-tang {_size(base, levels[-1])} --scheme {scheme} --dt {dt / parts} "
                f"--t-end {t_end} --tolerance 1e-9",
                "samples",
            )
            for parts in (1, 2, 4)
        )
        for field in "uEB":
            values = [np.array(result.number("samples", field)) for result in results]
            coarse, fine = (float(np.sqrt(np.mean((a - b) ** 2))) for a, b in pairwise(values))
            name = f"{scheme}, dt = {dt:g} to {dt / 4:g}: {field}"
            yield order(name, coarse, fine, expected=2, slack=0.2).of(*results)


def orszag_tang(
    store: Store, *, base: int = 8, levels: Levels = (2,), dt: float = 0.02, t_end: float = 2
) -> Rows:
    """The energies of the Orszag–Tang vortex, against a Fourier solution."""
    (result,) = store.run(
        [Job(f"orszag-tang {_size(base, levels[-1])} --dt {dt} --t-end {t_end}", "history")]
    )
    name = f"{mesh_name(base, levels[-1])}, dt = {dt:g}"
    history = result.values.get("history")
    for t, energies in references.ORSZAG_TANG.items():
        if t > t_end:
            continue
        for key, reference in zip(ENERGIES, energies, strict=True):
            measured = float(np.interp(t, history["t"], history[key])) if history else math.nan
            yield near(f"{name}: {key} at t = {t}", measured, reference, limit=0.002).of(result)


def island(
    store: Store,
    *,
    base: int = islands.BASE,
    levels: Levels = (1, 2),
    Rem: Sequence[int] = islands.REFERENCES,
    dt: float | None = None,
    t_end: float | None = None,
    grading: float | None = None,
) -> Rows:
    """The peak of j_origin(t) − j_origin(0), against a spectral solution.

    The limits hold on the finest mesh.
    """
    cases = [
        (each, level, islands.time_step(base, level, dt, levels[0]))
        for level, each in product(levels, Rem)
    ]
    gradings = {each: grading or islands.GRADINGS[each] for each in Rem}
    results = store.run(
        islands.job(each, base, level, step, t_end, gradings[each]) for each, level, step in cases
    )
    for (each, level, step), result in sorted(
        zip(cases, results, strict=True), key=lambda pair: pair[0]
    ):
        t, height = (
            islands.peak(result.values["history"]) if result.solved else (math.nan, math.nan)
        )
        exact_t, exact_height = islands.peak(islands.reference(each))
        name = f"Rem = {each}, {mesh_name(base, level)}, grading {gradings[each]:g}, dt = {step:g}"
        finest = level == max(levels)
        height_limit = 0.03 if finest else None
        time_limit = 0.3 if finest else None
        yield near(f"{name}: peak", height, exact_height, height_limit).of(result)
        yield near(f"{name}: its time", t, exact_t, time_limit, relative=False).of(result)


def hard(
    store: Store, *, base: int = 8, levels: Levels = (3,), base_3d: int = 2, levels_3d: int = 2
) -> Rows:
    """Seconds of the default solver on hard steady cavities, given only the parameters."""
    cases = [(2, base, levels[-1], Re, Rem, 1) for Rem, Re in product((1, 1000, 10_000), repeat=2)]
    cases += [(3, base_3d, levels_3d, 1000, 1, S) for S in (1, 1000)]
    results = store.run(
        Job(f"ldc{dim}d {_size(n, level)} --Re {Re} --Rem {Rem} --S {S}")
        for dim, n, level, Re, Rem, S in cases
    )
    for (dim, n, level, Re, Rem, S), result in zip(cases, results, strict=True):
        yield Row(
            f"{mesh_name(n, level, dim)}, Re = {Re}, Rem = {Rem}, S = {S}",
            round(result.number("seconds"), 1),
            limit="converges",
        ).of(result)


def magnetic_3d(
    store: Store,
    *,
    base_3d: int = 4,
    levels_3d: int = 1,
    values: Sequence[int] = (300, 500, 700, 1000, 1500, 2000),
) -> Rows:
    """How far in Rem multigrid gets in 3D, at Re = S = 1.

    The values are outer iterations of the paper's solver for a Newton step.
    """
    for Rem in values:
        (result,) = store.run(
            [Job(f"ldc3d --solver paper {_size(base_3d, levels_3d)} --Re 1 --Rem {Rem} --S 1")]
        )
        if not result.solved:
            yield Row(f"{mesh_name(base_3d, levels_3d, 3)}, Rem = {Rem}: {result.remark}", math.nan)
            return
        yield Row(f"{mesh_name(base_3d, levels_3d, 3)}, Rem = {Rem}", result.linear_per_step)


def hartmann(store: Store, *, base: int = 8, levels: Levels = (2,)) -> Rows:
    """Hartmann flow against its closed form: rates on uniform meshes, errors on a graded one."""
    sizes = [(base, levels[-1]), (2 * base, levels[-1])]
    yield from _rates(store, "Ha = 3", "hartmann --Ha 3", sizes, "upB")
    (result,) = store.run([Job(f"hartmann --Ha {STRONG_HA} {_size(base, levels[-1])}")])
    for field, key in zip("uBpE", NORMS, strict=True):
        norm = (2 * result.number(key)) ** 0.5 if key in ENERGIES else result.number(key)
        name = f"Ha = {STRONG_HA}, {mesh_name(base, levels[-1])}: L2 error of {field}"
        error = result.number("errors", field)
        if field == "p":
            # The exact p is a thousandth of the viscous stress, whose error it takes up.
            stress = STRONG_HA * result.number("measure") ** 0.5
            yield Row(f"{name}, over the computed p", error / norm)
            yield at_most(f"{name}, over the wall stress", error / stress, limit=0.01).of(result)
        else:
            yield at_most(f"{name}, relative", error / norm, limit=0.01).of(result)


def duct(
    store: Store,
    *,
    base: int = 16,
    levels: Levels = (0,),
    Ha: Sequence[int] = tuple(references.DUCT),
) -> Rows:
    """The flow rate in a square duct, against Hunt (1965); c is the wall conductance ratio."""
    cases = [
        (each, c, Q)
        for each in Ha
        for c, Q in zip(references.CONDUCTANCES, references.DUCT[each], strict=False)
    ]
    results = store.run(
        Job(f"duct {_size(base, levels[-1])} --Ha {each} --wall-conductance {c}")
        for each, c, _ in cases
    )
    for (each, c, Q), result in zip(cases, results, strict=True):
        name = f"{mesh_name(base, levels[-1])}, Ha = {each}, c = {c}"
        flow_rate = 4 * result.number("mean_velocity", 2)  # the section is 2 × 2
        yield near(name, flow_rate, Q, limit=0.01).of(result)


def _coefficients(result: Result) -> dict[str, float]:
    drag, lift = (
        references.FORCE_TO_COEFFICIENT * result.number("forces", "cylinder", axis)
        for axis in (0, 1)
    )
    return {
        "drag": drag,
        "lift": lift,
        "pressure drop": result.number("probes", 0, "p") - result.number("probes", 1, "p"),
    }


def cylinder(store: Store, *, levels: Levels = (2,), dt: float = 2, t_end: float = 60) -> Rows:
    """DFG 2D-1 against Nabh (1998); then, in a field, a late state against the steady one."""
    case = f"examples/cylinder.toml --levels {levels[-1]}"
    transient = f"{case} --scheme euler --dt {dt} --t-end {t_end}"
    plain, steady, late = store.run(map(Job, [f"{case} --Ha 0", case, transient]))
    for key, measured in _coefficients(plain).items():
        reference = references.CYLINDER[key]
        yield near(f"S = 0: {key}", measured, reference, CYLINDER_LIMITS[key]).of(plain)
    measured_late, expected = (
        {**_coefficients(each), **{key: each.number(key) for key in NORMS}}
        for each in (late, steady)
    )
    for key, value in measured_late.items():
        vanishes = key == "l2_E"  # in the steady state
        yield near(
            f"in a field, t = {t_end:g}: {key}",
            value,
            expected[key],
            1e-6 if vanishes else 1e-4,
            relative=not vanishes,
        ).of(steady, late)


CHECKS: dict[str, Callable[..., Rows]] = {
    "cavity": cavity,
    "botella": botella,
    "levels": refinements,
    "rates": rates,
    "time-order": time_order,
    "orszag-tang": orszag_tang,
    "island": island,
    "hard": hard,
    "rem-3d": magnetic_3d,
    "hartmann": hartmann,
    "duct": duct,
    "cylinder": cylinder,
}


def main() -> int:
    parser = store_parser(f"{__doc__}\n{describe_defaults(CHECKS)}", CHECKS)
    add = parser.add_argument
    add("--base", type=int, metavar="N", help="cells a side on the coarse mesh")
    add("--levels", type=int, nargs="+", metavar="L", help="its refinements")
    add("--base-3d", type=int, metavar="N", help="the same for the cubes")
    add("--levels-3d", type=int, metavar="L")
    add("--dt", type=float, help="the largest time step; for island by default 3.2 / cells a side")
    add("--t-end", type=float, help="for island by default just past the peak")
    add("--grading", type=float, help="of the island's mesh, towards the current sheet")
    add("--Rem", type=int, nargs="+", choices=islands.REFERENCES)
    add("--Ha", type=int, nargs="+", choices=references.DUCT)
    add("--solver", choices=["fast", "paper", "direct"])
    add("--lines", type=int, metavar="N", help="only the first N of the cavity's reference")
    options = parser.parse_args()
    store = Store.from_options(options)
    missed = []
    for name in options.names:
        print(f"### {name}\n\n{inspect.getdoc(CHECKS[name])}\n", flush=True)
        if not show(list(call_with(CHECKS[name], store, vars(options)))):
            missed.append(name)
    print(f"Missed: {', '.join(missed)}." if missed else "Every limit is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
