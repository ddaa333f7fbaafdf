"""Between the domain's arrays, which list a rank's own nodes or cells, and the solver's layout.

The solver's rank for a voxel need not be the domain's: see subdomains.py. All calls are collective.
What the solver has left out (trimming.py) comes back as zero.
"""

from collections.abc import Callable

import numpy as np

from lattopt.forms.solvers.voxel.layout import Layout
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.domains.runs import Runs, joined_ranges, overlaps
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside
from lattopt.meshes.runtime.parallel import wait

# Copies between an array of rows and the solver's array, given rows of `runs` in handover.c.
type Copy = Callable[[Ints, Floats], object]


class _Routes:
    """For the points `wanted` here, of the domain's `whole`, which ranks own as `owners` says.

    In the domain's arrays, the points lie along `axis`.
    """

    def __init__(self, layout: Layout, wanted: Runs, whole: Runs, owners: Slabs, axis: int) -> None:
        self._comm, self._axis = layout.comm, axis
        numbers = whole.numbers(wanted.starts)
        owned_ranges = owners.cuts[:-1], owners.cuts[1:]
        run, owner, start, stop = overlaps((numbers, numbers + wanted.lengths), owned_ranges)
        places = layout.places(wanted.starts)[run] + (start - numbers[run])
        table = np.column_stack([start - owners.cuts[owner], places, stop - start])
        tables = np.split(table, np.searchsorted(owner, np.arange(1, self._comm.size)))

        self._own = tables[self._comm.rank]
        tables[self._comm.rank] = table[:0]
        # For each other rank: the rows that it takes of this rank's, and the runs in its message.
        self._lent = {
            rank: joined_ranges(runs[:, 0], runs[:, 2]).astype(np.int32)
            for rank, runs in enumerate(self._comm.alltoall(tables))
            if len(runs)
        }
        self._borrowed = {
            rank: np.column_stack([np.cumsum(runs[:, 2]) - runs[:, 2], runs[:, 1:]])
            for rank, runs in enumerate(tables)
            if len(runs)
        }

    def forward(self, values: Floats, copy: Copy) -> None:
        values = np.ascontiguousarray(values, np.float64)
        sent = {rank: values.take(rows, self._axis) for rank, rows in self._lent.items()}
        received = self._borrowed_buffers(values)
        self._exchange(sent, received)
        copy(self._own, values)
        for rank, runs in self._borrowed.items():
            copy(runs, received[rank])

    def backward(self, values: Floats, copy: Copy) -> None:
        """Where several ranks have a point, they must agree on its value."""
        sent = self._borrowed_buffers(values)
        for rank, runs in self._borrowed.items():
            copy(runs, sent[rank])
        received = {rank: self._buffer(values, len(rows)) for rank, rows in self._lent.items()}
        self._exchange(sent, received)
        copy(self._own, values)
        for rank, rows in self._lent.items():
            values.swapaxes(0, self._axis)[rows] = received[rank].swapaxes(0, self._axis)

    def _borrowed_buffers(self, like: Floats) -> dict[int, Floats]:
        counts = {rank: runs[-1, 0] + runs[-1, 2] for rank, runs in self._borrowed.items()}
        return {rank: self._buffer(like, count) for rank, count in counts.items()}

    def _buffer(self, like: Floats, count: int) -> Floats:
        shape = list(like.shape)
        shape[self._axis] = count
        return np.empty(shape)

    def _exchange(self, sent: dict[int, Floats], received: dict[int, Floats]) -> None:
        requests = [self._comm.Irecv(buffer, rank) for rank, buffer in received.items()]
        wait(requests + [self._comm.Isend(buffer, rank) for rank, buffer in sent.items()])


class Handover:
    def __init__(self, domain: VoxelDomain, layout: Layout) -> None:
        self._size, self._holes = layout.size, layout.entries(layout.holes)
        self._node_count, self._cell_count = domain.nodes.owned, domain.cells.owned
        self._components = np.argsort(domain.axes)
        self._nodes = _Routes(layout, layout.nodes, domain.all_nodes, domain.nodes, axis=0)
        self._cells = _Routes(layout, layout.cells, domain.all_cells, domain.cells, axis=1)
        self._kernels = kernels_beside(__file__)

    def scatter_nodes(self, nodal: Floats, vector: Floats) -> Floats:
        """Make `vector` the consistent form of (nodes, 3), and return it."""
        scatter, components, size = self._kernels["scatter_nodes"], self._components, self._size
        self._nodes.forward(
            nodal, lambda runs, values: scatter(len(runs), runs, components, values, size, vector)
        )
        vector.put(self._holes, 0)
        return vector

    def gather_nodes(self, vector: Floats, scale: float) -> Floats:
        """scale × a consistent vector, as a new array (nodes, 3)."""
        gather, components, size = self._kernels["gather_nodes"], self._components, self._size
        nodal = np.zeros((self._node_count, 3))
        self._nodes.backward(
            nodal,
            lambda runs, values: gather(len(runs), runs, components, values, size, vector, scale),
        )
        return nodal

    def scatter_cells(self, values: Floats, placed: Floats) -> None:
        """From (n, cells) to (n, size)."""

        def copy(runs: Ints, rows: Floats) -> None:
            for row, target in zip(rows, placed, strict=True):
                self._kernels["scatter_cells"](len(runs), runs, row, target)

        self._cells.forward(values, copy)

    def gather_cells(self, placed: Floats, scale: float) -> Floats:
        """The reverse, times `scale`, as a new array."""

        def copy(runs: Ints, rows: Floats) -> None:
            for row, source in zip(rows, placed, strict=True):
                self._kernels["gather_cells"](len(runs), runs, row, source, scale)

        values = np.zeros((len(placed), self._cell_count))
        self._cells.backward(values, copy)
        return values
