"""Ask a finished body where its material is, and which of its pieces that belongs to."""

import math
from functools import cached_property

import numpy as np

from lattopt.meshes.geometry.topology import components
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.shells import Shells
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_OUTWARD = np.array([[0.9998317, 0.0153719, 0.0100213]])  # askew, so that a ray grazes no edge
_OFF_WALL = 1e-9  # of the body's size
_FIRST_REACH, _GROWTH = 1 / 256, 4  # of the body's size: a search widens until it finds something
_COLUMNS_A_POINT = 16  # into which the points are sorted for their rays


class Probe:
    """It sees only the triangles that are exported. Points are (n, 3).

    A tree of millions of triangles is slow to build and large, and the questions are about a few
    places. So each question passes over the triangles once, and keeps only those near its points.
    """

    def __init__(self, points: Floats, triangles: Ints, pieces: int) -> None:
        self._is_one_piece = pieces == 1
        self._points = np.ascontiguousarray(points, np.float32)
        self._triangles = np.ascontiguousarray(triangles, np.int32)
        self._size = float(np.ptp(self._points))

    def contains(self, points: Floats) -> Mask:
        """By the winding number along a ray."""
        columns, windings = (
            math.isqrt(_COLUMNS_A_POINT * len(points)) + 1,
            np.zeros(len(points), int),
        )
        lists = np.empty(columns**2, np.int32), np.empty(len(points), np.int32)
        vector_kernels(__file__)["wind"](
            *(len(self._triangles), self._points, self._triangles),
            *(len(points), np.array(points, float, order="C"), columns, *lists, windings),
        )
        return np.not_equal(windings, 0)

    def nearest(self, points: Floats, limit: float = np.inf) -> tuple[Floats, Ints]:
        """The distance to the body's surface, and the piece there; infinity and −1 beyond limit."""
        distances, pieces = np.full(len(points), np.inf), np.full(len(points), -1)
        left, reach = np.arange(len(points)), _FIRST_REACH * self._size / _GROWTH
        reach = min(reach, limit / _GROWTH)
        while len(left) and reach < limit:
            reach = min(_GROWTH * reach, limit)
            places = points[left]
            box = np.array([places.min(axis=0) - reach, places.max(axis=0) + reach])
            if len(rows := triangles_in(box, self._points, self._triangles)):
                tree = TriangleTree(self._points[self._triangles[rows]])
                distances[left], found = tree.nearest(places, reach)
                pieces[left[found >= 0]] = self._pieces_of(rows[found[found >= 0]])
                left = left[found < 0]
        return distances, pieces

    def pieces_at(self, points: Floats) -> Ints:
        """Those whose surface is nearest."""
        return np.zeros(len(points), int) if self._is_one_piece else self.nearest(points)[1]

    def _pieces_of(self, rows: Ints) -> Ints:
        return np.zeros(len(rows), int) if self._is_one_piece else self._pieces[rows]

    @cached_property
    def _pieces(self) -> Ints:
        """Of each triangle. A cavity goes with the first shell that a ray from its end meets."""
        shells = Shells.of(self._points, self._triangles)
        links = np.empty((0, 2), np.int64)
        for cavity in np.flatnonzero(shells.volumes < 0):
            own = self._points[shells.of_points == cavity]
            start = own[np.argmax(own @ _OUTWARD[0])] + _OFF_WALL * self._size * _OUTWARD
            box = np.concatenate([start, start + self._size * _OUTWARD])
            rows = triangles_in(box, self._points, self._triangles)
            _, [row] = TriangleTree(self._points[self._triangles[rows]]).cast(start, _OUTWARD)
            links = np.vstack([links, [cavity, shells.of_triangles[rows[row]]]])
        return components(len(shells.volumes), links)[shells.of_triangles]


def triangles_in(box: Floats, points: Floats, triangles: Ints) -> Ints:
    """The rows of those whose own boxes meet one that is given by two corners, (2, 3)."""
    marked = np.empty(len(triangles), bool)
    mesh = np.ascontiguousarray(points, np.float32), np.ascontiguousarray(triangles, np.int32)
    box = np.ascontiguousarray(box, float)
    vector_kernels(__file__)["mark_in_box"](len(triangles), *mesh, box, marked)
    return np.flatnonzero(marked)
