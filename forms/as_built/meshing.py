"""Choose the bricks that stand for a built part's solid material, or for its whole plan."""

import numpy as np
from manifold3d import Manifold

from lattopt.forms.as_built.bricks import Bricks, brick_grid
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.cover import solid_cover
from lattopt.meshes.lattice.outline.plan import Plan
from lattopt.meshes.runtime.arrays import Floats

# Numbers of bricks that solve in less time than the lattice takes to build. Beside beams they are
# assembled, and alone they go to the voxel solver.
_MOST_BESIDE_BEAMS, _MOST_HOMOGENIZED = 40_000, 400_000
_MOST_IN_BOX = 30_000_000  # cells of the grid, filled or not
_HOMOGENIZED_A_MEMBER = 16  # that is 8 across a plate; with fewer, cut bricks stiffen its bending
_CUT_BRICKS = 0.7  # that a surface adds for each brick's face of its area
_GROWTH = 1.05


def solid_bricks(plan: Plan, strut_diameter: float) -> Bricks:
    """Of the solids. They are about a strut wide, so a beam meets them as stiffly as a strut."""
    solids, bounds = plan.solids ^ plan.site.room, plan.site.bounds
    if solids.is_empty():
        return Bricks(brick_grid(bounds, float(np.ptp(bounds))), np.zeros((1, 1, 1)))
    volume, area = solids.volume(), solids.surface_area()
    grid = brick_grid(bounds, _affordable(strut_diameter, volume, area, bounds, _MOST_BESIDE_BEAMS))
    return Bricks(grid, solid_cover(solids, grid))


def homogenized_grid(solid: Manifold, plan: Plan) -> Grid:
    """For a lattice that is taken as a material: as fine as the plan's, or finer if it is thin."""
    bounds, volume, area = plan.site.bounds, solid.volume(), solid.surface_area()
    size = min(plan.grid.spacing[0], plan.member_thickness / _HOMOGENIZED_A_MEMBER)
    return brick_grid(bounds, _affordable(size, volume, area, bounds, _MOST_HOMOGENIZED))


def brick_count(volume: float, area: float, size: float) -> float:
    """An estimate of how many bricks a solid touches."""
    return volume / size**3 + _CUT_BRICKS * area / size**2


def _affordable(size: float, volume: float, area: float, bounds: Floats, most: int) -> float:
    """The size of bricks, grown until a solid takes no more than so many."""
    size = max(size, float(np.cbrt(np.prod(bounds[1] - bounds[0]) / _MOST_IN_BOX)))
    while brick_count(volume, area, size) > most:
        size *= _GROWTH
    return size
