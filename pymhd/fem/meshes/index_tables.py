"""Tables whose rows list the points of cells or facets."""

import numpy as np

from pymhd.linalg.arrays import Array


def is_index_table(table: Array, width: int) -> bool:
    """Whether an array holds integers, in rows of this width."""
    return table.ndim == 2 and table.shape[1] == width and table.dtype.kind in "iu"


def row_labels(rows: Array) -> Array:
    """Return labels from 0 up for rows (..., width) of non-negative integers, equal rows alike."""
    labels = np.zeros(rows.shape[:-1], dtype=np.int64)
    for column in np.moveaxis(rows, -1, 0):
        keys = labels * (column.max(initial=0) + 1) + column
        labels = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    return labels
