"""Which points lie near which cells or facets."""

import numpy as np

from pymhd.linalg.arrays import Array


def candidates(hulls: Array, points: Array, reach: float | Array) -> tuple[Array, Array]:
    """Return the pairs of a point and a shape whose bounding ball and bounding box hold it.

    Each shape is the convex hull of some corners (shape, corner, axis), widened by its `reach`.
    """
    from scipy.spatial import KDTree

    centres = hulls.mean(axis=1)
    radii = np.linalg.norm(hulls - centres[:, None], axis=2).max(axis=1) + reach
    # Shapes of like size are searched together, so that graded meshes stay cheap.
    size_classes = np.ceil(np.log2(radii))
    point_tree = KDTree(points)
    found = [np.empty((2, 0), dtype=np.intp)]
    for size_class in np.unique(size_classes):
        members = np.flatnonzero(size_classes == size_class)
        shape_tree = KDTree(centres[members], balanced_tree=False)
        radius = radii[members].max()
        pairs = point_tree.sparse_distance_matrix(shape_tree, radius, output_type="ndarray")
        found.append(np.array([pairs["i"], members[pairs["j"]]]))
    which, shapes = np.concatenate(found, axis=1)

    # The ball around a stretched shape holds many points that its box does not.
    for axis in range(hulls.shape[2]):
        low = hulls[..., axis].min(axis=1) - reach
        high = hulls[..., axis].max(axis=1) + reach
        position = points[which, axis]
        near = (low[shapes] <= position) & (position <= high[shapes])
        which = which[near]
        shapes = shapes[near]
    return which, shapes
