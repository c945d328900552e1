"""How a vector is spread over the ranks.

A rank stores the entries that it owns, mixed with ghosts: copies of its neighbours' entries. In
residuals and corrections the ghosts and the constrained entries are zero, so a dot product is a
plain one followed by a sum over the ranks. A state has its ghosts filled.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from pymhd.linalg.arrays import Array, ranges
from pymhd.linalg.parallel.ranks import Ranks


class Layout:
    """The unknowns that one rank holds.

    They come in nodes: runs of unknowns that share an owner and a sparsity pattern. A smoother
    finds the layout of its vectors as `matrix.rows`.

    Attributes
    ----------
    ranks : Ranks
        The processes over which the vector is spread.
    size : int
        The length of this rank's vector, with its ghosts and constrained unknowns.
    ids : ndarray
        Each unknown's number in the whole problem, which is the same on any number of ranks.
    owned, free : ndarray of bool
        For each unknown, whether this rank owns it, and whether no boundary condition fixes it.
    ghosts : ndarray
        The places of the unknowns that other ranks own.
    node_starts, node_sizes, owners, owned_nodes, free_nodes : ndarray
        For each node: its first unknown, how many it has, its owner's rank, and the two flags.
    """

    def __init__(
        self,
        ranks: Ranks,
        node_starts: Array,
        make_ids: Callable[[], Array],
        make_node_ids: Callable[[], Array],
        owners: Array,
        free_nodes: Array,
    ) -> None:
        self.ranks = ranks
        self.node_starts = node_starts
        self.node_sizes = np.diff(node_starts).astype(np.int32)
        self.largest_node = int(self.node_sizes.max(initial=0))
        self.owners = owners
        self.owned_nodes = owners == ranks.rank
        self.free_nodes = free_nodes

        self._make_ids = make_ids
        self.make_node_ids = make_node_ids  # any numbers on which the ranks agree
        self.size = int(node_starts[-1])
        self.ghosts = self._unknowns(np.flatnonzero(~self.owned_nodes))
        self.constrained = self._unknowns(np.flatnonzero(~free_nodes))

        ghosts = self._ghost_nodes()
        self._copies = {rank: self._unknowns(nodes) for rank, nodes in ghosts.items()}
        copied = self._copied_nodes(ghosts) if ranks.size > 1 else {}
        self._originals = {rank: self._unknowns(nodes) for rank, nodes in copied.items()}

    def _ghost_nodes(self) -> dict[int, Array]:
        """Return, for each neighbouring rank, the nodes that it owns."""
        nodes = np.flatnonzero(~self.owned_nodes)
        owners = self.owners[nodes]
        return {int(rank): nodes[owners == rank] for rank in np.unique(owners)}

    def _copied_nodes(self, ghosts: dict[int, Array]) -> dict[int, Array]:
        """Return, for each neighbouring rank, the nodes that it has as ghosts, in its order."""
        ids = self.make_node_ids()
        requests = [
            ids[ghosts[rank]] if rank in ghosts else None for rank in range(self.ranks.size)
        ]
        by_id = np.argsort(ids)
        return {
            rank: by_id[np.searchsorted(ids, wanted, sorter=by_id)]
            for rank, wanted in enumerate(self.ranks.alltoall(requests))
            if wanted is not None
        }

    def _unknowns(self, nodes: Array) -> Array:
        return ranges(self.node_starts[nodes], self.node_sizes[nodes])

    def __repr__(self) -> str:
        return f"<Layout: {self.size:,} unknowns on rank {self.ranks.rank} of {self.ranks.size}>"

    @cached_property
    def ids(self) -> Array:
        """They are made on first use, as most solves do without them."""
        return self._make_ids()

    @cached_property
    def owned(self) -> Array:
        return self._all_but(self.ghosts)

    @cached_property
    def free(self) -> Array:
        return self._all_but(self.constrained)

    @cached_property
    def active(self) -> Array:
        """For each unknown, whether a residual or a correction may differ from zero there."""
        return self._all_but(self.inactive)

    @cached_property
    def inactive(self) -> Array:
        """The places of the ghosts and of the constrained unknowns."""
        return np.union1d(self.ghosts, self.constrained)

    def _all_but(self, places: Array) -> Array:
        mask = np.ones(self.size, dtype=bool)
        mask[places] = False
        return mask

    @property
    def neighbours(self) -> list[int]:
        """The ranks with which this one exchanges ghosts."""
        return sorted({*self._copies, *self._originals})

    def fill(self, x: Array) -> Array:
        """Copy the owners' values into the ghosts, in place."""
        for places, values in self._send(x, self._originals, self._copies):
            x[places] = values
        return x

    def accumulate(self, x: Array) -> Array:
        """Add the ghosts to their owners' values and clear them, in place."""
        for places, values in self._send(x, self._copies, self._originals):
            x[places] += values
        return self.clear(x)

    def clear(self, x: Array) -> Array:
        """Set the ghosts to zero, in place."""
        x[self.ghosts] = 0
        return x

    @contextmanager
    def filled(self, x: Array) -> Iterator[Array]:
        """Fill the ghosts within a `with` block, and restore them after it."""
        before = x[self.ghosts]
        yield self.fill(x)
        x[self.ghosts] = before

    def fetch(self, ids: Array, values: Array, total: int) -> Array:
        """Return vectors (..., size) in this layout, with their ghosts filled.

        Each rank gives `values` (..., len(ids)) for any of the `total` unknowns. An entry that no
        rank gives is NaN. Entries travel by way of a keeper, the rank that their number determines.
        """
        ranks = self.ranks
        share = (total + ranks.size - 1) // ranks.size  # how many numbers each rank keeps
        leading = values.shape[:-1]

        def by_keeper(numbers: Array) -> list[Array]:
            keepers = numbers // share
            ends = np.bincount(keepers, minlength=ranks.size).cumsum()
            return np.split(np.argsort(keepers, kind="stable"), ends[:-1])

        parcels = [(ids[some], values[..., some]) for some in by_keeper(ids)]
        kept = np.full((*leading, share), np.nan)
        for numbers, entries in ranks.alltoall(parcels):
            kept[..., numbers % share] = entries

        wanted = by_keeper(self.ids)
        questions = ranks.alltoall([self.ids[some] for some in wanted])
        answers = ranks.alltoall([kept[..., numbers % share] for numbers in questions])
        result = np.empty((*leading, self.size))
        result[..., np.concatenate(wanted)] = np.concatenate(answers, axis=-1)
        return result

    def _send(
        self, x: Array, sources: dict[int, Array], targets: dict[int, Array]
    ) -> list[tuple[Array, Array]]:
        """Send x[sources[rank]] to each rank. Return each targets[rank] with the values for it."""
        if not (sources or targets):
            return []
        incoming = {rank: np.empty(len(places)) for rank, places in targets.items()}
        self.ranks.exchange({rank: x[places] for rank, places in sources.items()}, incoming)
        return [(targets[rank], values) for rank, values in incoming.items()]
