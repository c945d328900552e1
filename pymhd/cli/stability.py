"""What --eigenvalues and --critical add to a steady solve: results, modes and pictures."""

import json
from argparse import Namespace
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from pymhd.cli.folders import Folders
from pymhd.errors import ConvergenceError
from pymhd.io.results.checkpoint import save_snapshot
from pymhd.io.results.folder import MODES, SUMMARY, claimed
from pymhd.io.results.vtk import write_vtk
from pymhd.io.results.writing import replace_text, writing
from pymhd.mhd.problem import Problem
from pymhd.mhd.reports.si_units import units_of
from pymhd.solve.solution import Solution
from pymhd.solve.solver import Solver
from pymhd.solve.stability.mode import Mode
from pymhd.solve.stability.onset import checked_parameter, critical
from pymhd.solve.stability.spectrum import checked_request, spectrum

Summary = dict[str, Any]
ProblemWith = Callable[[str, float], Problem]  # given a parameter's name and value


def check(solver: Solver, options: Namespace) -> None:
    """Refuse a request before the steady state is solved for."""
    if options.eigenvalues:
        checked_request(solver, options.eigenvalues, options.near)
    if options.critical is not None:
        checked_parameter(solver, options.critical)


def analysed(
    solver: Solver,
    solution: Solution,
    options: Namespace,
    problem_with: ProblemWith,
    folders: Folders,
) -> Summary:
    """Return the solution's summary, with more. A search that fails only adds its `error`."""
    if not options.eigenvalues and options.critical is None:
        return solution.summary
    output = folders.output
    modes = output / MODES if output else None
    summary = dict(solution.summary)
    with claimed(output, solver.ranks) if output else nullcontext():
        try:
            if options.eigenvalues:
                _add_spectrum(summary, solver, options, modes)
            if options.critical is not None:
                _add_onset(summary, solver, options, problem_with, modes)
        except ConvergenceError as error:
            summary["error"] = str(error)
        summary |= {key: summary.pop(key) for key in ("seconds", "peak_mb")}  # they stay last
        if output:
            with writing(output / SUMMARY, solver.ranks):
                if solver.ranks.rank == 0:
                    replace_text(output / SUMMARY, json.dumps(summary, indent=2) + "\n")
    return summary


def _add_spectrum(
    summary: Summary, solver: Solver, options: Namespace, folder: Path | None
) -> None:
    found = spectrum(solver, options.eigenvalues, near=options.near)
    summary |= found.summary
    if "units" in summary:
        summary["units"] = summary["units"] | units_of(solver.problem, ["eigenvalues"])
    if found.errors is not None:
        _add_error(summary, "eigenvalues", [[z.real, z.imag] for z in found.errors.tolist()])
    if folder:
        for number, mode in enumerate(found.modes, start=1):
            _write_mode(mode, folder / str(number), options)
        if options.plot:
            from pymhd.plots.folder import save_spectrum_picture

            save_spectrum_picture(found, folder / "spectrum.png")


def _add_onset(
    summary: Summary,
    solver: Solver,
    options: Namespace,
    problem_with: ProblemWith,
    folder: Path | None,
) -> None:
    name, _ = checked_parameter(solver, options.critical)
    onset = critical(solver, name, problem_at=partial(problem_with, name))
    summary |= onset.summary
    if onset.errors:
        _add_error(summary, "critical", onset.errors)
    if folder:
        _write_mode(onset.mode, folder / "critical", options)


def _add_error(summary: Summary, key: str, error: Any) -> None:
    summary["estimated_errors"] = (summary.get("estimated_errors") or {}) | {key: error}


def _write_mode(mode: Mode, folder: Path, options: Namespace) -> None:
    write_vtk(mode.real, folder / "real.vtu")
    if mode.eigenvalue.imag:
        write_vtk(mode.imag, folder / "imag.vtu")
    if options.perturb:
        steady = mode.steady
        save_snapshot(mode.start(options.perturb), steady.problem.name, folder, steady.system.ranks)
    if options.plot:
        from pymhd.plots.folder import save_mode_picture

        save_mode_picture(mode, folder / "real.png")
