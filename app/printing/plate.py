"""Stand a part on the build plate."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from lattopt.meshes.runtime.arrays import Floats

_DIGITS = 14  # so that a quarter turn is exact, and a flat face lies exactly on the plate


def upright(direction: Floats) -> Floats:
    """The matrix of the least rotation that turns a direction into +z; for −z, about x."""
    x, y, z = direction
    tilt = math.hypot(x, y)
    axis = np.array([y, -x, 0]) / tilt if tilt else np.eye(3)[0]
    rotation = Rotation.from_rotvec(math.atan2(tilt, z) * axis)
    matrix: Floats = rotation.as_matrix().round(_DIGITS)
    return matrix


def standing(points: Floats, direction: Floats) -> Floats:
    """The points turned upright, in the positive octant and touching its three planes."""
    turned = points.astype(float) @ upright(direction).T
    placed: Floats = turned - turned.min(axis=0)
    return placed
