"""A first estimate of the stress all over a solid's surface, from its voxels. Collective.

It only says where to look. In a notch it may be off by a quarter, so submodels give the peaks.
"""

from itertools import product

import numpy as np

from lattopt.analyse.corners import THICKEST_WALL, Corners, SingularPoints
from lattopt.analyse.filled import FilledVoxels
from lattopt.forms.submodel.model import von_mises_vectors
from lattopt.meshes.domains import reference_cell
from lattopt.meshes.domains.nearby_voxels import (
    ABSENT,
    FIT_REACH,
    VoxelIndex,
    ball_sums,
    fitted_at_surface,
    numbers_at,
)
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.domains.runs import Runs, key_steps
from lattopt.meshes.runtime.arrays import TINY, Floats, Ints
from lattopt.meshes.runtime.jit import kernel
from lattopt.meshes.runtime.parallel import reduce

# A fit over voxels rounds a peak off, the more so the sharper the notch. Against 3,500 submodels of
# a lattice, it seldom fell short by more than these factors, at these concavities.
_CONCAVITIES, _GAINS = (0.0, 0.5, 1.5), (1.04, 1.38, 1.62)
_BENEATH = 0.3  # in voxels: the depth at which a sample's own voxel is looked for
_SMALLEST_RADIUS = 0.25  # in voxels, of a corner's ball
_CORNERS = np.array(list(product((0, 1), repeat=3)))[:, ::-1]  # in the order of `cell_nodes`


class VoxelScreen:
    """Each rank works on the layers whose samples it has, and reads a few more on either side."""

    def __init__(self, voxels: FilledVoxels, shear_modulus: float) -> None:
        self._voxels, self._shear_modulus = voxels, shear_modulus
        self._domain = domain = voxels.domain
        self._axes, layer = list(domain.axes), key_steps(3)[0]
        shape = tuple(np.take(domain.grid.shape, self._axes))
        layers = Slabs.even(domain.comm, shape[0])

        def between(low: int, high: int) -> tuple[int, int]:
            """The numbers of the first cell of some layers, and of the first after them."""
            below = (Runs(3, np.array([0]), np.array([max(n, 0) * layer])) for n in (low, high))
            first, stop = ((domain.all_cells & each).count for each in below)
            return first, stop

        first, stop = between(layers.start - FIT_REACH, layers.stop + FIT_REACH)
        self._own = slice(*(number - first for number in between(layers.start, layers.stop)))
        self._window = domain.cells.window(first, stop)
        self._index = VoxelIndex.of(domain.all_cells.between(first, stop), shape)
        self._own_cells = VoxelIndex.of(domain.own_cells, shape)
        self._shares = self._window.fetch(voxels.shares.astype(np.float32))
        self._nodes = np.column_stack([*domain.cell_nodes()])
        self._places = self._in_cells(voxels.surface.points)
        self._normals = np.ascontiguousarray(voxels.surface.normals[:, self._axes])

    def corners(self, dense: SingularPoints, reach: float, diagonal: float) -> Corners:
        """Walls are measured within `reach` of each point."""
        size, hosts = self._domain.cell_size, self._places - _BENEATH * self._normals
        numbers = numbers_at(self._index, hosts)
        is_found = numbers != ABSENT
        areas = np.bincount(
            numbers[is_found], self._voxels.surface.areas[is_found], len(self._shares)
        )
        values = np.column_stack([self._own_shares() * size**3, areas]).astype(np.float32)
        chosen = dense.thinned(size)
        points = chosen.points
        radii = np.full(len(points), max(reach, 2 * size))
        volume, area = self._ball_sums(values, points, radii).T
        radii = chosen.shares * np.minimum(2 * volume / (area + TINY), THICKEST_WALL * diagonal)
        return Corners(points, np.maximum(radii, _SMALLEST_RADIUS * size), dense.points)

    def stresses(self, displacement: Floats, corners: Corners) -> tuple[Floats, Floats]:
        """Von Mises's at this rank's samples, and its mean in the balls of all corners."""
        slopes = (2 * _CORNERS - 1) / (4 * np.array(self._domain.grid.spacing))
        moves = self._domain.reach.fetch(displacement)
        vectors = von_mises_vectors(_gradients(self._nodes, slopes, moves), self._shear_modulus)
        vectors = self._window.fetch(vectors.astype(np.float32))
        fitted = fitted_at_surface(self._index, vectors, self._shares, self._places, self._normals)

        shares = self._own_shares()
        values = np.column_stack([shares * np.sqrt(np.vecdot(vectors, vectors)), shares])
        radii = np.maximum(corners.radii, self._domain.cell_size)
        total, volume = self._ball_sums(values, corners.points, radii).T
        gains = np.interp(self._voxels.concavities, _CONCAVITIES, _GAINS)
        return gains * np.sqrt(np.vecdot(fitted, fitted)), total / (volume + TINY)

    def displacements(self, fields: list[Floats], points: Floats) -> Floats:
        """At this rank's own points, (points, fields, 3). It is NaN where there is no voxel.

        The fields are (nodes, 3), over the domain's `reach`.
        """
        domain = self._domain
        asked = domain.comm.allgather(points)
        places = self._in_cells(np.concatenate(asked))
        cells = numbers_at(self._own_cells, places)
        is_own, found = cells != ABSENT, np.zeros((len(places), len(fields) + 1, 3))
        local = (places[is_own] % 1)[:, np.argsort(self._axes)]
        shapes, _ = reference_cell.shape_functions(domain.cell_type, 1, local)
        for number, field in enumerate(fields):
            found[is_own, number] = np.einsum(
                "pc,pci->pi", shapes, field[self._nodes[cells[is_own]]]
            )
        found[is_own, -1] = 1
        first = sum(map(len, asked[: domain.comm.rank]))
        found = reduce(domain.comm, found)[first : first + len(points)]
        return np.where(found[:, -1:] > 0, found[:, :-1], np.nan)

    def _own_shares(self) -> Floats:
        shares = np.zeros_like(self._shares)
        shares[self._own] = self._shares[self._own]
        return shares

    def _ball_sums(self, values: Floats, points: Floats, radii: Floats) -> Floats:
        places, radii = self._in_cells(points), radii / self._domain.cell_size
        return reduce(self._domain.comm, ball_sums(self._index, values, places, radii))

    def _in_cells(self, points: Floats) -> Floats:
        grid = self._domain.grid
        return np.ascontiguousarray(((points - grid.origin) / grid.spacing)[:, self._axes])


@kernel
def _gradients(nodes: Ints, slopes: Floats, displacement: Floats) -> Floats:
    """At the cells' centres, (cells, 3, 3)."""
    gradients = np.zeros((len(nodes), 3, 3), np.float32)
    for cell in range(len(nodes)):
        for i in range(3):
            x = y = z = 0.0
            for corner in range(8):
                move = displacement[nodes[cell, corner], i]
                x, y = x + move * slopes[corner, 0], y + move * slopes[corner, 1]
                z += move * slopes[corner, 2]
            gradients[cell, i, 0], gradients[cell, i, 1], gradients[cell, i, 2] = x, y, z
    return gradients
