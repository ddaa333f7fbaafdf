"""The case's supports and loads on the samples of a submodel's surface. Local."""

from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from lattopt.forms.conditions.description import Load
from lattopt.forms.conditions.discretization import Contact
from lattopt.forms.conditions.footprints import Footprints
from lattopt.meshes.domains.cut_cells import SurfaceSamples
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.regions.carrying import FACING
from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.runtime.arrays import Floats, Mask

# In the spacing of a region's points:
_COVERING = 0.75  # discs this wide about them leave no gap
_SPREADING = 1.5  # a force that is spread so far leaves no dent


@dataclass(frozen=True)
class SampledBoundary:
    """A `Discretization` whose nodes are the samples. `box` is the submodel's two corners."""

    footprints: Footprints
    samples: SurfaceSamples
    box: Floats
    comm: MPI.Comm = field(default_factory=lambda: MPI.COMM_SELF)

    @property
    def part(self) -> Part:
        return self.footprints.part

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.samples.areas), 3

    def contact(self, label: str, region: Region) -> Contact:
        patch, reach = self.footprints.touched(label, region), _COVERING * self.footprints.spacing
        near = self._is_near(patch.points, reach)
        points, normals = patch.points[near], patch.normals[near]
        distances, rows = KDTree(points).query(self.samples.points, distance_upper_bound=reach)
        nodes = np.flatnonzero(np.isfinite(distances))
        nodes = nodes[self._faces(nodes, normals[rows[nodes]])]
        return Contact(nodes, self.samples.points[nodes])

    def forces(self, load: Load) -> Floats:
        """Each of the load's forces is spread over the samples about it that face its way."""
        assert load.region is not None
        normals = self.footprints.touched(load.label, load.region).normals
        given, reach = self.footprints.point_forces(load), _SPREADING * self.footprints.spacing
        near, forces = np.flatnonzero(self._is_near(given.points, 0.0)), np.zeros(self.shape)
        if not len(near):
            return forces
        trees = KDTree(given.points[near]), KDTree(self.samples.points)
        pairs = trees[0].sparse_distance_matrix(trees[1], reach, output_type="ndarray")
        sources, nodes = near[pairs["i"]], pairs["j"]
        weights = self.samples.areas[nodes] * (1 - (pairs["v"] / reach) ** 2) ** 2
        weights *= np.where(self._faces(nodes, normals[sources]), 1, 1e-6)
        weights /= np.bincount(sources, weights)[sources]
        np.add.at(forces, nodes, weights[:, None] * given.forces[sources])
        return forces

    def _is_near(self, points: Floats, reach: float) -> Mask:
        return ((points >= self.box[0] - reach) & (points <= self.box[1] + reach)).all(axis=1)

    def _faces(self, nodes: np.ndarray, normals: Floats) -> Mask:
        """A point or a line has no normal, and takes any sample."""
        return (np.vecdot(self.samples.normals[nodes], normals) > FACING) | ~normals.any(axis=1)
