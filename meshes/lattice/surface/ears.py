"""Triangles of very many small flat faces, each given by its sides in any order.

Ears are cut off (Meisters, "Polygons have ears", 1975). The few faces with holes go to Manifold.
"""

import numpy as np

from lattopt.meshes.geometry.polygons import triangulate_with_holes, vector_area
from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.runtime.arrays import Floats, Ints

_HAS_HOLE, _IS_OPEN = 1, 2  # as in ears.c


def triangulated(points: Floats, sides: Ints, faces: Ints, normals: Floats) -> Ints | None:
    """Each side, (n, 2), has its face to the left. None if those of some face form no loops."""
    sides = np.take(sides, np.argsort(faces, kind="stable"), axis=0)
    counts = np.bincount(faces, minlength=len(normals))
    offsets = np.append(0, np.cumsum(counts))
    states, loop = np.empty(len(normals), np.int8), np.empty(counts.max(), np.int64)
    triangles = np.empty((len(sides), 3), np.int64)
    count = vector_kernels(__file__)["triangulate"](
        len(normals), offsets, sides, points, normals, states, loop, triangles
    )
    if np.any(states == _IS_OPEN):
        return None
    with_holes = (
        _with_holes(points, sides[offsets[face] : offsets[face + 1]], normals[face])
        for face in np.flatnonzero(states == _HAS_HOLE)
    )
    return np.concatenate([triangles[:count], *with_holes])


def _with_holes(points: Floats, sides: Ints, normal: Floats) -> Ints:
    """Of one face, whose sides are in order."""
    loops = np.split(sides[:, 0], np.flatnonzero(sides[:-1, 1] != sides[1:, 0]) + 1)
    loops.sort(key=lambda loop: -float(vector_area(points[loop]) @ normal))  # an outline goes first
    return triangulate_with_holes(points, loops)
