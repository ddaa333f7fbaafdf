"""The voxels of a part, shared out over ranks."""

from collections.abc import Callable, Iterator
from itertools import pairwise, product
from math import prod

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.domain import Boundary, Domain
from lattopt.meshes.domains.filter import grid_convolution
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.domains.runs import (
    LONGEST_AXIS,
    Runs,
    corner_steps,
    indices_of,
    joined_ranges,
    key_steps,
    overlaps,
)
from lattopt.meshes.geometry.patch import Facets
from lattopt.meshes.geometry.topology import components
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.parallel import together

# The corners of a facet, in order around it, as steps along the axes that lie in it.
_FACET_CORNERS = {2: np.array([[0], [1]]), 3: np.array([[0, 0], [1, 0], [1, 1], [0, 1]])}
_BATCH_CELLS = 2**23  # of the box that are sampled at once, so that the box is never held whole


def storage_axes(grid: Grid) -> tuple[int, ...]:
    """The grid's axes from slowest to fastest in memory: longest, shortest, then the other."""
    longest, *others = sorted(range(grid.dim), key=lambda axis: -grid.shape[axis])
    return (longest, *sorted(others, key=lambda axis: grid.shape[axis]))


def touched_nodes(cells: Mask) -> Mask:
    """The nodes at the corners of the marked cells: one more along each axis."""
    nodes = cells
    for axis in range(cells.ndim):
        padded = np.moveaxis(nodes, axis, 0)
        padded = np.pad(padded, [(1, 1)] + [(0, 0)] * (cells.ndim - 1))
        nodes = np.moveaxis(padded[1:] | padded[:-1], 0, axis)
    return np.ascontiguousarray(nodes)


