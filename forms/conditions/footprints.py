"""Where another solid meets the supports and the loads that a case puts on its own part. Local."""

import logging
from functools import cache, cached_property

import numpy as np
from scipy.spatial import KDTree

from lattopt.forms.conditions.description import Load
from lattopt.forms.conditions.on_surface import PointForces, SurfaceSampler
from lattopt.forms.conditions.tractions import surface_forces
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.geometry.patch import Patch
from lattopt.meshes.geometry.topology import components
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.regions.carrying import FACING
from lattopt.meshes.regions.membership import tolerance
from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.runtime.arrays import TINY, Floats, Mask
from lattopt.meshes.runtime.errors import InputError, RunError, about

logger = logging.getLogger(__name__)

# Of the part's diagonal. A surface this near stands for a region that no surface touches, such as
# a bore that is drawn a little wider.
_CLEARANCE = 0.005
_NEIGHBOURING = 1.9  # in spacings: points this near, as across a diagonal, are of one island
_WELL_COVERED = 0.75  # of a region's area; a solid that has less of it is warned of


def clearance(part: Part) -> float:
    return _CLEARANCE * float(np.linalg.norm(part.size))


class Footprints:
    """Regions are cut from the surface of `part`, as points about `spacing` apart.

    The solid touches those that are within `reach` of a surface of its own that faces the same way.
    """

    def __init__(self, part: Part, solid: Part, spacing: float, reach: float = 0.0) -> None:
        self._sampler = SurfaceSampler(part, solid, extrusion=spacing, spacing=spacing)
        self._solid = solid
        self._name = solid.path.name if solid.path else "the solid"
        tight = max(reach, tolerance(part) + part.deviation + solid.deviation)
        self._gaps = tight, max(tight, clearance(part))
        self.touched = cache(self._touched)

    @cached_property
    def _tree(self) -> TriangleTree:
        return TriangleTree(self._solid.surface.corners)

    def drop_search_tree(self) -> None:
        """To free its memory. It is built again if a further region needs it."""
        vars(self).pop("_tree", None)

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
            gap = self._tree.nearest(points[:, : self._solid.dim])[0].min()
            raise InputError(
                f"{label}.region: {self._name} has no surface there, around {self._place(points)}; "
                f"its nearest is {gap:.3g} away. Is it in the frame and the units of the case?"
            )
        if missed := [patch for patch, mask in zip(patches, masks, strict=True) if not mask.any()]:
            places = ", ".join(self._place(patch.points) for patch in missed)
            logger.warning("%s: %s misses its region around %s", label, self._name, places)
        elif areas[touches].sum() < _WELL_COVERED * areas.sum():
            percent = 100 * areas[touches].sum() / areas.sum()
            logger.warning("%s: %s has only %.0f %% of its surface", label, self._name, percent)
        return Patch(points[touches], areas[touches], normals[touches])

    def point_forces(self, load: Load) -> PointForces:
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
        stays = (distances < spacing) | (patch.areas[nearest] == 0)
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
        dim, (tight, loose) = self._solid.dim, self._gaps
        gaps, rows = self._tree.nearest(patch.points[:, :dim], loose)
        if patch.areas.any():
            cosines = np.vecdot(self._solid.surface.normals[rows], patch.normals[:, :dim])
            gaps[cosines < FACING] = np.inf
        touches = gaps <= tight
        return touches if touches.any() else np.isfinite(gaps)

    def _place(self, points: Floats) -> str:
        middle = points[:, : self._solid.dim].mean(axis=0).round(9) + 0.0
        return "({})".format(", ".join(f"{x:.4g}" for x in middle))
