"""The signed distance to a closed surface of triangles, on a grid."""

import math

import numpy as np
from manifold3d import Manifold

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.cover import cover
from lattopt.meshes.lattice.field import in_cells
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.runtime.arrays import Floats, normalized
from lattopt.meshes.runtime.jit import inlined, kernel


class ExactSolid:
    def __init__(self, solid: Manifold) -> None:
        self._points, self._triangles = mesh_of(solid)

    def distances(self, grid: Grid, band: float) -> Floats:
        """At the centres of cubic cells, counted in those, and within ± `band`."""
        corners = in_cells(grid, self._points)[self._triangles]
        is_near = (corners.max(axis=1) > -band) & (corners.min(axis=1) < np.add(grid.shape, band))
        corners = corners[is_near.all(axis=1)]
        sides = np.roll(corners, -1, axis=1) - corners
        normals = normalized(np.cross(sides[:, 0], sides[:, 1]))
        outward = normalized(np.cross(sides, normals[:, None]))
        planes = np.concatenate([outward, normals[:, None], -normals[:, None]], axis=1)
        offsets = np.vecdot(planes, corners[:, [0, 1, 2, 0, 0]])

        squares = np.full(grid.shape, band**2, np.float32)
        _lower_to_triangles(squares, corners, sides, np.dstack([planes, -offsets]), band)
        distances = np.sqrt(squares, out=squares)
        is_inside = cover(self._points, self._triangles, grid, rays=1) > 0.5
        return np.negative(distances, out=distances, where=is_inside)


@kernel
def _lower_to_triangles(
    squares: Floats, corners: Floats, sides: Floats, planes: Floats, band: float
) -> None:
    """Each triangle has five planes, n·x + d: those through its sides, and its own both ways."""
    for t in range(len(corners)):
        for i in range(*_covered(corners, t, 0, band, squares.shape[0])):
            for j in range(*_covered(corners, t, 1, band, squares.shape[1])):
                first, stop = _covered(corners, t, 2, band, squares.shape[2])
                for plane in range(5):
                    room, slope = band - _height(planes, t, plane, i, j, 0), planes[t, plane, 2]
                    if room < slope * (stop - 1):
                        stop = first if room < slope * first else math.floor(room / slope) + 1
                    elif room < slope * first:
                        first = math.ceil(room / slope)
                for k in range(first, stop):
                    if _height(planes, t, 3, i, j, k) ** 2 < squares[i, j, k]:
                        square = _square_from(corners, sides, planes, t, i, j, k)
                        squares[i, j, k] = min(squares[i, j, k], square)


@inlined
def _covered(corners: Floats, t: int, axis: int, band: float, count: int) -> tuple[int, int]:
    a, b, c = corners[t, 0, axis], corners[t, 1, axis], corners[t, 2, axis]
    return max(math.ceil(min(a, b, c) - band), 0), min(math.floor(max(a, b, c) + band) + 1, count)


@inlined
def _height(planes: Floats, t: int, plane: int, i: int, j: int, k: int) -> float:
    return (
        planes[t, plane, 0] * i
        + planes[t, plane, 1] * j
        + planes[t, plane, 2] * k
        + planes[t, plane, 3]
    )


@inlined
def _square_from(
    corners: Floats, sides: Floats, planes: Floats, t: int, i: int, j: int, k: int
) -> float:
    """The nearest point is on a side that has the sample beyond it, or else within the triangle."""
    least = np.inf
    for side in range(3):
        if _height(planes, t, side, i, j, k) >= 0:
            x, y, z = i - corners[t, side, 0], j - corners[t, side, 1], k - corners[t, side, 2]
            u, v, w = sides[t, side, 0], sides[t, side, 1], sides[t, side, 2]
            along = min(max((x * u + y * v + z * w) / (u * u + v * v + w * w + 1e-30), 0.0), 1.0)
            least = min(least, (x - along * u) ** 2 + (y - along * v) ** 2 + (z - along * w) ** 2)
    return least if least < np.inf else _height(planes, t, 3, i, j, k) ** 2
