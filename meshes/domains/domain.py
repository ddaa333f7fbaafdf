"""The cells that an analysis runs on, distributed over ranks."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.partition import Rows, Slabs
from lattopt.meshes.geometry.patch import Facets
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

# VTK goes around a quadrilateral where Basix goes row by row. Each table is its own inverse.
VTK_ORDER = {
    "interval": [0, 1],
    "triangle": [0, 1, 2],
    "quadrilateral": [0, 1, 3, 2],
    "tetrahedron": [0, 1, 2, 3],
    "hexahedron": [0, 1, 3, 2, 4, 5, 7, 6],
}


@dataclass(frozen=True)
class Boundary:
    """The facets of this rank's cells that no other cell shares."""

    facets: Facets
    cells: Ints  # (facets,): the owned cell behind each
    nodes: Ints  # (facets, nodes of a facet), as rows of `Domain.reach`; the corners come first
    spans: Mask  # (nodes of a facet, corners): the corners that each node lies between
    shares: Floats  # (nodes of a facet,): each node's share of a uniform traction


class Reach(Protocol):
    """The rows of a distributed array that a rank reads: its own, and ghosts. Collective."""

    size: int

    def fetch(self, owned: Rows) -> Rows:
        """Those rows, (size, …), from the rows that each rank owns, (owned, …)."""

    def collect(self, window: Rows) -> Rows:
        """The owned rows, summed over all ranks that read them: the transpose of `fetch`."""


class Domain(ABC):
    """Each rank's cells and nodes have the global numbers after those of the rank before.

    Where those numbers depend on the number of ranks, `stored_cells` and `stored_corners` give
    others that do not. Files use these: see `Ordering`.

    Arrays over cells or nodes hold this rank's own. Unless it says otherwise, a method is
    collective. Nodes of a cell are in Basix's order, which puts the corners first.
    """

    comm: MPI.Comm
    dim: int
    cell_type: str
    order: int = 1  # of the shape functions
    is_curved: bool = False  # whether the cells' edges follow their middle nodes
    grid: Grid | None = None  # set when the cells are voxels
    cell_size: float  # the edge of a regular cell of the mean volume
    cells: Slabs
    nodes: Slabs
    reach: Reach  # it holds all nodes of this rank's cells
    volumes: Floats  # (cells,)
    shares: Floats  # of a uniform body force, (nodes of a cell,); if curved, (those, cells)
    source_cells: Ints | None = None  # rows of the volume mesh, if the cells come from one
    stored_cells: Ints | None = None  # (cells,)
    stored_corners: Ints | None = None  # (nodes,); −1 at a node that is no cell's corner

    @abstractmethod
    def centres(self) -> Floats:
        """(cells, dim). Local."""

    @abstractmethod
    def points(self) -> Floats:
        """(nodes, dim). Local."""

    @abstractmethod
    def cell_nodes(self) -> Iterator[Ints]:
        """Every cell's first node, then its second and so on: (cells,) rows of `reach`. Local."""

    @abstractmethod
    def find_boundary(self) -> Boundary:
        """Use `boundary`, which keeps the result. Local."""

    @abstractmethod
    def pieces(self) -> tuple[Ints, int]:
        """Each cell's connected component, (cells,), and their number. Shared facets connect."""

    @abstractmethod
    def mirror_cells(self, axis: int) -> Ints:
        """The global number of each cell's mirror image in the mid-plane, or −1. (cells,)"""

    @abstractmethod
    def convolution(self, radius: float, among: Mask) -> Callable[[Floats], Floats]:
        """The map x ↦ Σⱼ max(0, radius − distanceᵢⱼ) xⱼ on the cells that `among` marks."""

    @cached_property
    def boundary(self) -> Boundary:
        return self.find_boundary()

    def lasting_numbers(self) -> Ints:
        """A number for each cell that is the same on any number of ranks, (cells,). Local."""
        if self.stored_cells is None:
            return np.arange(self.cells.start, self.cells.stop)
        return self.stored_cells

    def sum_at_nodes(self, rows: Ints, values: Floats) -> Floats:
        """Assemble values, (*rows.shape, k), at rows of `reach` into a nodal array, (nodes, k)."""
        columns = values.reshape(rows.size, values.shape[-1]).T
        sums = [np.bincount(rows.ravel(), column, self.reach.size) for column in columns]
        return self.reach.collect(np.stack(sums, axis=1, dtype=float))

    def marked(self, rows: Ints) -> Mask:
        """Which owned nodes any rank lists among its `rows` of `reach`, (nodes,)."""
        return self.reach.collect(np.bincount(rows.ravel(), minlength=self.reach.size)) > 0

    def lump(self, amounts: Floats | Mask) -> Floats:
        """Distribute each cell's amount to its nodes as a uniform load: (cells,) → (nodes,)."""
        total = np.zeros(self.reach.size)
        for share, rows in zip(self.shares, self.cell_nodes(), strict=True):
            total += np.bincount(rows, share * amounts, self.reach.size)
        return self.reach.collect(total)

    def average(self, nodal: Floats) -> Floats:
        """Each cell's mean of a nodal scalar, (nodes,) → (cells,): the transpose of `lump`."""
        with_ghosts = self.reach.fetch(nodal)
        mean = np.zeros(self.cells.owned)
        for share, rows in zip(self.shares, self.cell_nodes(), strict=True):
            mean += share * with_ghosts[rows]
        return mean
