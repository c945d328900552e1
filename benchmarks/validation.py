"""Checks against published values, exact solutions and other programs. The exit status is 1 if one misses.

    python -m benchmarks.validation [NAME ...] [--base N] [--levels L ...]

A check on one mesh takes the last of the levels.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise, product

import numpy as np

from benchmarks import command, islands, references
from benchmarks.command import mesh
from benchmarks.runs import Job, Result, Store
from benchmarks.verdicts import Row, at_most, near, order, show

Rows = Iterator[Row]
Levels = Sequence[int]
NORMS = ("kinetic_energy", "magnetic_energy", "l2_p", "l2_E")
ORDERS = {"u": 3, "p": 2, "E": 2, "B": 2}
ZERO = 1e-8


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
    coarse, fine = store.run(Job(f"{problem} {_size(*size)}") for size in sizes)
    name = f"{name}, {' to '.join(mesh(*size, dim) for size in sizes)}"
    for field in fields:
        errors = coarse.number("errors", field), fine.number("errors", field)
        yield order(f"{name}: L2 rate of {field}", *errors, ORDERS[field]).of(coarse, fine)
    yield at_most(f"{name}: div_B", max(coarse.number("div_B"), fine.number("div_B")), ZERO).of(
        coarse, fine
    )


def cavity(store: Store, *, solver: str = "fast", lines: int | None = None) -> Rows:
    """The discrete cavity, against a separate program on NGSolve."""
    chosen = references.cavity_lines()[:lines]
    for line, result in zip(
        chosen,
        store.run(Job(f"{line['arguments']} --solver {solver}") for line in chosen),
        strict=True,
    ):
        name = f"`{line['arguments']}`"
        for key in NORMS:
            yield near(
                f"{name} {key}",
                result.number(key),
                line[key],
                2e-4 if line[key] else ZERO,
                relative=bool(line[key]),
            ).of(result)
        yield at_most(
            f"{name} div_u, div_B", max(result.number("div_u"), result.number("div_B")), ZERO
        ).of(result)


def botella(store: Store, *, base: int = 16, levels: Levels = (2,)) -> Rows:
    """The cavity without a field at Re = 1000: extrema on the centre lines, against Botella and Peyret (1998)."""
    (result,) = store.run(
        [Job(f"ldc2d {_size(base, levels[-1])} --Re 1000 --Rem 1 --S 0", "centre_lines")]
    )
    for key, reference in references.BOTELLA.items():
        yield near(f"{mesh(base, levels[-1])}: {key}", result.number(key), reference, 0.005).of(
            result
        )


def refinements(store: Store, *, base: int = 8, levels: Levels = (1, 2, 3, 4)) -> Rows:
    """The paper's solver: outer iterations for a Newton step stay under 10, and within one of the first mesh's."""
    for value in 1, 1000:
        results = store.run(
            Job(f"ldc2d --solver paper {_size(base, level)} --Re {value} --Rem 1 --S {value}")
            for level in levels
        )
        for level, result in zip(levels, results, strict=True):
            name, limit = (
                f"Re = S = {value}, {mesh(base, level)}",
                min(10, results[0].linear_per_step + 1),
            )
            yield at_most(name, result.linear_per_step, limit).of(result, results[0])


def rates(
    store: Store, *, base: int = 8, levels: Levels = (1,), base_3d: int = 2, levels_3d: int = 2
) -> Rows:
    """Manufactured solutions at degree 2. In 2D the coarse mesh is doubled, which keeps the pattern of the cells."""
    sizes = [(base, levels[-1]), (2 * base, levels[-1])]
    yield from _rates(store, "2D", "mms2d", sizes, "upEB")
    yield from _rates(store, "Scott–Vogelius", "mms2d --velocity-element sv", sizes, "upEB")
    yield from _rates(
        store, "3D", "mms3d", [(base_3d, levels_3d - 1), (base_3d, levels_3d)], "upEB", 3
    )


def time_order(
    store: Store, *, base: int = 4, levels: Levels = (1,), dt: float = 0.025, t_end: float = 0.5
) -> Rows:
    """The Orszag–Tang vortex on one mesh: the order at which the fields settle as the time step is halved twice."""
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
            yield order(f"{scheme}, dt = {dt:g} to {dt / 4:g}: {field}", coarse, fine, 2, 0.2).of(
                *results
            )


def orszag_tang(
    store: Store, *, base: int = 8, levels: Levels = (2,), dt: float = 0.02, t_end: float = 2
) -> Rows:
    """The energies of the Orszag–Tang vortex, against a Fourier solution."""
    (result,) = store.run(
        [Job(f"orszag-tang {_size(base, levels[-1])} --dt {dt} --t-end {t_end}", "history")]
    )
    name, history = f"{mesh(base, levels[-1])}, dt = {dt:g}", result.values.get("history")
    for t, energies in references.ORSZAG_TANG.items():
        for key, reference in zip(NORMS[:2], energies, strict=True) if t <= t_end else ():
            measured = float(np.interp(t, history["t"], history[key])) if history else math.nan
            yield near(f"{name}: {key} at t = {t}", measured, reference, 0.002).of(result)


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
    """The peak of j_origin(t) − j_origin(0), against a spectral solution. The limits hold on the finest mesh."""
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
        name = f"Rem = {each}, {mesh(base, level)}, grading {gradings[each]:g}, dt = {step:g}"
        finest = level == max(levels)
        yield near(f"{name}: peak", height, exact_height, 0.03 if finest else None).of(result)
        yield near(f"{name}: its time", t, exact_t, 0.3 if finest else None, relative=False).of(
            result
        )


def hard(
    store: Store, *, base: int = 8, levels: Levels = (3,), base_3d: int = 2, levels_3d: int = 2
) -> Rows:
    """The default solver on steady cavities, given only the targets. The measured value is the time in seconds."""
    cases = [(2, base, levels[-1], Re, Rem, 1) for Rem, Re in product((1, 1000, 10_000), repeat=2)]
    cases += [(3, base_3d, levels_3d, 1000, 1, S) for S in (1, 1000)]
    results = store.run(
        Job(f"ldc{dim}d {_size(n, level)} --Re {Re} --Rem {Rem} --S {S}")
        for dim, n, level, Re, Rem, S in cases
    )
    for (dim, n, level, Re, Rem, S), result in zip(cases, results, strict=True):
        yield Row(
            f"{mesh(n, level, dim)}, Re = {Re}, Rem = {Rem}, S = {S}",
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
    """How far in Rem multigrid gets in 3D, at Re = S = 1: the paper's solver, in outer iterations for a Newton step."""
    for Rem in values:
        (result,) = store.run(
            [Job(f"ldc3d --solver paper {_size(base_3d, levels_3d)} --Re 1 --Rem {Rem} --S 1")]
        )
        if not result.solved:
            yield Row(f"{mesh(base_3d, levels_3d, 3)}, Rem = {Rem}: {result.remark}", math.nan)
            return
        yield Row(f"{mesh(base_3d, levels_3d, 3)}, Rem = {Rem}", result.linear_per_step)


