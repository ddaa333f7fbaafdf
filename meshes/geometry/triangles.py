"""Distances, rays and cuts on facets: triangles or quadrilaterals in 3D, and segments in 2D.

The kernels in triangles.c know only triangles in space, so a segment is extruded along z.
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from lattopt.meshes.runtime.arrays import Floats, Ints, Mask, in_space
from lattopt.meshes.runtime.native import kernels_beside

_LEAF_SIZE = 4  # triangles in a leaf of the tree, as in triangles.c
# A direction that no drawn edge or face is likely to share, so that rays graze none.
_SKEW_DIRECTION = np.array([0.9998317, 0.0153719, 0.0100213])
# An extruded segment has unit height, so its area is its length. It is not centred on z = 0, or
# a ray in the plane through the segment's midpoint would graze the diagonal of its two triangles.
_BOTTOM, _TOP = -0.382, 0.618
# Room for the pieces at first. If there are more, the facets are cut a second time.
_FIRST_CAPACITY, _PIECES_A_TRIANGLE = 1 << 16, 8


def as_triangles(corners: Floats) -> Floats:
    """Facets, (n, corners, dim), as triangles in space, (n or 2n, 3, 3), in the same order."""
    if corners.shape[2] == 2:
        corners = np.pad(corners[:, [0, 1, 1, 0]], ((0, 0), (0, 0), (0, 1)))
        corners[:, :, 2] = _BOTTOM, _BOTTOM, _TOP, _TOP
    if corners.shape[1] == 4:
        corners = corners[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)
    return np.ascontiguousarray(corners, dtype=float)


def _facet_rows(triangle_rows: Ints, corners: Floats) -> Ints:
    """The facet that each of these rows of `as_triangles(corners)` came from."""
    return triangle_rows // (1 if corners.shape[1] == 3 else 2)


def _for_kernels(points: Floats) -> Floats:
    return np.ascontiguousarray(in_space(points), dtype=float)


class TriangleTree:
    """A bounding volume hierarchy over facets, (n, corners, dim).

    Queries take points of shape (points, dim), and return one value for each point.
    """

    def __init__(self, corners: Floats) -> None:
        triangles = as_triangles(corners)
        # In the order of a k-d tree's leaves, each half of the list is compact in space.
        order = KDTree(triangles.mean(axis=1), leafsize=_LEAF_SIZE).indices
        triangles = triangles[order]
        most_nodes = 4 * (len(triangles) // _LEAF_SIZE + 1)
        boxes = np.empty((most_nodes, 2, 3))
        kernels_beside(__file__)["build_tree"](triangles, boxes, len(triangles))
        self._tree = (triangles, boxes, len(triangles))
        self._dim = corners.shape[2]
        self._facets = np.append(_facet_rows(order, corners), -1)  # row −1, for none, stays −1

    def nearest(self, points: Floats, limit: float | Floats = np.inf) -> tuple[Floats, Ints]:
        """The distance to the nearest facet and its row; infinity and −1 beyond the limit."""
        distances = np.full(len(points), limit, float)
        rows = np.empty(len(points), np.int64)
        kernels_beside(__file__)["nearest"](
            *self._tree, _for_kernels(points), len(points), distances, rows
        )
        return distances, self._facets[rows]

    def distances_on_grid(
        self, origin: Floats, spacing: float, shape: tuple[int, ...], limit: float
    ) -> Floats:
        """As `nearest`, but faster: from origin + spacing × (i, j, k), in single precision."""
        distances = np.empty(shape, np.float32)
        kernels_beside(__file__)["distances_on_grid"](
            *self._tree, np.array(origin, float), spacing, np.array(shape), limit, distances
        )
        return distances

    def cast(self, points: Floats, directions: Floats) -> tuple[Floats, Ints]:
        """How far each ray goes before it hits a facet, and its row; else infinity and −1.

        `directions` has a unit vector for each point, or one row for all.
        """
        lengths, rows, _ = self._cast(points, directions)
        return lengths, self._facets[rows]

    def contains(self, points: Floats) -> Mask:
        """Which points the facets enclose: those with a winding number other than zero."""
        _, _, windings = self._cast(points, _SKEW_DIRECTION[None, : self._dim])
        return np.not_equal(windings, 0)

    def _cast(self, points: Floats, directions: Floats) -> tuple[Floats, Ints, Ints]:
        count = len(points)
        lengths = np.empty(count)
        rows = np.empty(count, np.int64)
        windings = np.empty(count, np.int64)
        rays = (_for_kernels(points), _for_kernels(directions), len(directions) == 1, count)
        kernels_beside(__file__)["cast"](*self._tree, *rays, lengths, rows, windings)
        return lengths, rows, windings


def dice(corners: Floats, planes: Sequence[Floats]) -> tuple[Floats, Floats, Ints]:
    """Cut facets along planes normal to the axes, given by ascending coordinates for each axis.

    Returns the centroid, area and facet row of each piece between the outermost planes.
    """
    triangles = as_triangles(corners)
    dim = corners.shape[2]
    if dim == 2:
        planes = [*planes, np.array([-1.0, 1.0])]  # below and above the extruded segments
    levels = np.concatenate(planes)
    starts = np.cumsum([0, *map(len, planes)])
    kernel = kernels_beside(__file__)["dice"]
    capacity = max(_FIRST_CAPACITY, _PIECES_A_TRIANGLE * len(triangles))
    while True:
        centroids = np.empty((capacity, 3))
        areas = np.empty(capacity)
        rows = np.empty(capacity, np.int64)
        count = kernel(triangles, len(triangles), levels, starts, capacity, centroids, areas, rows)
        if count <= capacity:
            return centroids[:count, :dim], areas[:count], _facet_rows(rows[:count], corners)
        capacity = count
