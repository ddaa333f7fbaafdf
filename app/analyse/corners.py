"""Where the stress of a solid has no finite peak, however fine the cells. Local.

That is at its sharp inner edges, on rigid supports and rigid loads, and under forces on a point or
a line. There the stress is judged by its mean in a ball, as in the theory of critical distances
(Taylor, 2007). The ball's radius is half the thickness of the wall at an edge, which the printed
part does have. It is the whole thickness at a support or a load, which is rigid only in the model.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from lattopt.analyse.specimen import Specimen
from lattopt.forms.conditions.description import Support
from lattopt.forms.conditions.footprints import Footprints
from lattopt.meshes.geometry.creases import Creases
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.geometry.patch import Patch
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.runtime.arrays import Floats, Mask, normalized

THICKEST_WALL = 0.02  # of the part's diagonal: a thicker one counts as this
_AT_EDGE, _AT_SUPPORT = 0.5, 1.0  # a ball's radius, in the wall's thickness
# A wall's thickness is twice the volume over the area within some reach of the corner. That is
# twice the solid's mean wall thickness, within these shares of the diagonal.
_WALL_REACH = 0.02, 0.05
# The turn of an inner edge between two of the part's faces, and of any other crease. The triangles
# of a fillet turn that much only here and there, so such a crease must also be long.
_BETWEEN_FACES, _CREASE = np.radians(20), np.radians(40)
_LONG = 4.0  # in mean wall thicknesses
_BESIDE = 2.0  # in the spacing of a support's points: a step that leaves the support at its edge
_ALONG_NORMAL = 0.99  # the cosine between a held direction and a face that slides


@dataclass(frozen=True)
class SingularPoints:
    """All along the edges and over the supports, and so near each other that they leave no gap."""

    points: Floats  # (points, 3)
    shares: Floats  # of the wall's thickness: the radius of each one's ball

    def thinned(self, size: float) -> "SingularPoints":
        """One in each cell of this size. Those of supports come first."""
        cells = np.floor(self.points / size + 0.37)  # askew, to be off the drawn planes
        rows = np.unique(cells, axis=0, return_index=True)[1]
        return SingularPoints(self.points[rows], self.shares[rows])


@dataclass(frozen=True)
class Corners:
    points: Floats  # (corners, 3)
    radii: Floats  # of the balls
    dense: Floats  # (points, 3): all the singular points, of which those are a choice

    @cached_property
    def _dense_tree(self) -> tuple[KDTree, Floats]:
        """With the radius of each point, and 0 for none."""
        nearest = KDTree(self.points).query(self.dense)[1]
        return KDTree(self.dense), np.append(np.append(self.radii, 0)[nearest], 0)

    def hide(self, points: Floats) -> Mask:
        """Which points lie in a ball, whose mean then speaks for them."""
        tree, radii = self._dense_tree
        distances, rows = tree.query(points, distance_upper_bound=radii.max())
        return distances < radii[rows]


def wall_reach(specimen: Specimen) -> float:
    return float(np.clip(2 * specimen.mean_wall, *np.multiply(specimen.diagonal, _WALL_REACH)))


def singular_points(specimen: Specimen, footprints: Footprints, drawn: Part) -> SingularPoints:
    """As far apart as the footprints'. `drawn` is the solid, or has all its sharp edges."""
    found = []
    for support in (each for each in specimen.conditions.supports if not each.stiffness):
        patch = footprints.touched(support.label, support.region)
        is_sharp = _ends_on_a_face(patch, footprints) if _slides(support, patch) else slice(None)
        found.append(patch.points[is_sharp])
    for load in (load for case in specimen.conditions.load_cases for load in case.surface_loads):
        assert load.region is not None
        patch = footprints.touched(load.label, load.region)
        found.append(patch.points if load.is_rigid else patch.points[patch.areas == 0])
    on_edges = _on_creases(specimen, drawn, footprints.spacing)
    shares = np.repeat([_AT_SUPPORT, _AT_EDGE], [sum(map(len, found)), len(on_edges)])
    return SingularPoints(np.concatenate([*found, on_edges]), shares)


def _on_creases(specimen: Specimen, drawn: Part, spacing: float) -> Floats:
    creases = Creases.of(drawn.surface, _BETWEEN_FACES)
    sharp = creases.select(creases.turns > _CREASE)
    long = sharp.select(sharp.chain_lengths() > _LONG * specimen.mean_wall).points(spacing)

    of_user: list[Floats] = [np.empty((0, 3))]
    if specimen.own.dim == 3:
        own = Creases.of(specimen.own.surface, _BETWEEN_FACES)
        of_user.append(own.select(own.between_faces).points(spacing))
    if specimen.room and specimen.room.dim == 3:
        of_user.append(Creases.of(specimen.room.surface, _CREASE).points(spacing))
    # The solid has such an edge only where it reaches both of its faces.
    edges = np.concatenate(of_user)
    gaps = KDTree(creases.points(spacing)).query(edges, distance_upper_bound=spacing)[0]
    return np.vstack([long, edges[np.isfinite(gaps)]])


def _slides(support: Support, patch: Patch) -> bool:
    """Whether it holds its face only along the normal, as a plane of symmetry does."""
    if support.kind != "fixed" or len(support.axes) > 1:
        return support.kind == "frictionless" and bool(patch.areas.any())
    direction = np.asarray(support.frame or np.eye(3))[support.axes[0]]
    return bool((np.abs(patch.normals[:, : len(direction)] @ direction) > _ALONG_NORMAL).all())


def _ends_on_a_face(patch: Patch, footprints: Footprints) -> Mask:
    """Its points beside which the part's face goes on unheld, as it does beside a punch."""
    part, spacing = footprints.part, footprints.spacing
    askew = np.eye(3)[np.abs(patch.normals).argmin(axis=1)]
    first = normalized(np.cross(patch.normals, askew))
    second = np.cross(patch.normals, first)
    beside = patch.points + _BESIDE * spacing * np.stack([first, -first, second, -second])
    beside = beside.reshape(-1, 3)
    is_free = KDTree(patch.points).query(beside)[0] > spacing
    gaps, rows = TriangleTree(part.surface.corners).nearest(beside[:, : part.dim], spacing / 2)
    normals = np.tile(patch.normals[:, : part.dim], (4, 1))
    goes_on = np.isfinite(gaps) & (np.vecdot(part.surface.normals[rows], normals) > _ALONG_NORMAL)
    bounds = footprints.solid.bounds
    is_within = ((beside > bounds[0] - spacing / 2) & (beside < bounds[1] + spacing / 2)).all(
        axis=1
    )
    return (is_free & goes_on & is_within).reshape(4, -1).any(axis=0)
