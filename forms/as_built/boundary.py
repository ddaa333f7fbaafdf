"""Carry supports and loads from the part's true surface to the beams and bricks at it.

The lattice covers only some of that surface. So a support holds the material that touches it, and
each bit of a load goes to the nearest material.
"""

from copy import copy
from functools import cache, cached_property
from typing import Self

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from lattopt.forms.as_built.bricks import Bricks
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.conditions.description import Load
from lattopt.forms.conditions.discretization import Contact
from lattopt.forms.conditions.on_surface import SurfaceSampler
from lattopt.meshes.geometry.patch import Patch
from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_TOUCHING = 0.55  # in bricks: their faces miss the true surface by up to half of one
_SAMPLE_RADIUS = 0.75  # in spacings: discs this wide about the samples leave no gap between them
# A support that touches nothing holds the material within so many times the least gap, and so many
# spacings more: enough nodes that it resists rotation too.
_GAP_FACTOR, _GAP_SPACINGS = 3, 4
_FAR_SHARE = 0.25  # of a load, which may lie far from material before that is reported


class _NearBricks:
    """Points on the part's surface, and for each the nearest brick."""

    def __init__(self, points: Floats, bricks: Bricks) -> None:
        self.points = points
        self.gaps = _nowhere(points)[1]
        # The brick's nodes, in the bricks' own numbers, and their shape functions at the point.
        self.corners, self.weights = np.zeros((len(points), 8), int), np.zeros((len(points), 8))
        if len(bricks):
            hosts, self.gaps = bricks.hosts(points)
            self.corners, self.weights = bricks.cells[hosts], bricks.shape_functions(hosts, points)

    @cached_property
    def nearest_corners(self) -> Ints:
        return self.corners[np.arange(len(self.points)), self.weights.argmax(axis=1)]


class _PatchNearBricks(_NearBricks):
    def __init__(self, patch: Patch, bricks: Bricks, spacing: float) -> None:
        super().__init__(patch.points, bricks)
        self.has_area, self._normals = bool(patch.areas.any()), patch.normals
        self._bricks, self._spacing, self._tree = bricks, spacing, KDTree(patch.points)

    @cached_property
    def brick_nodes(self) -> Ints:
        """Those that touch it. Some come twice."""
        bricks = self._bricks
        corners = self.nearest_corners[self.gaps < _TOUCHING * bricks.size]
        between = np.flatnonzero(self.touched(bricks.nodes, bricks.size / 2)[0])
        return np.append(corners, between)

    def touched(self, points: Floats, reach: Floats | float) -> tuple[Mask, Floats]:
        """The points that lie over the patch and within reach of it, and its normals at those."""
        farthest = np.max(reach, initial=0) + self._spacing
        low, high = self._tree.mins - farthest, self._tree.maxes + farthest
        is_near = ((points >= low) & (points <= high)).all(axis=1)  # the others need no search
        distances, rows = np.full(len(points), np.inf), np.zeros(len(points), int)
        found = self._tree.query(points[is_near], distance_upper_bound=farthest)
        distances[is_near], rows[is_near] = found
        is_on = np.isfinite(distances)
        rows, reach = rows[is_on], np.broadcast_to(reach, is_on.shape)[is_on]
        heights = np.abs(np.vecdot(points[is_on] - self.points[rows], self._normals[rows]))
        is_over = distances[is_on] < np.hypot(heights, _SAMPLE_RADIUS * self._spacing)
        touches = is_over & (heights < reach)
        is_on[is_on] = touches
        return is_on, self._normals[rows[touches]]


