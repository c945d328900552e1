"""The lines of a vector field within a slice.

Where the field has a stream function they are its contours, which close exactly. Elsewhere they
are traced.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pymhd.fem.meshes.cuts import areas
from pymhd.fem.meshes.slicing import SIDES, Slice
from pymhd.linalg.arrays import Array
from pymhd.plots.panels import shape
from pymhd.plots.tracing import Flow, spaced_paths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINES = 20
IN_PLANE = 0.02  # with less of a field within the plane, its lines would show only its error
# The share of the flux within a plane that may leave it, if lines are to be contours. The
# current's is larger, as its divergence is zero only weakly.
LEAK = 0.025
LEAK_OF_CURRENT = 0.15
WAVES = 3  # the most half-waves along a side
HEAVIEST = 1e3  # weight of a side, which bounds the Laplacian's condition
SHIFT = 1e-12  # of the Laplacian, which picks the constant in a stream function
SHORTEST_WITH_ARROW = 0.15  # of the side of a square picture
GOLDEN_RATIO = 0.618  # its multiples modulo one spread evenly


def draw_lines(ax: Axes, cut: Slice, lines: list[Array], colour: str) -> list[Any]:
    """Draw lines on a slice, with arrowheads. Return what was drawn."""
    from matplotlib.collections import LineCollection

    if not lines:
        return []
    drawn = LineCollection(lines, colors=colour, linewidths=0.55, alpha=0.8)
    ax.add_collection(drawn, autolim=False)
    return [drawn, *_draw_arrowheads(ax, cut, lines, colour)]


def field_lines(cut: Slice, vectors: Array, is_current: bool = False) -> list[Array]:
    """Return lines (point, 2) that follow the part of a field (point, dim) within the slice."""
    in_plane = cut.plane.project(vectors)
    if np.linalg.norm(in_plane) <= IN_PLANE * np.linalg.norm(vectors):
        return []
    has_field = in_plane[cut.triangles].any(axis=(1, 2))  # a solid has no flow
    cut = cut._replace(triangles=cut.triangles[has_field])
    flow = Flow(cut.on_nodes(cut.points), cut.nodes[cut.triangles], cut.on_nodes(in_plane))
    psi = stream_function(cut, in_plane)
    allowed = (LEAK_OF_CURRENT if is_current else LEAK) * np.ptp(psi[flow.triangles])
    if vectors.shape[1] == 2 or leak(flow) < allowed:
        return _contours(flow, psi)
    return spaced_paths(flow, shape(cut.points))


def leak(flow: Flow) -> float:
    """Return the flux that leaves the plane: the largest integral of the divergence with a wave.

    The waves are long, so that an error which only wavers from cell to cell cancels.
    """
    corners = flow.points[flow.triangles]
    outflows = _fluxes(corners[:, SIDES], flow.vectors[flow.triangles][:, SIDES]).sum(axis=1)
    shares = (corners.mean(axis=1) - flow.points.min(axis=0)) / np.ptp(flow.points, axis=0)
    along_x, along_y = np.sin(np.pi * shares.T[..., None] * np.arange(1, WAVES + 1))
    return float(np.abs((outflows * along_x.T) @ along_y).max())


def _fluxes(segments: Array, vectors: Array) -> Array:
    """Return the fluxes to the right through segments (..., end, 2), from vectors at the ends."""
    step = segments[..., 1, :] - segments[..., 0, :]
    mean = vectors.mean(axis=-2)
    return mean[..., 0] * step[..., 1] - mean[..., 1] * step[..., 0]


def stream_function(cut: Slice, vectors: Array) -> Array:
    """Return the ψ at the nodes whose curl (∂ψ/∂y, −∂ψ/∂x) fits a field best.

    It is the least-squares solution for the rises of ψ along the sides of the triangles. With
    the weights, it minimises the error in the field over the area, on flat triangles too.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    sides = cut.triangles[:, SIDES].reshape(-1, 2)
    rises = _fluxes(cut.points[sides], vectors[sides])
    start, end = cut.nodes[sides].T
    identity = sparse.eye_array(cut.nodes.max() + 1, format="csr")
    gradient = identity[end] - identity[start]
    lengths = np.linalg.norm(cut.points[sides[:, 1]] - cut.points[sides[:, 0]], axis=1)
    weights = areas(cut.points[cut.triangles]).repeat(3) / lengths**2
    weighted = gradient.T @ sparse.diags_array(np.clip(weights, 1 / HEAVIEST, HEAVIEST))
    laplacian = weighted @ gradient + SHIFT * identity
    return splu(laplacian.tocsc()).solve(weighted @ rises)


def _contours(flow: Flow, psi: Array) -> list[Array]:
    """Return contours of a stream function. They have the higher values on their left."""
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

    mesh = Triangulation(flow.points[:, 0], flow.points[:, 1], flow.triangles)
    levels = _contour_levels(flow, psi)
    contours = Figure().subplots().tricontour(mesh, psi, levels)
    return [line for level in contours.allsegs for line in level if len(line) > 1]


def _contour_levels(flow: Flow, psi: Array) -> Array:
    """Return levels between those that enclose equal areas and those that enclose equal fluxes."""
    shares = (np.arange(LINES) + 0.5) / LINES
    means = psi[flow.triangles].mean(axis=1)
    order = np.argsort(means)
    covered = np.cumsum(areas(flow.points[flow.triangles[order]]))
    by_area = np.interp(shares * covered[-1], covered, means[order])
    by_flux = means.min() + shares * np.ptp(means)
    # The outermost levels go by area alone, to catch weak eddies.
    blend = 0.2 * np.sin(np.pi * shares) ** 2
    return np.unique(by_area + blend * (by_flux - by_area))


def _draw_arrowheads(ax: Axes, cut: Slice, lines: list[Array], colour: str) -> list[Any]:
    """Put an arrowhead on each line that is long enough, staggered so that they do not crowd."""
    to_picture = shape(cut.points) ** np.array([0.5, -0.5]) / np.ptp(cut.points, axis=0)
    arrows = []
    for number, line in enumerate(lines):
        steps = np.diff(line, axis=0)
        lengths = np.cumsum(np.linalg.norm(steps * to_picture, axis=1))
        if lengths[-1] > SHORTEST_WITH_ARROW:
            fraction = 0.15 + 0.7 * (GOLDEN_RATIO * number % 1)
            k = np.searchsorted(lengths, fraction * lengths[-1])
            arrows.append([*(line[k] + steps[k] / 2), *(steps[k] / np.linalg.norm(steps[k]))])
    if not arrows:
        return []
    x, y, dx, dy = np.transpose(arrows)
    # Each arrow is as long as its head. Its direction is scaled, to be a short step in the data.
    step = 1e-3 / to_picture.max()
    heads = ax.quiver(
        x,
        y,
        step * dx,
        step * dy,
        color=colour,
        pivot="middle",
        angles="xy",
        units="inches",
        scale_units="inches",
        scale=16 * step,
        width=0.01,
        headwidth=4.5,
        headlength=6,
        headaxislength=5,
        zorder=2,
    )
    return [heads]
