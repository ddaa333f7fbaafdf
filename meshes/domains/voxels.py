"""The voxels of a part, in slabs across the grid's longest axis."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product

import numpy as np
from mpi4py import MPI
from scipy import ndimage

from lattopt.meshes.domains.domain import Boundary, Domain
from lattopt.meshes.domains.filter import grid_convolution
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.geometry.patch import Facets
from lattopt.meshes.geometry.topology import components
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.parallel import reduce, together

# The corners of a facet, in order around it, as steps along the axes that lie in it.
_FACET_CORNERS = {2: np.array([[0], [1]]), 3: np.array([[0, 0], [1, 0], [1, 1], [0, 1]])}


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


def _number_marked(mask: Mask) -> Ints:
    """Number a mask's true entries from 0, in memory order. The other entries mean nothing."""
    return np.cumsum(mask, dtype=np.int32).reshape(mask.shape) - 1


class VoxelDomain(Domain):
    """Masks are in storage order (see `storage_axes`); coordinates are in the grid's own.

    A rank owns some layers of cells, and the plane of nodes below each; the last rank also owns
    the top plane.
    """

    grid: Grid
    axes: tuple[int, ...]  # the grid's axes in storage order
    layers: Slabs  # of cells, along the first of those axes
    planes: Slabs  # of nodes
    active: Mask  # the domain's cells, in the owned layers
    padded: Mask  # the same, with a ghost layer below and above
    reached: Mask  # the domain's nodes, in the planes below and above each owned layer
    active_nodes: Mask  # the same, in the owned planes

    def __init__(self, grid: Grid, layers: Slabs, active: Mask) -> None:
        """Take each rank's layers of the mask, and repartition by active voxels. Collective."""
        self.comm = layers.comm
        self.grid = grid
        self.dim = grid.dim
        self.cell_type = "hexahedron" if grid.dim == 3 else "quadrilateral"
        self.cell_size = grid.cell_volume ** (1 / grid.dim)
        self.axes = storage_axes(grid)
        self.shares = np.full(2**grid.dim, 0.5**grid.dim)

        work = np.zeros(layers.total, dtype=np.int64)
        work[layers.start : layers.stop] = active.sum(axis=tuple(range(1, grid.dim)))
        self.layers = Slabs.balanced(self.comm, reduce(self.comm, work))
        self.planes = Slabs(self.comm, [*self.layers.cuts[:-1], layers.total + 1])
        self.padded = layers.window(self.layers.start - 1, self.layers.stop + 1).fetch(active)
        self.active = self.padded[1:-1]

        self.reached = touched_nodes(self.padded)[1:-1]
        self.active_nodes = self.reached[: self.planes.owned]
        self.cells = Slabs.counted(self.comm, int(self.active.sum()))
        self.nodes = Slabs.counted(self.comm, int(self.active_nodes.sum()))
        self.reach = self.nodes.window(self.nodes.start, self.nodes.start + int(self.reached.sum()))
        self.volumes = np.broadcast_to(grid.cell_volume, self.cells.owned)

    @classmethod
    def sample(
        cls, comm: MPI.Comm, grid: Grid, inside: Callable[[int, int, int], Mask] | None = None
    ) -> "VoxelDomain":
        """The voxels that `inside` marks; by default the whole box. Collective.

        `inside(axis, start, stop)` gives the mask of those layers, in the grid's order of axes.
        """
        axes = storage_axes(grid)
        layers = Slabs.even(comm, grid.shape[axes[0]])
        if layers.total < comm.size:
            raise InputError(f"the grid has {layers.total} layers: use at most that many ranks")
        with together(comm):
            if inside is None:
                active = np.ones((layers.owned, *(grid.shape[a] for a in axes[1:])), dtype=bool)
            else:
                active = inside(axes[0], layers.start, layers.stop).transpose(axes)
        return cls(grid, layers, active)

    def keeping(self, keep: Mask) -> "VoxelDomain":
        """The domain with only the cells that `keep`, (cells,), marks. Collective."""
        return VoxelDomain(self.grid, self.layers, self.on_grid(keep))

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """Cell values laid out on this rank's layers, with zero in between. Local."""
        dense = np.zeros(self.active.shape, values.dtype)
        dense[self.active] = values
        return dense

    def centres(self) -> Floats:
        return self._locate(np.nonzero(self.active), 0.5)

    def points(self) -> Floats:
        return self._locate(np.nonzero(self.active_nodes), 0.0)

    def _locate(self, indices: tuple[Ints, ...], offset: float) -> Floats:
        """Coordinates for indices into this rank's masks. The offset is ½ for a cell's centre."""
        located = np.empty((*indices[0].shape, self.dim))
        for axis, index in zip(self.axes, indices, strict=True):
            first = self.layers.start if axis == self.axes[0] else 0
            steps = index + (first + offset)
            located[..., axis] = self.grid.origin[axis] + self.grid.spacing[axis] * steps
        return located

    @cached_property
    def _node_rows(self) -> Ints:
        """The row of `reach` for each node that `reached` marks."""
        return _number_marked(self.reached)

    def cell_nodes(self) -> Iterator[Ints]:
        for reversed_corner in product((0, 1), repeat=self.dim):
            corner = reversed_corner[::-1]  # in Basix's order, x changes fastest
            steps = [corner[axis] for axis in self.axes]
            view = tuple(slice(s, s + n) for s, n in zip(steps, self.active.shape, strict=True))
            yield self._node_rows[view][self.active]

    def find_boundary(self) -> Boundary:
        facet_corners = _FACET_CORNERS[self.dim]
        padded = np.pad(self.padded, [(0, 0)] + [(1, 1)] * (self.dim - 1))
        cell_numbers = _number_marked(self.active)
        cells, corners, normals = [], [], []
        for storage_axis, is_upper in product(range(self.dim), (0, 1)):
            neighbours = [slice(1, -1)] * self.dim
            neighbours[storage_axis] = slice(2, None) if is_upper else slice(None, -2)
            exposed = np.argwhere(self.active & ~padded[tuple(neighbours)])
            cells.append(cell_numbers[tuple(exposed.T)])
            steps = np.insert(facet_corners, storage_axis, is_upper, axis=1)
            corners.append(exposed[:, None] + steps)
            normal = (1 if is_upper else -1) * np.eye(self.dim)[self.axes[storage_axis]]
            normals.append(np.tile(normal, (len(exposed), 1)))
        indices = tuple(np.moveaxis(np.concatenate(corners), -1, 0))
        return Boundary(
            Facets(self._locate(indices, 0.0), np.concatenate(normals)),
            cells=np.concatenate(cells),
            nodes=self._node_rows[indices],
            spans=np.eye(len(facet_corners), dtype=bool),
            shares=np.full(len(facet_corners), 1 / len(facet_corners)),
        )

    def pieces(self) -> tuple[Ints, int]:
        # Each rank labels its own layers. Labels count from 1 over all ranks, and 0 is no cell.
        labels, count = ndimage.label(self.active)
        all_labels = Slabs.counted(self.comm, count)
        labels[self.active] += all_labels.start
        # Then all ranks merge the labels that meet across the borders between ranks.
        top = labels[-1]
        above = self.layers.window(self.layers.stop, self.layers.stop + 1).fetch(labels)[0]
        touching = (top > 0) & (above > 0)
        links = np.unique(np.column_stack([top[touching], above[touching]]) - 1, axis=0)
        piece = components(all_labels.total, np.concatenate(self.comm.allgather(links)))
        return piece[labels[self.active] - 1].astype(np.int32), len(np.unique(piece))

    def mirror_cells(self, axis: int) -> Ints:
        numbers = self.on_grid(np.arange(self.cells.start, self.cells.stop) + 1)  # 0 is no cell
        if axis == self.axes[0]:
            layers = self.layers
            opposite = layers.window(layers.total - layers.stop, layers.total - layers.start)
            numbers = opposite.fetch(numbers)
        images: Ints = np.flip(numbers, self.axes.index(axis))[self.active] - 1
        return images

    def convolution(self, radius: float, among: Mask) -> Callable[[Floats], Floats]:
        spacing = [self.grid.spacing[axis] for axis in self.axes]
        shape = [self.grid.shape[axis] for axis in self.axes]
        positions = np.flatnonzero(self.on_grid(among)) + self.layers.start * self.active[0].size
        return grid_convolution(self.comm, shape, spacing, positions, radius)
