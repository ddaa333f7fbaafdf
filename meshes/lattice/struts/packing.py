"""The tetrahedral lattice: joints packed like bubbles, and joined by their Delaunay edges.

The method is bubble meshing (Shimada and Gossard, 1995), with repulsion alone as in DistMesh
(Persson and Strang, 2004). The factors are empirical: they give gmsh's mesh, on which the material
model was computed. The motion is chaotic, so its input and each step are rounded (rounding.py).
"""

from typing import NamedTuple

import numpy as np

from lattopt.meshes.lattice import rounding
from lattopt.meshes.lattice.field import Field, centres
from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.struts.delaunay import tetrahedra
from lattopt.meshes.lattice.struts.network import key_pairs, pair_keys
from lattopt.meshes.runtime.arrays import Floats, Ints

# Lengths are in cell sizes.
_NODES_PER_CELL = 1.08  # in a cube of the cell size: gives the strut length of gmsh's mesh
_SEEDED_MARGIN = 0.15  # outside the domain, for the nodes that will stand on its surface
_SCATTER = 0.2  # of a new node about the one that it was copied from
_BUBBLE = 1.3  # nodes nearer than this push each other apart
_NEIGHBOURS = 14  # that can touch one bubble
# In a node's own bubbles: how far it looks for neighbours, which may be much larger than it. With
# 1.25, a cantilever's lattice is 4 % softer.
_REACH = 1.75
_RELAXATION = 0.25  # of the overlap, by which a bubble gives way in one step
_STEPS_A_SEARCH = 4  # before the neighbours are found again
_FIRST_SEARCHES, _LATER_SEARCHES = 10, 4
_LONGEST = 2.1  # strut; longer edges span the air
_CROSSING = 0.3  # opposite edges of a tetrahedron that pass nearer than this would fuse
_SLIVER = 0.55  # of a regular tetrahedron's volume at the same root mean square edge
_NEAR_SLIVER = 1.3 * _SLIVER  # such tetrahedra may become slivers as their neighbours open
_SLIVER_PASSES, _SLIVER_STEPS, _SLIVER_RATE = 2, 6, 0.12
_BITS = 12  # of positions within a cell, and of the sizes

_EDGES = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])  # as in packing.c


class _Shapes(NamedTuple):
    """Of tetrahedra."""

    qualities: Floats  # the volume over that of a regular one of the same mean edge
    mean_edges: Floats  # root mean square
    longest_edges: Floats


