"""The gyroid: a sheet about a triply periodic surface. Its "diameter" is its thickness."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lattopt.meshes.lattice.cells.base import Cell, Filler
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.struts.tiling import first_corner
from lattopt.meshes.lattice.surface.sheets import Sheet
from lattopt.meshes.runtime.arrays import Floats

if TYPE_CHECKING:
    from lattopt.meshes.lattice.outline.plan import Plan

_SLOPE = 9.57  # harmonic mean of the level function's gradient over its zero surface
_AREA = 3.092  # of the gyroid in a cube of side 1


class GyroidCell(Cell):
    name = "gyroid"
    struts_per_cell = 130  # take as many triangles as one cell of the sheet

    def filler(self, plan: Plan) -> Filler:
        origin = first_corner(plan.site.bounds, plan.cell_size)
        planned = plan.sizing.diameters(plan.density.values)

        def fill(factors: Floats) -> Sheet:
            thickness = Field(plan.grid, np.maximum(planned * factors, plan.sizing.min_diameter))
            return Sheet(gyroid, _AREA, origin, plan.cell_size, thickness, plan.outline_distance)

        return fill


def gyroid(x: Floats, y: Floats, z: Floats) -> Floats:
    """The gyroid's level function, of period 1, scaled to be near the signed distance.

    The sheet of mean thickness a is |gyroid| ≤ a / 2. The coordinates broadcast.
    """
    x, y, z = 2 * np.pi * x, 2 * np.pi * y, 2 * np.pi * z
    return (np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)) / _SLOPE
