"""Rigid motions: what supports must prevent, and what multigrid must keep."""

import numpy as np

from lattopt.meshes.arrays import Floats


def rigid_motions(points: Floats) -> Floats:
    """Unit shifts, then unit turns about the origin, at each point: (points, dim, 3 or 6)."""
    count, dim = points.shape
    axes = np.eye(3)[2 if dim == 2 else 0 :]
    turns = np.cross(axes, np.pad(points, ((0, 0), (0, 3 - dim)))[:, None])[..., :dim]
    shifts = np.broadcast_to(np.eye(dim), (count, dim, dim))
    return np.concatenate([shifts, turns.swapaxes(1, 2)], axis=2)
