"""Cut a closed part open, so that its picture shows what is inside."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from lattopt.case.lattice import LatticeTable
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.sizing import SOLID_ABOVE
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.report.voxel_image import VoxelImage

_TOWARD_EYE = (1, -1, 1)  # by axis: the side that the first of `OBLIQUE_VIEWS` looks from
_AXES = (1, 2, 0)  # from the one whose section that view sees best
_HIDDEN = 0.02  # of the part: a design that encloses less is shown whole
_NEARLY_LARGEST = 0.9  # of the largest section: the cut goes through the middle of such ones
_OFF_GRID = 0.013  # in voxels, so that the plane holds no face and no row of joints


@dataclass(frozen=True)
class CutPlane:
    """It is normal to an axis. What lies toward the first view's eye is taken away."""

    axis: int
    level: float

    @property
    def title(self) -> str:
        return f"Cut open at {'xyz'[self.axis]} = {self.level:.3g}"

    @property
    def side(self) -> int:
        """1 if what lies above the plane is taken away, and −1 if what lies below."""
        return _TOWARD_EYE[self.axis]

    @property
    def plane(self) -> Floats:
        """Its normal, which points to what is taken away, and its offset along that."""
        return self.side * np.append(np.eye(3)[self.axis], self.level)

    def keeps(self, points: Floats) -> Mask:
        return self.side * (points[:, self.axis] - self.level) <= 0

    def keeps_voxels(self, grid: Grid) -> Mask:
        """By their centres. It broadcasts to the grid's shape."""
        steps = np.arange(grid.shape[self.axis])[:, None] + 0.5
        is_kept = self.keeps(grid.origin + steps * np.array(grid.spacing))
        return is_kept.reshape([-1 if axis == self.axis else 1 for axis in range(3)])


def cut_if_closed(image: VoxelImage) -> CutPlane | None:
    """Through what solid zones and dense cells enclose, if they do."""
    walls = image.solid | (image.density > SOLID_ABOVE)
    if not walls.any():
        return None
    enclosed = ndimage.binary_fill_holes(walls) & ~walls
    if enclosed.sum() <= _HIDDEN * image.present.sum():
        return None
    return _largest_section(enclosed, image.grid)


def cut_through_material(image: VoxelImage, table: LatticeTable | None) -> CutPlane:
    """For a part that is closed only as built, such as by a skin."""
    if table and table.thickness:  # an extruded 2D design
        return CutPlane(2, table.thickness / 2)
    return _largest_section(image.density * ~image.solid, image.grid)


def _largest_section(amounts: Floats | Mask, grid: Grid) -> CutPlane:
    """The plane that shows about the most of some amount in the voxels."""
    sections = {
        axis: np.moveaxis(amounts, axis, 0).sum(axis=(1, 2)) / grid.spacing[axis] for axis in _AXES
    }
    least = _NEARLY_LARGEST * max(areas.max() for areas in sections.values())
    axis = next(axis for axis in _AXES if sections[axis].max() >= least)
    layers = np.flatnonzero(sections[axis] >= least)
    position = layers[len(layers) // 2] + 0.5 + _TOWARD_EYE[axis] * _OFF_GRID
    return CutPlane(axis, float(grid.origin[axis] + position * grid.spacing[axis]))