def hartmann(store: Store, *, base: int = 8, levels: Levels = (2,)) -> Rows:
    """Hartmann flow against its closed form: rates on uniform meshes, and errors on a graded one."""
    yield from _rates(
        store, "Ha = 3", "hartmann --Ha 3", [(base, levels[-1]), (2 * base, levels[-1])], "upB"
    )
    (result,) = store.run([Job(f"hartmann --Ha 1000 {_size(base, levels[-1])}")])
    for field, key in zip("uBpE", NORMS, strict=True):
        norm = (2 * result.number(key)) ** 0.5 if field in "uB" else result.number(key)
        quantity, error = (
            f"Ha = 1000, {mesh(base, levels[-1])}: L2 error of {field}",
            result.number("errors", field),
        )
        if (
            field == "p"
        ):  # the exact p is a thousandth of the viscous stress, whose error it takes up
            yield Row(f"{quantity}, over the computed p", error / norm)
            quantity, norm = (
                f"{quantity}, over the wall stress",
                1000 * result.number("measure") ** 0.5,
            )
        yield at_most(quantity + ", relative" * (field != "p"), error / norm, 0.01).of(result)


def duct(
    store: Store,
    *,
    base: int = 16,
    levels: Levels = (0,),
    Ha: Sequence[int] = tuple(references.DUCT),
) -> Rows:
    """The flow rate in a square duct, against the series of Hunt (1965); c is the wall conductance ratio."""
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
        yield near(
            f"{mesh(base, levels[-1])}, Ha = {each}, c = {c}",
            4 * result.number("mean_velocity", 2),
            Q,
            0.01,
        ).of(result)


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


def cylinder(store: Store, *, levels: Levels = (1,), dt: float = 2, t_end: float = 60) -> Rows:
    """DFG 2D-1 against Nabh (1998); then, in a field, the state at a late time against the steady one."""
    case = f"examples/cylinder.toml --levels {levels[-1]}"
    transient = f"{case} --scheme euler --dt {dt} --t-end {t_end}"
    plain, steady, late = store.run(map(Job, [f"{case} --Ha 0", case, transient]))
    for (key, measured), limit in zip(
        _coefficients(plain).items(), (0.003, 0.03, 0.01), strict=True
    ):
        yield near(f"S = 0: {key}", measured, references.CYLINDER[key], limit).of(plain)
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
    parser = command.parser(f"{__doc__}\n{command.defaults(CHECKS)}", CHECKS)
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
    options, missed = parser.parse_args(), []
    for name in options.names:
        print(f"### {name}\n\n{CHECKS[name].__doc__}\n", flush=True)
        if not show(list(command.call(CHECKS[name], Store.from_options(options), vars(options)))):
            missed.append(name)
    print(f"Missed: {', '.join(missed)}." if missed else "Every limit is met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
