"""Where a strut comes nearest to the part's surface.

The part's surface cuts whatever lies outside it. So a strut that grazes an inner corner between its
joints would get a notch, of which its beam knows nothing. The sampled distance rounds such corners
off, so it only says where to look, and the triangles are measured there.
"""

from dataclasses import dataclass

import numpy as np

from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.outline.plan import Plan
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

WALL_DEPTH = 0.9  # of a strut's axis in the part, in its radius
_COARSE = np.linspace(0, 1, 13)[1:-1]  # shares of a strut's length, about a quarter cell apart
_FINE = np.linspace(-1, 1, 7) * _COARSE[0] * 3 / 4  # about the worst of those
# In the field's spacing. Interpolation errs by at most half a cell's diagonal.
_SURELY_INSIDE = 0.87
_STEP = 1e-6  # in the field's spacing: so short that it seldom reaches another triangle's domain


@dataclass(frozen=True)
class Grazes:
    """The worst point on the axis of each strut that lies too shallow."""

    rows: Ints  # of the struts
    shares: Floats  # of their lengths
    distances: Floats  # from the surface; negative inside
    gradients: Floats  # of the distance, (points, 3)
    depths: Floats  # at which the axis should lie there, in the strut's radius


class Walls:
    def __init__(self, plan: Plan) -> None:
        points, triangles = mesh_of(plan.site.room)
        self._tree, self._field = TriangleTree(points[triangles]), plan.room_distance

    def grazes(self, struts: Struts, at_surface: Mask) -> Grazes:
        ends_at_surface, radii = at_surface[struts.ends], struts.radii[:, None]
        rough = self._field(struts.along(_COARSE)) + radii * wall_depths(ends_at_surface, _COARSE)
        rows = np.flatnonzero(rough.max(axis=1) > -self._field.grid.spacing[0] / 2)

        shares = _COARSE[rough[rows].argmax(axis=1), None] + _FINE
        depths = wall_depths(ends_at_surface[rows], shares)
        start, end = struts.nodes[struts.ends[rows].T, None]
        points = (start + shares[:, :, None] * (end - start)).reshape(-1, 3)
        wanted = (radii[rows] * depths).ravel()
        distances = self._distances(points, wanted)

        excess = (distances + wanted).reshape(shares.shape)
        shallow = np.flatnonzero(excess.max(axis=1) > 0)
        worst = shallow * len(_FINE) + excess[shallow].argmax(axis=1)
        points, distances = points[worst], distances[worst]
        gradients = self._arms(points, distances) / np.where(distances, distances, np.inf)[:, None]
        places = rows[shallow], shares.ravel()[worst]
        return Grazes(*places, distances, gradients, depths.ravel()[worst])

    def cuts(self, struts: Struts, at_surface: Mask) -> Floats:
        """By how much each strut's axis is too shallow, in its radius."""
        grazes, cuts = self.grazes(struts, at_surface), np.zeros(len(struts))
        cuts[grazes.rows] = grazes.distances / struts.radii[grazes.rows] + grazes.depths
        return cuts

    def _distances(self, points: Floats, wanted: Floats) -> Floats:
        """Negative inside, and −∞ for points that lie deeper than is wanted."""
        is_outside = self._field(points) > -_SURELY_INSIDE * self._field.grid.spacing[0]
        is_outside[is_outside] = ~self._tree.contains(points[is_outside])
        distances = self._tree.nearest(points, np.where(is_outside, np.inf, wanted))[0]
        return np.where(is_outside, distances, -distances)

    def _arms(self, points: Floats, distances: Floats) -> Floats:
        """From the nearest point of the surface to each point: the gradient of ½ distance².

        That function is piecewise quadratic, so central differences are exact.
        """
        step = _STEP * self._field.grid.spacing[0]
        reach = (np.abs(distances) + 2 * step).repeat(3)
        ahead, behind = (
            self._tree.nearest((points[:, None] + offsets).reshape(-1, 3), reach)[0] ** 2 / 2
            for offsets in (step * np.eye(3), -step * np.eye(3))
        )
        return np.reshape(ahead - behind, (-1, 3)) / (2 * step)


def wall_depths(ends_at_surface: Mask, shares: Floats) -> Floats:
    """`WALL_DEPTH` at shares of each strut, fading toward an end that is meant to be cut."""
    first, second = (~ends_at_surface).T[:, :, None]
    depths: Floats = WALL_DEPTH * (first * (1 - shares) + second * shares)
    return depths
