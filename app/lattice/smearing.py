"""A plan on bricks, with its lattice smeared into a material.

A material model describes the inside of a lattice. Members are only a few cells thick, so where
joints are packed onto the surface, two more things count:

- Joints stand a strut's radius from the air, so the lattice ends that far inside its outline.
- The model counts half of each strut that lies in the surface. Toward the air such a strut is built
  whole, and toward a solid or a skin it is left out.
"""

from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold

from lattopt.forms.as_built import meshing
from lattopt.forms.as_built.bricks import Bricks
from lattopt.meshes.geometry.triangles import dice
from lattopt.meshes.lattice.blur import blurred
from lattopt.meshes.lattice.cover import solid_cover
from lattopt.meshes.lattice.field import Field, cells_at
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.outline.plan import Plan
from lattopt.meshes.runtime.arrays import Floats

# For its mass, a plane net of struts has E/3 and a lattice in space E/6 (Christensen, "Mechanics of
# low density materials", J. Mech. Phys. Solids 34, 1986).
_NET_EFFICIENCY = 2.0
_LEAST_LEFT = 0.3  # of a brick's lattice, once the struts along a solid are taken away
_NEAR_SOLID = 3  # cells of the plan's grid: as far as a support or a load on a solid marks them
_ON_SOLID = 0.25  # bricks: a surface so near a solid is the solid's
_OFF_FACES = 1e-3  # bricks
_TRACE = 1e-9  # keeps the ratio of two empty places at 1


@dataclass(frozen=True)
class Smeared:
    """Arrays have a value for each brick. The lattice's shares count its surface too."""

    bricks: Bricks
    solid_shares: Floats
    density: Floats  # of the lattice's inside
    mass_shares: Floats  # of a brick that is full of such lattice
    stiffness_shares: Floats  # likewise

    @property
    def volumes(self) -> Floats:
        """Of material."""
        return (self.density * self.mass_shares + self.solid_shares) * self.bricks.grid.cell_volume


def smear(plan: Plan) -> Smeared:
    room, depth = plan.site.room, plan.sizing.cell.surface_net
    is_inset = depth and not plan.site.skin
    core = _within_joints(plan) if is_inset else plan.outline.solid()
    whole = (core + plan.solids) ^ room
    grid = meshing.homogenized_grid(whole, plan)
    filled = solid_cover(whole, grid)
    bricks = Bricks(grid, filled)
    solid = solid_cover(plan.solids_in_room, grid)
    solid_shares = solid[bricks.active].astype(float)
    shares = np.maximum(bricks.shares - solid_shares, 0)
    density = plan.density(bricks.centres)
    if not plan.has_lattice:
        return Smeared(bricks, solid_shares, density, shares, shares)

    nets = np.zeros(len(bricks))
    if depth:
        areas = _net_areas(plan, (core ^ room) - plan.solids, bricks, shares)
        nets = depth * plan.sizing.sizes(density) * areas / grid.cell_volume
    mass_shares = np.maximum(shares + nets, _LEAST_LEFT * shares)
    stiffness_shares = np.maximum(shares + _NET_EFFICIENCY * nets, _LEAST_LEFT * shares)

    # As in grading, each neighbourhood gets its planned material, and then so does the whole.
    outlined = filled
    if is_inset:
        outlined = solid_cover(plan.envelope ^ room if len(plan.drains) else plan.envelope, grid)
    planned = np.maximum(outlined - solid, 0)
    width = plan.sizing.cell.averaging_width * plan.cell_size
    smeared = _on_grid(bricks, mass_shares)
    density *= _blurred(bricks, planned, width) / _blurred(bricks, smeared, width)
    density *= (plan.volume - plan.solid_volume) / (density @ mass_shares * grid.cell_volume)
    return Smeared(bricks, solid_shares, density, mass_shares, stiffness_shares)


def _within_joints(plan: Plan) -> Manifold:
    """The outline less a strut's radius. Joints at a bare support or load go up to its face."""
    radii = plan.sizing.diameters(plan.density.values) / 2
    is_clear = plan.solid_distance.values > _NEAR_SOLID * plan.grid.spacing[0]
    is_seated = is_clear & (plan.interface.values > 0)
    inset = np.where(is_seated, plan.outline.values, plan.lattice_distance.values + radii)
    return Field(plan.grid, inset).solid()


def _net_areas(plan: Plan, lattice: Manifold, bricks: Bricks, shares: Floats) -> Floats:
    """In each brick: the lattice's surface toward the air, less that toward solids."""
    points, triangles = mesh_of(lattice)
    grid = bricks.grid
    # The planes are shifted, or round-off would cut up a face that lies between two bricks.
    planes = [
        origin + size * (np.arange(-1, count + 2) + _OFF_FACES)
        for origin, size, count in zip(grid.origin, grid.spacing, grid.shape, strict=True)
    ]
    middles, areas, _ = dice(points[triangles], planes)
    numbers = np.full(bricks.grid.shape, -1, np.int32)
    numbers[bricks.active] = np.arange(len(bricks))
    rows = numbers[cells_at(bricks.grid, middles)]
    rows[rows < 0] = bricks.hosts(middles[rows < 0])[0]
    is_free = (plan.solid_distance(middles) > _ON_SOLID * bricks.size) & (not plan.site.skin)
    free, covered = (np.bincount(rows, areas * mask, len(bricks)) for mask in (is_free, ~is_free))

    # What is missing along a solid can only be taken from the lattice nearby.
    width = plan.cell_size / 2
    nearby = _blurred(bricks, _on_grid(bricks, shares), width)
    return free - shares * _blurred(bricks, _on_grid(bricks, covered), width) / nearby


def _on_grid(bricks: Bricks, values: Floats) -> Floats:
    field = np.zeros(bricks.grid.shape, np.float32)
    field[bricks.active] = values
    return field


def _blurred(bricks: Bricks, field: Floats, width: float) -> Floats:
    """From values on the whole grid to one for each brick."""
    widths = width / np.array(bricks.grid.spacing)
    return blurred(field, widths)[bricks.active].astype(float) + _TRACE
