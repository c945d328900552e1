"""A solve that writes its results as it goes: what `--output` does."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pymhd.errors import ConvergenceError, Interrupted, integer
from pymhd.io.results.checkpoint import load_checkpoint
from pymhd.io.results.folder import check_folder, claimed, same_folder
from pymhd.io.results.recorder import Recorder
from pymhd.io.results.signals import Signals
from pymhd.linalg.profile import phase
from pymhd.solve.agreement import require_same
from pymhd.solve.continuation import Point
from pymhd.solve.snapshot import Snapshot
from pymhd.solve.solution import Solution
from pymhd.solve.solver import Solver, Start


def record(
    solver: Solver,
    folder: str | Path,
    *,
    every: int | None = None,
    plot: bool = False,
    animate: str | None = None,
    start: str | Path | Start = None,
) -> Solution:
    """Solve, and fill a folder with VTK files, a summary, a history and a checkpoint.

    Fields and a checkpoint are written at the start, at the end, and when a signal or a failure
    stops a transient run. The checkpoint is also renewed by the clock. That of a steady solve holds
    its last continuation step until the solution is found.

    Parameters
    ----------
    solver : Solver
    folder : str or Path
        It must hold no results, unless it is `start` too. Then the run continues it.
    every : int, optional
        Write them also after every so many time steps.
    plot : bool
        Whether to add pictures.
    animate : str, optional
        A field, as for `plot_field`, of which to add a GIF with a frame every `every` steps.
    start : Solution, checkpoint or folder, optional
        As for `Solver.solve`, or a folder with a checkpoint.

    Returns
    -------
    Solution
        The last one, with the history of the whole folder.

    Examples
    --------
    >>> vortex = pymhd.problems.orszag_tang(base=3, levels=0, dt=0.01, t_end=0.02)
    >>> pymhd.record(pymhd.Solver(vortex), "vortex", every=1).steps
    2
    """
    folder = Path(folder)
    restart = Path(start) if isinstance(start, str | Path) else None
    every = None if every is None else integer("every", every, 1)
    animation = None
    if animate is not None:
        from pymhd.plots.folder import Animation

        animation = Animation(solver.problem, animate, every)
    shared: dict[str, object] = {"folder": folder, "every": every, "plot": plot, "animate": animate}
    shared["start"] = restart or start is None
    require_same(shared, solver.ranks)
    check_folder(folder, restart, solver.ranks)
    state = load_checkpoint(start, solver.ranks.comm) if isinstance(start, str | Path) else start
    in_time = isinstance(state, Snapshot) and bool(state.times) and solver.problem.dt is not None
    continues = in_time and same_folder(folder, restart)  # any other run replaces what is there
    resumes = isinstance(state, Snapshot) and state.unfinished and same_folder(folder, restart)
    recorder = Recorder(solver, folder, every, continues, resumes)
    steps = solver._steps(state)
    signals = Signals(solver.ranks)

    def on_the_way(point: Point) -> None:
        with signals.writing():
            recorder.add_point(point)

    with claimed(folder, solver.ranks), signals, _following(solver, on_the_way):
        try:
            while not recorder.complete:
                with signals.solving():
                    solution = next(steps)
                if animation:  # first, so that a wrong field leaves the folder as it was
                    animation.add(solution)
                recorder.add(solution)
        except Interrupted as stop:
            outcome = recorder.rescue() or "there was no state to save yet"
            raise Interrupted(f"{stop}; {outcome}", stop.signal) from None
        except ConvergenceError as failure:
            saved = recorder.rescue(failure)
            raise ConvergenceError(f"{failure}; {saved}" if saved else str(failure)) from None
        solution = recorder.finish(solution)
        if solver.settings.estimate_error:  # only now, so that the solution is safe
            with signals.solving():
                solution = solver._with_estimate(solution, state)
            recorder.add_estimate(solution)
        signals.check()
    if animation:
        with phase("output"):
            animation.save(folder)
    if plot:
        from pymhd.plots.folder import save_pictures

        with phase("output"):
            save_pictures(solution, folder)
    return solution


@contextmanager
def _following(solver: Solver, on_the_way: Callable[[Point], None]) -> Iterator[None]:
    """Have each continuation step of a solver passed to a function."""
    outer = solver._on_the_way
    solver._on_the_way = on_the_way
    try:
        yield
    finally:
        solver._on_the_way = outer
