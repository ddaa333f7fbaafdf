"""How material meets a wall that will cut it. Distances are counted in samples.

A cut at a shallow angle leaves a feather edge, and one along a face that nearly coincides leaves
slivers. Both rules here compare a point near the wall with the one that lies beneath it.
"""

import math

import numpy as np

from lattopt.meshes.lattice.surface.fillets import BAND
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.jit import inlined, kernel

OVERSHOOT = 1.5  # so far material goes on beyond a wall, so that the cut gives the wall's own face
_OUTERMOST = OVERSHOOT + 1
_PROJECTIONS = 2  # toward a depth; at an edge, each face needs one
_ARRIVED = 0.05  # a point so near its depth moves no more
_FLAT = 0.3  # a smaller slope of the distance marks the middle of a thin wall


def wall_reach(depth: float) -> int:
    """The samples to either side that a rule of this depth reads."""
    return math.ceil(depth + _OUTERMOST + 0.5) + 1


def backed(distances: Floats, wall: Floats, depth: float) -> Floats:
    """Less the material that does not go on to `depth` beneath the wall.

    What is left meets the wall at a right angle or more, and is at least that thick.
    """
    return np.maximum(distances, _beneath(distances, wall, depth, BAND))


def carried_through(distances: Floats, wall: Floats, depth: float) -> Floats:
    """With the material that lies at `depth` drawn out through the wall.

    The distances must be known up to `BAND` + `depth`.
    """
    return np.minimum(distances, _beneath(distances, wall, depth, BAND + depth))


@kernel
def _beneath(distances: Floats, wall: Floats, depth: float, far: float) -> Floats:
    """The distances at that depth, for the samples that lie nearer the wall or just beyond it.

    All others keep their own, and so do those that are `far` or more from the material.
    """
    result = distances.copy()
    for i in range(wall.shape[0]):
        for j in range(wall.shape[1]):
            for k in range(wall.shape[2]):
                if -depth < wall[i, j, k] < _OUTERMOST and distances[i, j, k] < far:
                    result[i, j, k] = _value(distances, *_at_depth(wall, i, j, k, depth))
    return result


@inlined
def _at_depth(wall: Floats, i: int, j: int, k: int, depth: float) -> tuple[float, float, float]:
    """Straight down the slope of the wall's distance, but no farther than `wall_reach` allows."""
    x, y, z = float(i), float(j), float(k)
    left = depth + _OUTERMOST + 0.5
    for _ in range(_PROJECTIONS):
        way = min(_value(wall, x, y, z) + depth, left)
        if way < _ARRIVED:
            break
        slope_x = _value(wall, x + 0.5, y, z) - _value(wall, x - 0.5, y, z)
        slope_y = _value(wall, x, y + 0.5, z) - _value(wall, x, y - 0.5, z)
        slope_z = _value(wall, x, y, z + 0.5) - _value(wall, x, y, z - 0.5)
        step = way / max(math.sqrt(slope_x**2 + slope_y**2 + slope_z**2), _FLAT)
        x, y, z, left = x - step * slope_x, y - step * slope_y, z - step * slope_z, left - way
    return x, y, z


@kernel
def _value(values: Floats, x: float, y: float, z: float) -> float:
    """Trilinear between the samples."""
    i, x = _split(x, values.shape[0])
    j, y = _split(y, values.shape[1])
    k, z = _split(z, values.shape[2])
    near = (1 - y) * _along(values, i, j, k, z) + y * _along(values, i, j + 1, k, z)
    far = (1 - y) * _along(values, i + 1, j, k, z) + y * _along(values, i + 1, j + 1, k, z)
    return (1 - x) * near + x * far


@inlined
def _along(values: Floats, i: int, j: int, k: int, share: float) -> float:
    return (1 - share) * values[i, j, k] + share * values[i, j, k + 1]


@inlined
def _split(place: float, count: int) -> tuple[int, float]:
    index = min(max(int(place), 0), count - 2)
    return index, min(max(place - index, 0.0), 1.0)
