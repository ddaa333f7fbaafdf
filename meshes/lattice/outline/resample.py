"""A design's fields on the lattice's own grid, carried on beyond its cells."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from lattopt.meshes.domains.design import Design, Zone
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice import rounding
from lattopt.meshes.lattice.blur import blurred
from lattopt.meshes.lattice.field import centres, grid_around, sample
from lattopt.meshes.lattice.nearest import nearest_marked
from lattopt.meshes.runtime.arrays import Floats

# The design is rounded as coarsely as the part allows (see rounding.py). These steps move the
# outline by about a thirtieth of a design cell, and the density by under 1 % before grading.
_GAMMA_STEP, _KAPPA_BITS = 1 / 64, 7
_SIZE_BITS = 24
# In design cells: the blur that hides their steps. Voxels are interpolated first, and need less.
_VOXEL_BLUR, _MESH_BLUR = 0.35, 0.5
_PRESENT = 0.05  # the least γ at which κ means something
_NEARLY_NEAREST = 0.2  # a cell this much farther than the nearest will do, and is found sooner
_MOST_SMOOTH_CELLS = 2_000_000  # a surface is then drawn in a few seconds
_MARGIN = 2.3  # cells around the part; not whole, so that no sample lies on a flat face


def mean_cell_size(design: Design) -> float:
    size = np.mean(design.cell_data["volume"]) ** (1 / design.dim)
    return float(rounding.to_bits(size, _SIZE_BITS))


def smooth_grid(design: Design, bounds: Floats, finest: float = 0.0) -> Grid:
    """Around a box, for drawing a design's surfaces: twice as fine as its cells, if that is cheap.

    It is never coarser than they are, unless `finest` says so.
    """
    cell = mean_cell_size(design)
    cheap = np.cbrt(np.prod(bounds[1] - bounds[0]) / _MOST_SMOOTH_CELLS)
    spacing = max(float(np.clip(cheap, cell / 2, cell)), finest)
    return grid_around(bounds, spacing, _MARGIN * spacing)


def resample(design: Design, grid: Grid) -> tuple[Floats, Floats]:
    """Smoothed γ and κ, in single precision.

    Outside the designable cells they are those of the nearest one. κ is weighted by γ, since it
    means nothing in the void.
    """
    designable = design.cell_data["zone"] == Zone.DESIGN
    gamma = rounding.to_step(design.cell_data["gamma"][designable], _GAMMA_STEP)
    kappa = rounding.to_bits(design.cell_data["kappa"][designable], _KAPPA_BITS)
    fields = [gamma.astype(np.float32), (gamma * kappa).astype(np.float32)]
    points = design.centres[designable, : design.dim]
    if design.grid:
        fields, blur = _from_voxels(design.grid, points, fields, grid), _VOXEL_BLUR
    else:
        fields, blur = _from_nearest(points, fields, grid), _MESH_BLUR
    width = blur * mean_cell_size(design) / grid.spacing[0]
    gamma, density = (blurred(field, width, "edge") for field in fields)
    _, nearest = nearest_marked(gamma > _PRESENT)
    return gamma, (density / np.maximum(gamma, 1e-30)).take(nearest)


def _from_nearest(points: Floats, fields: list[Floats], grid: Grid) -> list[Floats]:
    tree = KDTree(points)
    rows = sample(grid, lambda layer: tree.query(layer[:, : tree.m], eps=_NEARLY_NEAREST)[1])
    return [values[rows.astype(int)] for values in fields]


def _from_voxels(voxels: Grid, points: Floats, fields: list[Floats], grid: Grid) -> list[Floats]:
    """By linear interpolation. A 2D design is the same at every z."""
    spacing = np.array(voxels.spacing)
    rows = np.full(voxels.shape, -1, np.int32)
    rows[tuple(((points - voxels.origin) / spacing).astype(int).T)] = np.arange(len(points))
    nearest = ndimage.distance_transform_edt(
        rows < 0, spacing, return_distances=False, return_indices=True
    )
    rows = rows[tuple(nearest)]

    # Cell i of the grid lies at voxel offset + steps · i.
    steps, offset = np.zeros(3), np.zeros(3)
    steps[: voxels.dim] = grid.spacing[0] / spacing
    offset[: voxels.dim] = (
        centres(grid, np.zeros(3))[: voxels.dim] - voxels.origin
    ) / spacing - 0.5
    # A coarser cell takes the mean of its voxels, by a Gaussian of the same variance.
    blur = np.sqrt(np.maximum(steps[: voxels.dim] ** 2 - 1, 0) / 12)
    resampled = []
    for values in fields:
        dense = np.atleast_3d(blurred(values[rows], blur, "edge")).astype(float)
        for axis in (2, 1, 0):
            places = offset[axis] + steps[axis] * np.arange(grid.shape[axis])
            dense = _interpolated(dense, places, axis)
        resampled.append(dense.astype(np.float32))
    return resampled


def _interpolated(values: Floats, places: Floats, axis: int) -> Floats:
    """Linearly along one axis, and constant beyond its ends."""
    places = places.clip(0, values.shape[axis] - 1)
    below = places.astype(int)
    shares = np.reshape(places - below, [-1 if other == axis else 1 for other in range(3)])
    low, high = values.take(below, axis), values.take(below + 1, axis, mode="clip")
    return low + shares * (high - low)
