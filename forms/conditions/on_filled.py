"""Supports and loads carried over to voxels that are partly filled. All of it is collective."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from lattopt.forms.conditions.description import Load
from lattopt.forms.conditions.footprints import Footprints
from lattopt.forms.conditions.on_domain import DomainBoundary
from lattopt.meshes.domains import reference_cell
from lattopt.meshes.regions.matching import break_ties
from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.parallel import reduce

_EXTRAPOLATION = 0.25  # of a voxel: how far beyond it its shape functions are followed
_NEAR = 3.0  # in voxels. A search without a bound is slow on the ranks that a point is far from.


@dataclass(frozen=True, kw_only=True)
class FilledBoundary(DomainBoundary):
    """The outermost voxels may be nearly empty, so their facets cannot stand for the surface.

    Each point of the true surface goes to the nearest of the `bearers` instead.
    """

    footprints: Footprints
    bearers: Mask  # (cells,): full enough that a force makes no dent in them

    def nodes(self, label: str, region: Region) -> Mask:
        _, corners, shapes = self._hosts(self.footprints.touched(label, region).points)
        return self.domain.marked(corners[np.arange(len(corners)), shapes.argmax(axis=1)])

    def forces(self, load: Load) -> Floats:
        sampled = self.footprints.point_forces(load)
        is_own, corners, shapes = self._hosts(sampled.points)
        return self.domain.sum_at_nodes(corners, shapes[..., None] * sampled.forces[is_own, None])

    def drop_search_tree(self) -> None:
        """To free its memory for the solver. It is built again if it is needed."""
        vars(self).pop("_bearing", None)

    def _hosts(self, points: Floats) -> tuple[Mask, Ints, Floats]:
        """The points that go to this rank's voxels, those voxels' nodes, and their weights."""
        domain, (tree, corners) = self.domain, self._bearing
        assert domain.grid is not None
        points = break_ties(points, domain.cell_size)
        distances, rows = tree.query(points, distance_upper_bound=_NEAR * domain.cell_size)
        is_far = np.isinf(reduce(self.comm, distances, MPI.MIN))
        distances[is_far], rows[is_far] = tree.query(points[is_far])
        is_own = distances == reduce(self.comm, distances, MPI.MIN)
        claims = np.where(is_own, self.comm.rank, self.comm.size)
        is_own = reduce(self.comm, claims, MPI.MIN) == self.comm.rank
        local = 0.5 + (points[is_own] - tree.data[rows[is_own]]) / domain.grid.spacing
        local = local.clip(-_EXTRAPOLATION, 1 + _EXTRAPOLATION)
        shapes, _ = reference_cell.shape_functions(domain.cell_type, 1, local)
        return is_own, corners[rows[is_own]], shapes

    @cached_property
    def _bearing(self) -> tuple[KDTree, Ints]:
        corners = np.column_stack([rows[self.bearers] for rows in self.domain.cell_nodes()])
        centres = self.domain.centres()[self.bearers]
        return KDTree(centres, balanced_tree=False, compact_nodes=False), corners