class BuiltBoundary:
    """A `Discretization` for a structure.

    `detached` collects the labels of supports and loads that lie farther than `far` from material.
    """

    def __init__(self, structure: Structure, sampler: SurfaceSampler, far: float) -> None:
        self._sampler, self._far, bricks = sampler, far, structure.bricks
        self.part, self.comm = sampler.part, MPI.COMM_SELF

        @cache
        def patches(label: str, region: Region) -> list[_PatchNearBricks]:
            found = sampler.patches(label, region)
            return [_PatchNearBricks(patch, bricks, sampler.spacing) for patch in found]

        @cache
        def point_forces(load: Load) -> tuple[_NearBricks, Floats]:
            sampled = sampler.point_forces(load)
            return _NearBricks(sampled.points, bricks), sampled.forces

        self._patches, self._point_forces = patches, point_forces
        self._take(structure)

    def with_struts_of(self, structure: Structure) -> Self:
        """For other struts at the same bricks. What is known of the bricks is kept."""
        boundary = copy(self)
        boundary._take(structure)
        return boundary

    def _take(self, structure: Structure) -> None:
        self._structure, self.shape = structure, structure.dofs.shape
        self.detached: list[str] = []
        # Anchors follow their bricks, so they are neither held nor loaded themselves.
        self._joints = np.delete(np.arange(structure.dofs.joint_count), structure.ties.anchors)
        self._joint_points = structure.struts.nodes[self._joints]
        self._joint_radii = structure.struts.node_radii[self._joints]

    def contact(self, label: str, region: Region) -> Contact:
        found, flats = (
            np.zeros(self.shape[0], bool),
            np.zeros((self._structure.dofs.joint_count, 3)),
        )
        for patch in self._patches(label, region):
            if patch.has_area and self._mark_touching(found, flats, patch):
                continue
            if self._mark_nearest(found, patch) > self._far:
                self._report(label)
        nodes = np.flatnonzero(found)
        of_joints = flats[nodes[nodes < len(flats)]]
        padded = np.pad(of_joints, ((0, len(nodes) - len(of_joints)), (0, 0)))
        return Contact(nodes, self._structure.points[nodes], padded)

    def forces(self, load: Load) -> Floats:
        samples, forces = self._point_forces(load)
        joints, joint_gaps = self._nearest_joints(samples.points)
        on_brick = samples.gaps <= joint_gaps

        nodal, first = np.zeros(self.shape), self._structure.dofs.joint_count
        np.add.at(nodal[:, TRANSLATIONS], joints[~on_brick], forces[~on_brick])
        shared = samples.weights[on_brick, :, None] * forces[on_brick, None]
        np.add.at(nodal[:, TRANSLATIONS], first + samples.corners[on_brick], shared)

        sizes = np.linalg.norm(forces, axis=1)
        if sizes[np.minimum(joint_gaps, samples.gaps) > self._far].sum() > _FAR_SHARE * sizes.sum():
            self._report(load.label)
        return nodal

    def _mark_touching(self, found: Mask, flats: Floats, patch: _PatchNearBricks) -> bool:
        """The material on a patch that has an area. Returns whether there is any."""
        found[self._structure.dofs.joint_count + patch.brick_nodes] = True
        is_on, normals = patch.touched(self._joint_points, self._joint_radii)
        joints = self._joints[is_on]
        found[joints], flats[joints] = True, normals
        return len(joints) > 0 or bool(np.any(patch.gaps < _TOUCHING * self._structure.bricks.size))

    def _mark_nearest(self, found: Mask, patch: _PatchNearBricks) -> float:
        """The material nearest to a patch, a line or a point. Returns the gap to it."""
        corners, brick_gaps = self._structure.dofs.joint_count + patch.nearest_corners, patch.gaps
        joints, joint_gaps = self._nearest_joints(patch.points)
        gaps = np.minimum(brick_gaps, joint_gaps)
        on_brick = brick_gaps < _TOUCHING * self._structure.bricks.size
        if not patch.has_area:
            on_brick |= brick_gaps < joint_gaps
        near = gaps <= _GAP_FACTOR * gaps.min() + _GAP_SPACINGS * self._sampler.spacing
        nodes = np.where(on_brick | (brick_gaps < joint_gaps), corners, joints)
        found[nodes[on_brick | near]] = True
        return float(gaps.min())

    def _nearest_joints(self, points: Floats) -> tuple[Ints, Floats]:
        """For each point a free joint, and the gap to its surface."""
        if not len(self._joints):
            return _nowhere(points)
        distances, rows = KDTree(self._joint_points).query(points)
        return self._joints[rows], np.maximum(distances - self._joint_radii[rows], 0)

    def _report(self, label: str) -> None:
        if label not in self.detached:
            self.detached.append(label)


def _nowhere(points: Floats) -> tuple[Ints, Floats]:
    return np.zeros(len(points), int), np.full(len(points), np.inf)
