"""A design as a dense array of voxels, which is what the pictures draw."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattopt.meshes.domains.design import Design, Zone
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_SAMPLES = {2: 250_000, 3: 400_000}  # voxels within a part whose mesh is not a grid
_MOST_BOX_RATIO = 30  # the grid around a slender part has at most this many times as many
_OPPOSITE_CORNER = {2: 2, 3: 6}  # to corner 0 of a cell, in VTK's order


@dataclass(frozen=True)
class VoxelImage:
    """Arrays of the grid's shape. A 2D design is one voxel thick."""

    grid: Grid
    present: Mask  # the voxels that belong to the design
    solid: Mask  # those of solid zones
    density: Floats
    stress: Floats

    @classmethod
    def of(cls, design: Design, part: Part) -> Self:
        grid, voxels, cells = own_voxels(design) if design.grid else _sampled_voxels(design, part)
        grid = spatial_grid(grid)

        def on_grid(values: Floats | Mask, kind: type) -> np.ndarray:
            dense: np.ndarray = np.zeros(grid.shape, kind)
            dense.ravel()[voxels] = values[cells]
            return dense

        zone, density = design.cell_data["zone"], design.cell_data["density"]
        return cls(
            grid,
            on_grid(np.ones(len(zone), bool), bool),
            on_grid(zone == Zone.SOLID, bool),
            on_grid(density, np.float32),
            on_grid(design.cell_data.get("stress", np.zeros_like(density)), np.float32),
        )

    def coarsened(self, most: int) -> "VoxelImage":
        """With at most so many voxels. Densities are averaged, and stresses keep their peaks."""
        shape = np.array(self.grid.shape)
        factor = 1
        while np.ceil(shape / factor).prod() > most:
            factor += 1
        if factor == 1:
            return self
        steps = np.minimum(shape, factor)

        def merge(values: np.ndarray, operation: np.ufunc = np.add) -> Floats:
            for axis, step in enumerate(steps):
                starts = np.arange(0, shape[axis], step)
                values = operation.reduceat(values, starts, axis, np.float32)
            return values

        present = merge(self.present)
        return VoxelImage(
            Grid(self.grid.origin, tuple(steps * self.grid.spacing), present.shape),
            present=present >= merge(np.ones_like(self.present)) / 2,
            solid=merge(self.solid) > present / 2,
            density=merge(self.density) / np.maximum(present, 1),
            stress=merge(self.stress, np.maximum),
        )

    def faces(self, shown: Mask) -> tuple[Floats, Ints, Ints]:
        """The exposed sides of the voxels shown: points, quadrilaterals, and each one's voxel."""
        padded = np.pad(shown, 1)
        unit, node_shape = np.eye(3, dtype=np.int32), np.add(shown.shape, 1)
        corners, owners = [], []
        for axis in range(3):
            u, v = unit[(axis + 1) % 3], unit[(axis + 2) % 3]
            for is_upper in (0, 1):
                has_neighbour = np.roll(padded, -1 if is_upper else 1, axis)[1:-1, 1:-1, 1:-1]
                exposed = shown & ~has_neighbour
                square = is_upper * unit[axis] + np.array([0 * u, u, u + v, v])
                lowest = np.ravel_multi_index(np.nonzero(exposed), node_shape)
                corners.append(np.add.outer(lowest, np.ravel_multi_index(square.T, node_shape)))
                owners.append(np.flatnonzero(exposed))
        quadrilaterals, is_used = np.concatenate(corners), np.zeros(node_shape, bool)
        is_used.ravel()[quadrilaterals] = True
        points = self.grid.origin + np.argwhere(is_used) * np.array(self.grid.spacing)
        quadrilaterals = np.searchsorted(np.flatnonzero(is_used), quadrilaterals)
        return points, quadrilaterals, np.concatenate(owners)


def spatial_grid(grid: Grid) -> Grid:
    """A 2D grid as one layer of voxels."""
    if grid.dim == 3:
        return grid
    return Grid((*grid.origin, 0.0), (*grid.spacing, min(grid.spacing)), (*grid.shape, 1))


def own_voxels(design: Design) -> tuple[Grid, Ints, slice]:
    """The grid, the flat index of some voxels in it, and the design's cell for each."""
    grid = design.grid
    assert grid
    opposite = _OPPOSITE_CORNER[grid.dim]
    voxels = np.zeros(len(design.cells), np.int64)
    for axis, (start, step) in enumerate(zip(grid.origin, grid.spacing, strict=True)):
        along = design.points[:, axis]
        centres = (along[design.cells[:, 0]] + along[design.cells[:, opposite]]) / 2
        voxels = voxels * grid.shape[axis] + ((centres - start) / step).astype(np.int64)
    return grid, voxels, slice(None)


def _sampled_voxels(design: Design, part: Part) -> tuple[Grid, Ints, Ints]:
    """Each voxel within the part takes the cell whose centre is nearest."""
    from scipy.spatial import KDTree

    from lattopt.meshes.domains.voxelize import fit_grid, voxelize

    volume = max(part.volume, float(part.size.prod()) / _MOST_BOX_RATIO)
    grid = fit_grid(part, (volume / _SAMPLES[part.dim]) ** (1 / part.dim))
    inside = voxelize(part, grid)
    centres = grid.origin + (np.argwhere(inside) + 0.5) * grid.spacing
    _, nearest_cells = KDTree(design.centres[:, : part.dim]).query(centres)
    return grid, np.flatnonzero(inside), nearest_cells
