"""Where another solid meets the supports and the loads that a case puts on its own part. Local."""

import logging
from functools import cache, cached_property

import numpy as np
from scipy.spatial import KDTree

from lattopt.forms.conditions.description import Load
from lattopt.forms.conditions.on_surface import PointForces, SurfaceSampler
from lattopt.forms.conditions.tractions import surface_forces
from lattopt.meshes.geometry.part import Part, vector_areas
from lattopt.meshes.geometry.patch import Patch
from lattopt.meshes.geometry.topology import components
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice.surface.probe import triangles_in
from lattopt.meshes.regions.carrying import FACING
from lattopt.meshes.regions.membership import tolerance
from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.runtime.arrays import TINY, Floats, Ints, Mask, normalized
from lattopt.meshes.runtime.errors import InputError, RunError, about

logger = logging.getLogger(__name__)

# Of the part's diagonal. A surface this near stands for a region that no surface touches, such as
# a bore that is drawn a little wider.
_CLEARANCE = 0.005
_NEIGHBOURING = 1.9  # in spacings: points this near, as across a diagonal, are of one island
_SAME = 0.25  # in spacings: two samplings of one region give points this near
_ON_PLANE = 0.1  # of a typed coordinate's tolerance: a strut that lies along a wall is farther off
_WELL_COVERED = 0.75  # of a region's area; a solid that has less of it is warned of


def clearance(part: Part) -> float:
    return _CLEARANCE * float(np.linalg.norm(part.size))


class Footprints:
    """Regions are the sampler's points on the surface of its part.

    The solid touches those that lie on a surface of its own that faces the same way. On a curved
    face, which two files may have drawn with other triangles, it may be up to `reach` away.
    If it `warns`, a solid that has much less of a region than the part is reported.
    """

    def __init__(self, sampler: SurfaceSampler, solid: Part, reach: float, *, warns: bool) -> None:
        self._sampler, self.solid, self._warns = sampler, solid, warns
        self.part, self.spacing = sampler.part, sampler.spacing
        self._name = solid.path.name if solid.path else "the solid"
        self._tight = tolerance(self.part) + self.part.deviation + solid.deviation
        self._reach = max(reach, self._tight)
        self.touched, self.point_forces = cache(self._touched), cache(self._point_forces)

    @cached_property
    def _own_tree(self) -> TriangleTree:
        return TriangleTree(self.part.surface.corners)

    def _touched(self, label: str, region: Region) -> Patch:
        """What the solid has of a region. Raises `InputError` if that is nothing."""
        try:
            with about(f"{label}.region"):
                patches = self._sampler.patches(label, region)
        except RunError:
            raise InputError(f"{label}.region: selects none of the part's surface") from None
        masks = [self._touches(patch) for patch in patches]
        points, areas, normals = (
            np.concatenate([getattr(patch, name) for patch in patches])
            for name in ("points", "areas", "normals")
        )
        touches = np.concatenate(masks)
        if not touches.any():
            whole = TriangleTree(self.solid.surface.corners)
            gap = whole.nearest(points[:, : self.solid.dim])[0].min()
            raise InputError(
                f"{label}.region: {self._name} has no surface there, around {self._place(points)}; "
                f"its nearest is {gap:.3g} away. Is it in the frame and the units of the case?"
            )
        missed = [patch for patch, mask in zip(patches, masks, strict=True) if not mask.any()]
        if self._warns and missed:
            places = ", ".join(self._place(patch.points) for patch in missed)
            logger.warning("%s: %s misses its region around %s", label, self._name, places)
        elif self._warns and areas[touches].sum() < _WELL_COVERED * areas.sum():
            percent = 100 * areas[touches].sum() / areas.sum()
            logger.warning("%s: %s has only %.0f %% of its surface", label, self._name, percent)
        return Patch(points[touches], areas[touches], normals[touches])

    def _point_forces(self, load: Load) -> PointForces:
        """In 3D. Where the solid touches the region, the load stays as it is.

        Each other bit goes to the nearest island that it touches, such as the end of a strut, and
        is spread evenly over that. A couple then restores the load's moment.
        """
        assert load.region is not None
        patch, whole = self.touched(load.label, load.region), self._sampler.point_forces(load)
        if not patch.areas.any() and load.kind not in ("force", "moment"):
            raise InputError(f"{load.label}.region: has no area for a {load.kind}; give a force")
        tree, spacing = KDTree(patch.points), self._sampler.spacing
        distances, nearest = tree.query(whole.points)
        stays = (distances < _SAME * spacing) | (patch.areas[nearest] == 0)
        forces = np.zeros_like(patch.points)
        np.add.at(forces, nearest[stays], whole.forces[stays])
        if not stays.all():
            neighbours = tree.query_pairs(_NEIGHBOURING * spacing, output_type="ndarray")
            islands = components(len(forces), neighbours)
            totals = np.zeros((islands.max() + 1, 3))
            np.add.at(totals, islands[nearest[~stays]], whole.forces[~stays])
            shares = patch.areas / (np.bincount(islands, patch.areas)[islands] + TINY)
            forces += shares[:, None] * totals[islands]
        if distances.any() and patch.areas.any():
            middle = patch.points.mean(axis=0)
            wanted = np.cross(whole.points - middle, whole.forces).sum(axis=0)
            lost = wanted - np.cross(patch.points - middle, forces).sum(axis=0)
            forces += surface_forces(Load(load.label, None, "moment", tuple(lost)), patch)
        return PointForces(patch.points, forces)

    def _touches(self, patch: Patch) -> Mask:
        surface, loose = self.solid.surface, max(self._reach, clearance(self.part))
        points = patch.points[:, : self.solid.dim]
        near = self._triangles_near(points, loose)
        if not len(near):
            return np.zeros(len(points), bool)
        corners = surface.points[surface.triangles[near]].astype(float)
        gaps, rows = TriangleTree(corners).nearest(points, loose)
        allowed = np.full(len(points), self._reach)
        if patch.areas.any():
            normals = normalized(vector_areas(corners[rows]))
            gaps[np.vecdot(normals, patch.normals[:, : self.solid.dim]) < FACING] = np.inf
            allowed[self._is_flat(patch.points)] = _ON_PLANE * tolerance(self.part)
        touches = gaps <= allowed
        return touches if touches.any() else np.isfinite(gaps)

    def _triangles_near(self, points: Floats, reach: float) -> Ints:
        """A tree of a whole lattice would take far longer than the search in it."""
        surface = self.solid.surface
        if self.solid.dim == 2:
            return np.arange(len(surface.triangles))
        box = np.array([points.min(axis=0) - reach, points.max(axis=0) + reach])
        return triangles_in(box, surface.points, surface.triangles)

    def _is_flat(self, points: Floats) -> Mask:
        """Which points lie on a plane face of the part."""
        planes = [face.number for face in self.part.faces if face.kind in ("plane", "line")]
        rows = self._own_tree.nearest(points[:, : self.part.dim], self._tight)[1]
        return (rows >= 0) & np.isin(self.part.surface.faces[rows], planes)

    def _place(self, points: Floats) -> str:
        middle = points[:, : self.solid.dim].mean(axis=0).round(9) + 0.0
        return "({})".format(", ".join(f"{x:.4g}" for x in middle))
