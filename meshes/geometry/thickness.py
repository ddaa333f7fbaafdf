"""Measure a part's thin walls, by rays cast inward from its surface."""

import numpy as np

from lattopt.meshes.geometry.part import Part, Surface
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.runtime.arrays import Floats

_RAYS = 4000  # about 80 of them then start from the thinnest share
_THIN_SHARE = 0.02  # of the surface: thinner walls behind less than this are ignored
_START_DEPTH = 1e-7  # of the part's size, so that a ray does not hit its own triangle
_OPPOSITE_COSINE = 0.85  # a ray that leaves at a more oblique face has only cut across a sharp edge


def thinnest_walls(part: Part) -> float:
    """The thickness that all but 2 % of the surface has behind it."""
    return thin_members(wall_thicknesses(part.surface))


def thin_members(thicknesses: Floats) -> float:
    """The same, from `wall_thicknesses`."""
    return float(np.quantile(thicknesses, _THIN_SHARE))


def wall_thicknesses(surface: Surface, rays: int = _RAYS) -> Floats:
    """Behind so many points, spread evenly. None is above the least side of the surface's box."""
    size = np.ptp(surface.bounds, axis=0)
    cumulative_area = np.cumsum(surface.areas)
    even_steps = (np.arange(rays) + 0.5) / rays * cumulative_area[-1]
    rows = np.searchsorted(cumulative_area, even_steps)
    starts = surface.random_points(rows, np.random.default_rng(0))
    inward = -surface.normals[rows]
    depth = _START_DEPTH * size.max()
    lengths, hit = TriangleTree(surface.corners).cast(starts + depth * inward, inward)
    is_wall = np.sum(surface.normals[hit] * inward, axis=1) > _OPPOSITE_COSINE
    return np.minimum(np.where(is_wall & (hit >= 0), lengths + depth, np.inf), size.min())
