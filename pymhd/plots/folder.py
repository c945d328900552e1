"""The files of `--plot` and `--animate`. They are drawn without pyplot, and so need no display."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import cast

from matplotlib.figure import Figure

from pymhd.errors import InputError
from pymhd.io.results.writing import replacing, writing
from pymhd.linalg.parallel.ranks import Ranks
from pymhd.mhd.problem import Problem
from pymhd.plots.animation import Film
from pymhd.plots.field import Subject, chosen_subject, draw_views
from pymhd.plots.panels import new_panels
from pymhd.plots.plane import chosen_planes
from pymhd.plots.section import Section
from pymhd.plots.solution import plot_convergence, plot_history, streamline_subject
from pymhd.plots.spectrum import plot_spectrum
from pymhd.solve.solution import Solution
from pymhd.solve.stability.mode import Mode, as_text
from pymhd.solve.stability.spectrum import Spectrum

DPI = 200
NORMALS = {2: "z", 3: "zyx"}  # by dimension, the axes across the planes that are drawn
# The first four of these that a history has are drawn.
HISTORY_PANELS = (
    "reconnection_rate",
    "kinetic_energy",
    "magnetic_energy",
    "div_B",
    "linear_iterations",
)


def save_pictures(solution: Solution, folder: Path) -> None:
    """Write the pictures of a solution. Every rank makes the call, and rank 0 writes."""
    for name, figure in _figures(solution):
        _save(figure, folder / name, solution.system.ranks)


def save_mode_picture(mode: Mode, path: Path) -> None:
    """Write one of the real part of the mode's leading field."""
    part = mode.real
    if sections := _mid_planes(part):
        subject = chosen_subject(part, mode.field, lines=True)
        subject = subject._replace(title=f"{subject.title}, λ = {as_text(mode.eigenvalue, 4)}")
        _save(_fields(part, sections, subject), path, part.system.ranks)


def save_spectrum_picture(spectrum: Spectrum, path: Path) -> None:
    figure = Figure((5.5, 4.2), layout="constrained")
    plot_spectrum(spectrum, figure.subplots())
    _save(figure, path, spectrum.modes[0].steady.system.ranks)


def _save(figure: Figure, path: Path, ranks: Ranks) -> None:
    with writing(path, ranks):
        if ranks.rank == 0:
            with replacing(path) as file:
                figure.savefig(file, format="png", dpi=DPI, bbox_inches="tight")


class Animation:
    """The GIF of a run that is being recorded, on the same planes as its pictures."""

    def __init__(self, problem: Problem, field: str, every: int | None) -> None:
        if problem.dt is None:
            raise InputError("a steady problem has no animation; give dt and t_end")
        self.field = field
        self.every = every or 1
        self.name = "animation.gif"
        self.film: Film | None = None

    def add(self, solution: Solution) -> None:
        if self.film is None:
            subject = chosen_subject(solution, self.field, lines=True)
            sections = _mid_planes(solution)
            if not sections:
                raise InputError("every mid-plane misses the mesh; use save_animation with a plane")
            self.film = Film(subject, sections)
            if solution.steps:  # a restart keeps the earlier part's animation
                self.name = f"animation-from-{solution.steps}.gif"
        elif solution.steps % self.every:
            self.film.skipped = solution
            return
        self.film.add(solution)

    def save(self, folder: Path) -> None:
        if self.film is not None:
            self.film.save(folder / self.name)


def _figures(solution: Solution) -> Iterator[tuple[str, Figure]]:
    if sections := _mid_planes(solution):
        for field in ("u", "B"):
            yield f"{field}.png", _fields(solution, sections, streamline_subject(solution, field))
        if "phi" in solution.system.model.output:
            yield "phi.png", _fields(solution, sections, chosen_subject(solution, "phi", lines="j"))
        if solution.problem.heat:
            yield "T.png", _fields(solution, sections, chosen_subject(solution, "T", lines="u"))
    yield "convergence.png", _convergence(solution)
    if solution.history:
        yield "history.png", _history(solution)


def _mid_planes(solution: Solution) -> list[Section]:
    mesh = solution.problem.mesh
    sections = []
    for normal in NORMALS[mesh.dim]:
        with suppress(InputError):  # it may pass between two parts of the mesh
            sections.append(Section(solution.system, *chosen_planes(mesh, normal)))
    return sections


def _fields(solution: Solution, sections: list[Section], subject: Subject) -> Figure:
    """Return the picture of a field; in 3D, of its three mid-planes with one colour scale."""
    views = [subject.view(section, solution) for section in sections]
    panels = new_panels([view.cut for view in views], on_screen=False)
    draw_views(panels, subject, views, subject.scale(views, None))
    return cast(Figure, panels[0].figure)


def _convergence(solution: Solution) -> Figure:
    figure = Figure((5.5, 3.8), layout="constrained")
    plot_convergence(solution, figure.subplots())
    return figure


def _history(solution: Solution) -> Figure:
    figure = Figure((8.5, 5.5), layout="constrained")
    columns = [column for column in HISTORY_PANELS if column in solution.history[0]]
    for ax, column in zip(figure.subplots(2, 2, sharex=True).flat, columns, strict=False):
        plot_history(solution, column, ax)
    return figure
