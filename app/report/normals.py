"""Normals that shade a curved surface smoothly, and keep its sharp edges."""

import math

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.jit import kernel

# The cosine of 35°. The facets of a fillet meet at some 20°, and a chamfer meets its faces at 45°.
_CREASE = 0.82
_HASH = np.array([0x1F123BB5159A55E5, 0x2545F4914F6CDD1D, 1])  # mixes three coordinates into one


def corner_normals(corners: Floats) -> Floats:
    """Unit vectors at the corners of triangles, (triangles, 3, 3), in single precision.

    Each is the mean, by area, of the triangles that meet there at less than a crease's angle. So a
    large flat face stays flat up to its rim.
    """
    places = corners.reshape(-1, 3).view(np.int32) @ _HASH
    order = np.argsort(places)
    starts = np.flatnonzero(np.diff(places[order], prepend=places[order[0]] - 1))
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]).astype(float)
    sizes = np.sqrt(np.vecdot(areas, areas))
    normals = np.zeros((len(order), 3), np.float32)
    _average(order, np.append(starts, len(order)), areas, sizes, normals)
    return normals.reshape(-1, 3, 3)


@kernel
def _average(order: Ints, starts: Ints, areas: Floats, sizes: Floats, normals: Floats) -> None:
    """The corners at one place are those of `order` from one of `starts` to the next."""
    for place in range(len(starts) - 1):
        for at in range(starts[place], starts[place + 1]):
            own, x, y, z = order[at] // 3, 0.0, 0.0, 0.0
            for near in range(starts[place], starts[place + 1]):
                other = order[near] // 3
                u, v, w = areas[other, 0], areas[other, 1], areas[other, 2]
                along = u * areas[own, 0] + v * areas[own, 1] + w * areas[own, 2]
                if along > _CREASE * sizes[own] * sizes[other]:
                    x, y, z = x + u, y + v, z + w
            length = math.sqrt(x * x + y * y + z * z)
            if length > 0:
                corner = order[at]
                normals[corner, 0] = x / length
                normals[corner, 1] = y / length
                normals[corner, 2] = z / length
