"""METIS, which is optional: each function raises ImportError where pymetis is not installed."""

import signal
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from pymhd.linalg.arrays import Array


def order(graph: csr_array, node_sizes: Array) -> Array:
    """Return the nodes of a symmetric graph without loops, in a nested dissection order."""
    import pymetis

    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    nodes, _ = _passing_on_sigterm(
        pymetis.nested_dissection, adjacency, vweights=node_sizes.astype(np.int64)
    )
    return np.asarray(nodes)


def partition(graph: csr_array, parts: int) -> Array:
    """Return a part for each node, such that the edges between parts weigh little."""
    import pymetis

    adjacency = pymetis.CSRAdjacency(graph.indptr, graph.indices)
    _, owners = _passing_on_sigterm(
        pymetis.part_graph, parts, adjacency, eweights=graph.data, recursive=True
    )
    return np.asarray(owners)


def _passing_on_sigterm(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call METIS, which takes SIGTERM for an error of its own, and pass that signal on.

    It jumps out of its handler, which leaves the signal blocked. That tells it from other errors.
    """
    try:
        return function(*arguments, **options)
    except RuntimeError:
        unblock = getattr(signal, "pthread_sigmask", None)
        if not unblock or signal.SIGTERM not in unblock(signal.SIG_UNBLOCK, [signal.SIGTERM]):
            raise
    signal.raise_signal(signal.SIGTERM)
    return function(*arguments, **options)  # the handler has put the stop off
