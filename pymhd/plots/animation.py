"""Animations of a transient run, as GIF files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pymhd.errors import InputError, number, printable
from pymhd.io.results.writing import check_writable, replacing, writing
from pymhd.plots.colours import Scale, add_colour_bar, checked_limits
from pymhd.plots.field import Subject, View, chosen_subject, draw_view
from pymhd.plots.panels import frame, new_panels
from pymhd.plots.plane import chosen_planes
from pymhd.plots.quantities import checked_solution
from pymhd.plots.section import Section
from pymhd.solve.solution import Solution

MOST_FRAMES = 200  # a longer run keeps every second state, or every fourth, and so on
DPI = 110
FPS = 10
FPS_RANGE = (0.01, 50)  # that a GIF can hold and browsers obey
# A GIF has 256 colours:
SCALE_COLOURS = 176
LINE_COLOURS = 48  # half-way from the scale to the lines' ink, for their smooth edges
GREYS = 32


class Film:
    """Frames that are sampled as a run goes, and drawn at its end with one colour scale.

    Every rank makes each call, and rank 0 keeps the frames.
    """

    def __init__(self, subject: Subject, sections: list[Section]) -> None:
        self.subject = subject
        self.sections = sections
        self.ranks = sections[0].system.ranks
        self.frames: list[list[View]] = []
        self.count = 0  # of the states so far
        self.stride = 1
        self.skipped: Solution | None = None  # the latest state, unless it has a frame

    def add(self, solution: Solution) -> None:
        if len(self.frames) == MOST_FRAMES and self.count % self.stride == 0:
            self.frames = self.frames[::2]
            self.stride *= 2
        self.skipped = solution
        if self.count % self.stride == 0:
            self._sample(solution)
        self.count += 1

    def _sample(self, solution: Solution) -> None:
        if solution.system is not self.sections[0].system:
            self.sections = [Section(solution.system, each.slice.plane) for each in self.sections]
        views = [self.subject.view(section, solution) for section in self.sections]
        self.frames.append(views if self.ranks.rank == 0 else [])
        self.skipped = None

    def save(self, path: Path, limits: tuple[float, float] | None = None, fps: float = FPS) -> None:
        """Write the frames, ending with the latest state."""
        if self.skipped is not None:
            self._sample(self.skipped)
        with writing(path, self.ranks):
            if self.ranks.rank == 0:
                first, *others = self._images(limits)
                with replacing(path) as file:
                    options = {"append_images": others, "duration": 1000 / fps, "loop": 0}
                    first.save(file, format="GIF", save_all=True, **options)

    def _images(self, limits: tuple[float, float] | None) -> Iterator[Any]:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from PIL import Image

        scale = self.subject.scale(list(chain(*self.frames)), limits)
        palette = _palette(scale)
        panels = new_panels([view.cut for view in self.frames[0]], on_screen=False)
        figure: Any = panels[0].figure
        figure.set_dpi(DPI)
        canvas = FigureCanvasAgg(figure)
        for ax, view in zip(panels, self.frames[0], strict=True):
            frame(ax, view.cut, view.unit)
        for views in self.frames:
            drawn = [draw_view(ax, view, scale) for ax, view in zip(panels, views, strict=True)]
            if views is self.frames[0]:
                add_colour_bar(panels, drawn[0][0], scale, self.subject.shown.label)
                figure.draw_without_rendering()
                figure.draw_without_rendering()  # the layout settles in two passes
                figure.set_layout_engine("none")  # or the panels would shake with their titles
            canvas.draw()
            image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            yield image.quantize(palette=palette, dither=Image.Dither.NONE)
            for artist in chain(*drawn):
                artist.remove()


def _palette(scale: Scale) -> Any:
    """Return an image that holds the colours of all frames, so that they do not flicker."""
    from matplotlib import colormaps
    from matplotlib.colors import to_rgb
    from PIL import Image

    def spread(name: str, count: int) -> Any:
        return colormaps[name](np.linspace(0, 1, count))[:, :3]

    edges = (spread(scale.colours, LINE_COLOURS) + to_rgb(scale.ink)) / 2
    colours = np.vstack([spread(scale.colours, SCALE_COLOURS), edges, spread("gray", GREYS)])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.round(255 * colours).astype(np.uint8).tobytes())
    return palette


def save_animation(
    solutions: Iterable[Solution],
    path: str | Path,
    field: str = "u",
    *,
    normal: str | Sequence[float] = "z",
    at: float | Sequence[float] | None = None,
    point: Sequence[float] | None = None,
    lines: bool | str = True,
    limits: Sequence[float] | None = None,
    fps: float = FPS,
) -> Solution:
    """Write a GIF with a frame for each solution, and one colour scale for all of them.

    Of more than 200 solutions it shows every second, or every fourth, and so on, and the last.

    Parameters
    ----------
    solutions : iterable of Solution
        Such as `solver.steps()`.
    path : str or Path
        Of a .gif file, which is replaced if it exists.
    field, normal, at, point, lines, limits : optional
        As for `plot_field`.
    fps : float, optional
        Frames a second.

    Returns
    -------
    Solution
        The last one.

    Examples
    --------
    >>> vortex = pymhd.problems.orszag_tang(base=3, levels=0, dt=0.01, t_end=0.02)
    >>> pymhd.save_animation(pymhd.Solver(vortex).steps(), "current.gif", "j").t
    0.02
    """
    if not isinstance(path, str | Path) or Path(path).suffix.lower() != ".gif":
        raise InputError(f"an animation needs a path that ends in .gif, not {printable(path)}")
    if not FPS_RANGE[0] <= number("fps", fps) <= FPS_RANGE[1]:
        raise InputError(f"fps must be from {FPS_RANGE[0]} to {FPS_RANGE[1]}, not {fps!r}")
    if not isinstance(solutions, Iterable):
        raise InputError("an animation needs several solutions, such as solver.steps()")
    ends = checked_limits(limits)
    film = None
    for solution in map(checked_solution, solutions):
        if film is None:
            check_writable(Path(path).parent, solution.system.ranks)
            subject = chosen_subject(solution, field, lines)
            planes = chosen_planes(solution.problem.mesh, normal, at, point)
            film = Film(subject, [Section(solution.system, plane) for plane in planes])
        film.add(solution)
    if film is None:
        raise InputError("there are no solutions to animate")
    film.save(Path(path), ends, fps)
    return solution
