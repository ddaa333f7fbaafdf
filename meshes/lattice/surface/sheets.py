"""A sheet about a triply periodic surface, as a filling of a plan."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.runtime.arrays import Floats


@dataclass(frozen=True)
class Sheet:
    level: Callable[[Floats, Floats, Floats], Floats]  # of period 1, and about a signed distance
    area: float  # of its zero surface in a cube of side 1
    origin: Floats  # of a cell
    cell_size: float
    thickness: Field
    outline: Field  # the signed distance to where it ends

    @property
    def densities(self) -> Floats:
        """On the grid of its thickness."""
        return self.area * self.thickness.values / self.cell_size

    def distances(self, grid: Grid) -> Floats:
        """At the centres of a grid's cells, and counted in those. It goes on beyond its outline."""
        axes = [
            (start - corner + grid.spacing[0] * (np.arange(count) + 0.5)) / self.cell_size
            for start, corner, count in zip(grid.origin, self.origin, grid.shape, strict=True)
        ]
        scale = self.cell_size / grid.spacing[0]
        from_middle = (scale * np.abs(self.level(*np.ix_(*axes)))).astype(np.float32)
        half = self.thickness.smooth_on(grid) / np.float32(2 * grid.spacing[0])
        # Within the sheet it is a parabola, which has no crease for the grid to blunt.
        depth = np.minimum(from_middle - half, 0)
        return from_middle - half + depth**2 / (2 * half)
