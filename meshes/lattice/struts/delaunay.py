"""Delaunay tetrahedra, by Bowyer's and Watson's insertion of one point at a time.

Both papers are in The Computer Journal 24, 1981. Packing asks for a dozen such meshes, and Qhull
would take most of its time. Its nodes lie on a fine grid anyway, so here all tests are made in
whole numbers: they are exact, and flat or cospherical points need no special care.
"""

import numpy as np

from lattopt.meshes.lattice import rounding
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside

_BITS = 20  # the points' extent has under 2²¹ steps, so that delaunay.c's products cannot overflow
# In extents, about the points' middle. Its volume is positive.
_ENCLOSURE = 2 * np.array([[1, 1, 1], [1, -1, -1], [-1, -1, 1], [-1, 1, -1]])
_CELLS_A_POINT = 8  # room at first; evenly spread points need under 7
# Every 512th point goes first, then every 64th, and so on. Each then lands in a mesh that is about
# as fine all around, and changes little of it (Amenta, Choi and Rote's biased order, 2003).
_STRIDES = 512, 64, 8


def tetrahedra(points: Floats) -> Ints:
    """Of points (n, 3), as (cells, 4) with positive volumes. A repeated point is left out.

    Also left out are flat cells on the hull, whose spheres are larger than the whole set. It is
    fastest if points that follow each other lie near each other.
    """
    step = rounding.step_of(float(np.ptp(points, axis=0).max()), _BITS)
    places = np.rint(rounding.to_step(points, step) / step).astype(np.int64)
    places -= (places.min(axis=0) + places.max(axis=0)) // 2
    extent = 2 * np.abs(places).max() + 1
    rows = np.arange(len(points))
    order = np.argsort(np.sum([rows % stride > 0 for stride in _STRIDES], axis=0), kind="stable")
    ordered = np.concatenate([extent * _ENCLOSURE, places[order]])

    room, count = _CELLS_A_POINT * len(ordered), -1
    while count < 0:
        cells = np.empty((room, 2, 4), np.int32)  # corners and neighbours
        count = kernels_beside(__file__)["triangulate"](len(ordered), ordered, room, cells)
        room *= 2
    a, b, c, d = (corners := cells[:count, 0] - len(_ENCLOSURE)).T
    return order[corners[(a | b | c | d) >= 0]]
