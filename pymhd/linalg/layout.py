"""How a vector is spread over the ranks.

A rank stores the entries that it owns, mixed with ghosts: copies of its neighbours' entries. In residuals and
corrections the ghosts and the constrained entries are zero, so a dot product is a plain one followed by a sum over
the ranks. A state has its ghosts filled.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from pymhd.linalg.arrays import Array
from pymhd.linalg.ranks import Ranks


class Layout:
    """The unknowns on this rank. They come in nodes, runs of unknowns that share an owner and a sparsity pattern."""

    def __init__(
        self, ranks: Ranks, node_starts: Array, ids: Array, owners: Array, free_nodes: Array
    ) -> None:
        self.ranks, self.node_starts, self.free_nodes = ranks, node_starts, free_nodes
        self.ids = ids  # each unknown's number in the whole problem, which is the same on any number of ranks
        self.owners, self.size = owners, len(ids)
        self.node_sizes = np.diff(node_starts).astype(np.int32)
        self.largest_node = int(self.node_sizes.max(initial=0))
        self.owned_nodes = owners == ranks.rank
        self.owned = np.repeat(self.owned_nodes, self.node_sizes)
        self.free = np.repeat(free_nodes, self.node_sizes)
        self.ghosts = np.flatnonzero(~self.owned)
        ghost_owners = np.repeat(owners[~self.owned_nodes], self.node_sizes[~self.owned_nodes])
        self._copies = {
            int(rank): self.ghosts[ghost_owners == rank] for rank in np.unique(ghost_owners)
        }
        asked = ranks.swap(
            [
                ids[self._copies[rank]] if rank in self._copies else None
                for rank in range(ranks.size)
            ]
        )
        self._originals = {
            rank: self.find(wanted) for rank, wanted in enumerate(asked) if wanted is not None
        }

    @cached_property
    def active(self) -> Array:
        """Where a residual or a correction may differ from zero."""
        return self.owned & self.free

    @property
    def neighbours(self) -> list[int]:
        return sorted({*self._copies, *self._originals})

    @cached_property
    def _by_id(self) -> Array:
        return np.argsort(self.ids).astype(np.int32)

    def find(self, ids: Array) -> Array:
        """The places on this rank of the unknowns with these numbers; −1 for those that it does not hold."""
        if not self.size:
            return np.full(len(ids), -1)
        places = self._by_id[
            np.minimum(np.searchsorted(self.ids, ids, sorter=self._by_id), self.size - 1)
        ]
        return np.where(self.ids[places] == ids, places, -1)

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
        x[self.ghosts] = 0
        return x

    @contextmanager
    def filled(self, x: Array) -> Iterator[Array]:
        """Fill the ghosts for a while."""
        before = x[self.ghosts]
        yield self.fill(x)
        x[self.ghosts] = before

    def fetch(self, ids: Array, values: Array, total: int) -> Array:
        """The vectors (..., size), ghosts filled, whose entries (..., id) lie scattered over the ranks in any way.

        Each entry goes to a rank that its number names, and is asked for there. Missing ones are NaN.
        """
        ranks, share = self.ranks, -(-total // self.ranks.size)

        def by_keeper(numbers: Array) -> list[Array]:
            keepers = numbers // share
            ends = np.bincount(keepers, minlength=ranks.size).cumsum()
            return np.split(np.argsort(keepers, kind="stable"), ends[:-1])

        kept = np.full((*values.shape[:-1], share), np.nan)
        for numbers, entries in ranks.swap(
            [(ids[some], values[..., some]) for some in by_keeper(ids)]
        ):
            kept[..., numbers % share] = entries
        wanted, result = by_keeper(self.ids), np.empty((*values.shape[:-1], self.size))
        questions = ranks.swap([self.ids[some] for some in wanted])
        answers = ranks.swap([kept[..., numbers % share] for numbers in questions])
        result[..., np.concatenate(wanted)] = np.concatenate(answers, axis=-1)
        return result

    def _send(
        self, x: Array, sources: dict[int, Array], targets: dict[int, Array]
    ) -> list[tuple[Array, Array]]:
        if not (sources or targets):
            return []
        incoming = {rank: np.empty(len(places)) for rank, places in targets.items()}
        self.ranks.exchange({rank: x[places] for rank, places in sources.items()}, incoming)
        return [(targets[rank], values) for rank, values in incoming.items()]