class Packing:
    """Nodes inside and on the surface of a domain, which follow a field of cell sizes."""

    def __init__(self, domain: Field, size: Field) -> None:
        """`domain` is a signed distance, negative inside."""
        self._size = _rounded(size)
        self._step = rounding.step_of(float(self._size.values.min()), _BITS)
        self._domain = Field(domain.grid, _single(rounding.to_step(domain.values, self._step)))
        self._random = np.random.default_rng(0)
        seeded = self._domain.values < np.multiply(_SEEDED_MARGIN, self._size.values, dtype=float)
        self._nodes = rounding.to_step(centres(domain.grid, np.argwhere(seeded)), self._step)
        sizes = self._size.values[seeded].astype(float)
        self._resample(_NODES_PER_CELL * domain.grid.cell_volume / sizes**3)
        self._relax(_FIRST_SEARCHES)

    def resize(self, size: Field) -> None:
        """Add and remove nodes where the cell size has changed. The rest move little."""
        before, self._size = self._size, _rounded(size)
        self._resample((before(self._nodes) / self._size(self._nodes)) ** 3)
        self._relax(_LATER_SEARCHES)

    def network(self) -> tuple[Floats, Ints]:
        """Nodes and edges. Of two edges that cross in a flat tetrahedron, the longer goes."""
        if len(self._nodes) < 4:
            return self._nodes, np.empty((0, 2), np.int64)
        for _ in range(_SLIVER_PASSES):
            self._open_slivers(self._tetrahedra())
        cells = self._tetrahedra()
        gaps, is_crossing = _CROSSING * self._sizes_of(cells), np.zeros((len(cells), 6), bool)
        vector_kernels(__file__)["mark_crossing"](len(cells), self._nodes, cells, gaps, is_crossing)
        keys = pair_keys(np.take(cells, _EDGES, axis=1))
        edges = np.sort(keys, axis=None)
        edges = edges[np.diff(edges, prepend=-1) > 0]
        return self._nodes, key_pairs(np.delete(edges, np.searchsorted(edges, keys[is_crossing])))

    def _tetrahedra(self) -> Ints:
        """Delaunay tetrahedra of positive volume, but for those that span the air."""
        cells = tetrahedra(self._nodes)
        is_compact = self._shapes(cells).longest_edges < _LONGEST * self._sizes_of(cells)
        return np.compress(is_compact, cells, axis=0)

    def _sizes_of(self, cells: Ints) -> Floats:
        a, b, c, d = self._size(self._nodes)[cells.T]
        return (a + b + c + d) / 4

    def _resample(self, copies: Floats) -> None:
        """Round the copies of each node to whole numbers, handing the rest on to a neighbour."""
        order = _morton_order(self._nodes)
        copies = copies[order]
        counts = np.diff(rounding.to_step(np.cumsum(copies), 1), prepend=0).astype(int)
        nodes = np.repeat(self._nodes[order], counts, axis=0)
        is_new = np.repeat(np.abs(copies - counts) > 0.5, counts)
        offsets = self._random.uniform(-_SCATTER, _SCATTER, (is_new.sum(), 3))
        nodes[is_new] += offsets * self._size(nodes[is_new])[:, None]
        self._place(nodes)

    def _relax(self, searches: int) -> None:
        """Let overlapping bubbles push each other apart."""
        if len(self._nodes) < 4:
            return
        for _ in range(searches):
            diameters, pushes = _BUBBLE * self._size(self._nodes), np.empty_like(self._nodes)
            neighbours = _neighbours(self._nodes, _REACH * diameters)
            for _ in range(_STEPS_A_SEARCH):
                vector_kernels(__file__)["pushes"](
                    len(pushes), self._nodes, diameters, neighbours.shape[1], neighbours, pushes
                )
                self._move(_RELAXATION * pushes)

    def _open_slivers(self, cells: Ints) -> None:
        """Move the corners of flat tetrahedra the way that their volume grows fastest."""
        cells = cells[self._shapes(cells).qualities < _NEAR_SLIVER]
        for _ in range(_SLIVER_STEPS):
            shapes, moves = self._shapes(cells), np.zeros_like(self._nodes)
            weights = _SLIVER_RATE * np.maximum(_SLIVER - shapes.qualities, 0) / shapes.mean_edges
            vector_kernels(__file__)["add_volume_gradients"](
                len(cells), self._nodes, cells, weights, moves
            )
            self._move(moves)

    def _shapes(self, cells: Ints) -> _Shapes:
        shapes = _Shapes(*np.empty((3, len(cells))))
        vector_kernels(__file__)["shapes"](len(cells), self._nodes, cells, *shapes)
        return shapes

    def _move(self, moves: Floats) -> None:
        nodes = self._nodes + moves
        outside = self._domain(nodes) > 0
        nodes[outside] = self._domain.project(nodes[outside])
        self._place(nodes)

    def _place(self, nodes: Floats) -> None:
        self._nodes = np.ascontiguousarray(rounding.to_step(nodes, self._step))


def _rounded(size: Field) -> Field:
    return Field(size.grid, _single(rounding.to_bits(size.values, _BITS)))


def _single(rounded: Floats) -> Floats:
    """Values of so few bits lose nothing, and a fine grid takes half the memory."""
    return rounded.astype(np.float32)


def _neighbours(nodes: Floats, reaches: Floats) -> Ints:
    """The nearest nodes within each one's reach. Its own row fills the places that are left."""
    width = rounding.step_of(float(reaches.mean()), 0)  # a power of two keeps distances exact
    places = (nodes - nodes.min(axis=0)) / width
    bins = places.astype(np.int64)
    shape = bins.max(axis=0) + 1
    keys = np.ravel_multi_index(tuple(bins.T), shape)
    order = np.argsort(keys * len(nodes) + np.arange(len(nodes)))
    offsets = np.append(0, np.cumsum(np.bincount(keys, minlength=shape.prod())))
    found, neighbours = np.empty((2, len(nodes), _NEIGHBOURS + 1), np.int64)
    vector_kernels(__file__)["nearest_nodes"](
        len(nodes), places[order], reaches[order] / width, shape, offsets, found.shape[1], found
    )
    neighbours[order] = order[found]
    return neighbours


def _morton_order(points: Floats) -> Ints:
    """Along a Z-order curve, on which points that follow each other are mostly near each other."""
    if not len(points):
        return np.empty(0, np.int64)
    bits = 12
    arms = points - points.min(axis=0)
    places = (arms * ((2**bits - 1) / max(arms.max(), 1e-300))).astype(np.int64)
    interleaved = sum((np.arange(2**bits) >> bit & 1) << 3 * bit for bit in range(bits))
    return np.argsort(np.asarray(interleaved)[places] @ [4, 2, 1], kind="stable")
