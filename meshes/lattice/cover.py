"""A solid on a grid: the share of each cell that it fills, and its signed distance."""

import numpy as np
from manifold3d import Manifold

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice.field import Field, centres
from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.nearest import nearest_marked
from lattopt.meshes.runtime.arrays import Floats, Ints

_OFF_EDGES = np.array([np.sqrt(2), np.sqrt(3), 0]) * 1e-6  # keeps rays off the edges of triangles
_FULL_RAY = 2**16  # what one ray adds to a full cell; sums of these are exact in single precision


def cover(points: Floats, triangles: Ints, grid: Grid, rays: int = 4) -> Floats:
    """The share of each cell inside a closed surface: exact along z, by `rays`² rays across."""
    scale = np.array([rays, rays, 1]) / grid.spacing
    shift = _OFF_EDGES - 0.5 - scale * grid.origin
    is_single = points.dtype == np.float32
    jumps = np.zeros(grid.shape, np.int32)
    vector_kernels(__file__)["add_jumps"](
        len(triangles),
        np.ascontiguousarray(points, np.float32 if is_single else float),
        is_single,
        np.ascontiguousarray(triangles, np.int32),
        *(scale, shift, np.array(grid.shape), rays, _FULL_RAY, jumps),
    )
    shares = np.cumsum(jumps, axis=2, out=jumps).astype(np.float32)
    shares /= _FULL_RAY * rays**2
    return shares.clip(0, 1, out=shares)


def solid_cover(solid: Manifold, grid: Grid) -> Floats:
    return cover(*mesh_of(solid), grid)


def signed_distance(solid: Manifold, grid: Grid, reach: float = 0.0) -> Field:
    """Negative inside. Exact to `reach` and two cells beyond; farther off, to about a cell."""
    spacing = float(grid.spacing[0])
    points, triangles = mesh_of(solid)
    if not len(triangles):
        return Field(grid, np.full(grid.shape, spacing * sum(grid.shape), np.float32))
    band = float(reach + 2 * spacing)
    tree = TriangleTree(points[triangles])
    exact = tree.distances_on_grid(centres(grid, np.zeros(3)), spacing, grid.shape, band)
    is_near = np.isfinite(exact)
    distance = np.where(is_near, exact, band + spacing * (nearest_marked(is_near)[0] - 0.5))
    inside = cover(points, triangles, grid, rays=1) > 0.5
    return Field(grid, np.where(inside, -distance, distance))