def _batches(grid: Grid, start: int, stop: int) -> Iterator[tuple[int, int]]:
    """Ranges of the layers across the longest axis."""
    layers = max(1, _BATCH_CELLS * max(grid.shape) // prod(grid.shape))
    return pairwise([*range(start, stop, layers), stop])


class VoxelDomain(Domain):
    """Keys and indices are in storage order (see `storage_axes`); coordinates are in the grid's.

    Cells and nodes are numbered in the order of their keys. The ranks own equal shares of the
    cells, and each the nodes from its first cell's lowest corner up to the next rank's. Every rank
    knows the runs of the whole part, which are no more than the facets of its surface.
    """

    grid: Grid
    axes: tuple[int, ...]  # the grid's axes in storage order
    all_cells: Runs  # of all ranks
    all_nodes: Runs
    own_cells: Runs

    def __init__(self, comm: MPI.Comm, grid: Grid, cells: Runs) -> None:
        """Every rank gives all the cells. Collective."""
        if 0 < cells.count < comm.size:
            raise InputError(f"the part has {cells.count} cells: use at most that many ranks")
        self.comm = comm
        self.grid = grid
        self.dim = grid.dim
        self.cell_type = "hexahedron" if grid.dim == 3 else "quadrilateral"
        self.cell_size = grid.cell_volume ** (1 / grid.dim)
        self.axes = storage_axes(grid)
        self.shares = np.full(2**grid.dim, 0.5**grid.dim)

        self.all_cells, self.all_nodes = cells, cells.corners()
        self.cells = Slabs.even(comm, cells.count)
        self.own_cells = cells.between(self.cells.start, self.cells.stop)
        self.volumes = np.broadcast_to(grid.cell_volume, self.cells.owned)

        node_cuts = np.full(comm.size + 1, self.all_nodes.count)
        if cells.count:
            node_cuts[:-1] = self.all_nodes.numbers(cells.keys_at(self.cells.cuts[:-1]))
        self.nodes = Slabs(comm, node_cuts)
        last_corner = self.own_cells.stops[-1:] - 1 + corner_steps(self.dim)[-1]
        end = self.all_nodes.numbers(last_corner).max(initial=self.nodes.stop - 1) + 1
        self.reach = self.nodes.window(self.nodes.start, int(end))

    @classmethod
    def sample(
        cls, comm: MPI.Comm, grid: Grid, inside: Callable[[int, int, int], Mask] | None = None
    ) -> "VoxelDomain":
        """The voxels that `inside` marks; by default the whole box. Collective.

        `inside(axis, start, stop)` gives the mask of those layers, in the grid's order of axes.
        """
        if max(grid.shape) > LONGEST_AXIS:
            raise InputError(f"the grid may have at most {LONGEST_AXIS:,} cells along an axis")
        axes = storage_axes(grid)
        layer_count, *layer_shape = (grid.shape[axis] for axis in axes)
        layers, found = Slabs.even(comm, layer_count), []
        with together(comm):
            for start, stop in _batches(grid, layers.start, layers.stop):
                if inside is None:
                    mask = np.ones((stop - start, *layer_shape), dtype=bool)
                else:
                    mask = inside(axes[0], start, stop).transpose(axes)
                found.append(Runs.of_mask(mask, start))
        return cls(comm, grid, Runs.union([runs for own in comm.allgather(found) for runs in own]))

    def keeping(self, keep: Mask) -> "VoxelDomain":
        """The domain with only the cells that `keep`, (cells,), marks. Collective."""
        kept = self.comm.allgather(self.own_cells.select(keep))
        return VoxelDomain(self.comm, self.grid, Runs.union(kept))

    def centres(self) -> Floats:
        return self._locate_runs(self.own_cells, 0.5)

    def points(self) -> Floats:
        return self._locate_runs(self.all_nodes.between(self.nodes.start, self.nodes.stop), 0.0)

    def _locate_runs(self, runs: Runs, offset: float) -> Floats:
        """The coordinates of all points of the runs. The offset is ½ for a cell's centre."""
        located, lengths = np.empty((runs.count, self.dim)), runs.lengths
        *slower, fastest = indices_of(runs.starts, self.dim)
        for axis, index in zip(self.axes, slower, strict=False):
            located[:, axis] = np.repeat(self._coordinate(axis, index + offset), lengths)
        axis = self.axes[-1]
        along = self._coordinate(axis, np.arange(self.grid.shape[axis] + 1) + offset)
        located[:, axis] = along[joined_ranges(fastest, lengths)]
        return located

    def _coordinate(self, axis: int, steps: Floats | Ints) -> Floats:
        return self.grid.origin[axis] + self.grid.spacing[axis] * steps

    def _rows(self, node_keys: Ints) -> Ints:
        """In `reach`."""
        return (self.all_nodes.numbers(node_keys) - self.nodes.start).astype(np.int32)

    def cell_nodes(self) -> Iterator[Ints]:
        own, lengths = self.own_cells, self.own_cells.lengths
        steps = key_steps(self.dim)[np.argsort(self.axes)]  # along the grid's axes
        for reversed_corner in product((0, 1), repeat=self.dim):
            corner = reversed_corner[::-1]  # in Basix's order, x changes fastest
            # Along a run of cells, each corner's nodes are consecutive.
            firsts = self._rows(own.starts + steps @ corner)
            rows = np.repeat((firsts - own.firsts[:-1]).astype(np.int32), lengths)
            rows += np.arange(len(rows), dtype=np.int32)
            yield rows

    def find_boundary(self) -> Boundary:
        facet_corners, steps = _FACET_CORNERS[self.dim], key_steps(self.dim)
        sides = list(product(range(self.dim), (-1, 1)))
        exposed = [self.own_cells - self.all_cells.shifted(-sign * steps[a]) for a, sign in sides]
        ends = np.cumsum([0, *(runs.count for runs in exposed)])
        count = int(ends[-1])
        cells, nodes = np.empty(count, np.int32), np.empty((count, len(facet_corners)), np.int32)
        corners, normals = np.empty((*nodes.shape, self.dim)), np.zeros((count, self.dim))

        for (storage_axis, sign), runs, span in zip(sides, exposed, pairwise(ends), strict=True):
            side, keys = slice(*span), runs.keys()
            cells[side] = self.own_cells.numbers(keys)
            normals[side, self.axes[storage_axis]] = sign
            for corner, step in enumerate(np.insert(facet_corners, storage_axis, sign > 0, axis=1)):
                node_keys = keys + steps @ step
                nodes[side, corner] = self._rows(node_keys)
                for axis, index in zip(self.axes, indices_of(node_keys, self.dim), strict=True):
                    corners[side, corner, axis] = self._coordinate(axis, index)
        return Boundary(
            Facets(corners, normals),
            cells=cells,
            nodes=nodes,
            spans=np.eye(len(facet_corners), dtype=bool),
            shares=np.full(len(facet_corners), 1 / len(facet_corners)),
        )

    def pieces(self) -> tuple[Ints, int]:
        # Runs are connected where they overlap after a step along a slower axis.
        runs = self.all_cells
        links = [
            np.column_stack(overlaps(runs.ranges, runs.shifted(step).ranges)[:2])
            for step in key_steps(self.dim)[:-1]
        ]
        piece = components(len(runs.starts), np.concatenate(links)).astype(np.int32)
        own = piece[runs.run_of(self.own_cells.starts)]
        return np.repeat(own, self.own_cells.lengths), int(piece.max(initial=-1)) + 1

    def mirror_cells(self, axis: int) -> Ints:
        keys, storage_axis = self.own_cells.keys(), self.axes.index(axis)
        index = indices_of(keys, self.dim)[storage_axis]
        keys += (self.grid.shape[axis] - 1 - 2 * index) * key_steps(self.dim)[storage_axis]
        return np.where(self.all_cells.holds(keys), self.all_cells.numbers(keys), -1)

    def convolution(self, radius: float, among: Mask) -> Callable[[Floats], Floats]:
        spacing = [self.grid.spacing[axis] for axis in self.axes]
        shape = [self.grid.shape[axis] for axis in self.axes]
        chosen = self.own_cells.select(among)
        starts = np.ravel_multi_index(tuple(indices_of(chosen.starts, self.dim)), shape)
        positions = joined_ranges(np.asarray(starts), chosen.lengths)
        return grid_convolution(self.comm, shape, spacing, positions, radius)
