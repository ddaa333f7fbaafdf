"""The nodes that a rank shares with others, and the one kind of message that the solver needs.

Each rank has the matrix of its own cells only, so A is the sum of the ranks' matrices. As in
Douglas, Haase and Langer, A Tutorial on Elliptic PDE Solvers and Their Parallelization (SIAM,
2003), there are then two kinds of vector:

- Displacements are *consistent*: every rank that has a node holds its whole value.
- Forces are *distributed*: a node's value is the sum of what its ranks hold.

A product A x, the transfers between levels, and the local share of a force times a displacement
need no message. Only the smoother does, since it turns forces into displacements.

Of the ranks that share a node, the lowest has the *original*, and the others have *copies*.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from lattopt.forms.solvers.voxel import kernels
from lattopt.forms.solvers.voxel.layout import Layout
from lattopt.meshes.domains.runs import Runs, joined_ranges
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.parallel import wait

# Work that is already bound to its arrays, and can be repeated.
type Action = Callable[[], object]


class SharedNodes:
    """Making it is collective, and so are the actions that it lists."""

    def __init__(self, layout: Layout) -> None:
        self._layout, comm, own = layout, layout.comm, layout.nodes
        of_ranks: list[Runs] = comm.allgather(own)
        self.all_nodes = Runs.union(of_ranks)
        nothing = own.between(0, 0)
        common = [nothing if rank == comm.rank else own & n for rank, n in enumerate(of_ranks)]
        self._copies = Runs.union([nothing, *common[: comm.rank]])
        self.copy_entries = layout.entries(layout.places(self._copies.keys())).ravel()

        # The buffers have a block for each rank. This rank's own holds all its shared nodes.
        common[comm.rank] = Runs.union(common)
        starts = np.concatenate([runs.starts for runs in common])
        lengths = np.concatenate([runs.lengths for runs in common])
        self._runs = np.column_stack([layout.places(starts), lengths])
        self._blocks = 3 * np.cumsum([0, *(runs.count for runs in common)])
        self._is_copy = self._copies.holds(joined_ranges(starts.repeat(3), lengths.repeat(3)))

    def is_original(self, keys: Ints) -> Mask:
        return ~self._copies.holds(keys)

    def summed(self, vector: Floats) -> list[Action]:
        """Make a distributed vector consistent."""
        return self._exchange(vector, np.zeros(len(self._is_copy), vector.dtype))

    def collected(self, vector: Floats) -> list[Action]:
        """Move the whole of a distributed vector to the originals, so that it has a norm."""
        actions = self.summed(vector)
        return [*actions, partial(vector.put, self.copy_entries, 0)] if actions else []

    def agree(self, vector: Floats) -> None:
        """Set the copies to their originals' values. Collective."""
        vector.put(self.copy_entries, 0)
        run(self.summed(vector))

    def around(self, vector: Floats, change: list[Action]) -> list[Action]:
        """Keep a vector consistent, while `change` adds a distributed one to it."""
        if not len(self._runs):
            return change
        saved, is_copy = np.zeros(len(self._is_copy), vector.dtype), self._is_copy
        save = self._bind("save", vector, is_copy.astype(vector.dtype), saved)
        return [save, *change, *self._exchange(vector, saved)]

    def _exchange(self, vector: Floats, saved: Floats) -> list[Action]:
        """Sum vector − saved over the ranks. All add in the same order, and so round alike."""
        if not len(self._runs):
            return []
        comm, ends = self._layout.comm, self._blocks.tolist()
        sent, received = np.empty_like(saved), np.empty_like(saved)
        blocks = {rank: slice(ends[rank], ends[rank + 1]) for rank in range(comm.size)}
        own = blocks.pop(comm.rank)
        blocks = {rank: block for rank, block in blocks.items() if block.start < block.stop}
        messages = [partial(comm.Irecv, received[block], rank) for rank, block in blocks.items()]
        messages += [partial(comm.Isend, sent[block], rank) for rank, block in blocks.items()]
        return [
            self._bind("take", vector, saved, sent),
            lambda: wait([start() for start in messages]),
            self._bind("add", vector, own.start, own.stop, sent, received),
        ]

    def _bind(self, name: str, vector: Floats, *arguments: object) -> Action:
        kernel = kernels.for_messages(vector.dtype)[name]
        return kernel.bind(len(self._runs), self._runs, self._layout.size, vector, *arguments)


def run(actions: list[Action]) -> None:
    for action in actions:
        action()
