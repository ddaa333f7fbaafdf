"""The narrowest gap that powder or resin must pass on its way out of a part.

A pore's gap is the diameter of the largest ball that can leave it. That is a grey-scale
reconstruction of the distance to the material (Vincent, IEEE Trans. Image Process. 2, 1993). It
needs far finer samples than a whole part can have, so it is found where the lattice is densest.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage
from skimage.morphology import reconstruction

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice.cover import cover
from lattopt.meshes.lattice.field import centres, grid_around
from lattopt.meshes.lattice.surface.body import Body
from lattopt.meshes.lattice.surface.probe import Probe, triangles_in
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_WIDTH = 2.0  # of a window, in lattice cells or in struts' lengths, so that it holds whole pores
_SAMPLES = 40  # across it
_MOSTLY_OPEN = 0.8  # of the fullest window's share of lattice: thin fringes are passed over
_STEPS_A_RADIUS = 8  # of a ball's path; nothing thicker than 0.2 % of it can lie between two
_PORE_SAMPLES = 7  # a pore's middle is the widest place among so many; a crotch has none


def narrowest_gap(
    body: Body, grid: Grid, is_open: Mask, cell_size: float, pore_size: float, windows: int
) -> float:
    """At so many places, or infinity. `is_open` marks the grid's cells that only lattice fills."""
    places = _densest_places(body, grid, is_open, cell_size, windows)
    return min(gap_in(body.points, body.triangles, each, _WIDTH * pore_size) for each in places)


def passes_ball(body: Body, path: Floats, radius: float) -> bool:
    """Whether a ball can go straight from one point to another, (2, 3), and touch no material."""
    steps = math.ceil(_STEPS_A_RADIUS * np.linalg.norm(path[1] - path[0]) / radius) + 1
    probe, centres = Probe(body.points, body.triangles, 1), np.linspace(path[0], path[1], steps)
    return not (
        np.isfinite(probe.nearest(centres, radius)[0]).any() or probe.contains(centres).any()
    )


def gap_in(points: Floats, triangles: Ints, centre: Floats, width: float) -> float:
    """Of the pores of a closed surface in a cube. Infinite if there are none."""
    grid = grid_around(centre + np.array([[-width], [width]]) / 2, width / _SAMPLES)
    reach = width / 4  # of the distances: a wider gap is no pore, but the air around the part
    near = triangles_in(
        np.add(centre, [[-width / 2 - reach], [width / 2 + reach]]), points, triangles
    )
    if not len(near):
        return np.inf
    tree = TriangleTree(points[triangles[near]])
    distances = tree.distances_on_grid(
        centres(grid, np.zeros(3)), grid.spacing[0], grid.shape, reach
    )
    is_open = cover(points, triangles, grid, rays=1) < 0.5
    distances = np.minimum(distances, reach, dtype=float) * is_open

    at_sides = distances.copy()
    at_sides[(slice(1, -1),) * 3] = 0
    passing = reconstruction(at_sides, distances)  # the radius that gets out from each sample
    widest = ndimage.maximum_filter(distances, _PORE_SAMPLES, mode="constant", cval=np.inf)
    radii = passing[(distances == widest) & (passing > 0) & (passing < reach)]
    return 2 * float(radii.min(initial=np.inf))


def _densest_places(
    body: Body, grid: Grid, is_open: Mask, cell_size: float, count: int
) -> Iterator[Floats]:
    filled = cover(body.points, body.triangles, grid, rays=2)
    across = max(round(cell_size / grid.spacing[0]), 1)
    room = ndimage.uniform_filter(is_open.astype(np.float32), across, mode="constant")
    material = ndimage.uniform_filter(filled * is_open, across, mode="constant")
    densities = material / np.maximum(room, 1e-6) * (room >= _MOSTLY_OPEN * room.max())
    for _ in range(count):
        place = np.array(np.unravel_index(densities.argmax(), densities.shape))
        yield centres(grid, place)
        densities[tuple(slice(max(i - 2 * across, 0), i + 2 * across) for i in place)] = 0
