"""What is to be built: where lattice goes and how dense, and what is solid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from manifold3d import Manifold
from scipy import ndimage
from scipy.spatial import KDTree

from lattopt.meshes.domains.design import Design, Zone
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice import rounding
from lattopt.meshes.lattice.cover import signed_distance, solid_cover
from lattopt.meshes.lattice.field import Field, cells_at, grid_around
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.outline.bridges import bridged
from lattopt.meshes.lattice.outline.drains import Drill, drain_holes, drilled
from lattopt.meshes.lattice.outline.level import level_for_volume, negative_share
from lattopt.meshes.lattice.outline.members import member_cores, printable_solid
from lattopt.meshes.lattice.outline.resample import mean_cell_size, resample
from lattopt.meshes.lattice.shells import FRAGMENT, Shells
from lattopt.meshes.lattice.sizing import DENSEST, SOLID_ABOVE, Sizing, member_thickness
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Mask

# Significant bits of the volumes and the lengths that steer the build. See rounding.py.
VOLUME_BITS, LENGTH_BITS, _POINT_BITS = 13, 12, 20
_FINEST_BITS = 7  # the smallest cell follows one value of the design, not a mean of many
# The plan's grid is refined toward the design's while it has few cells, and never has more than
# many, which take about 3 GB.
_FEW_CELLS, _MANY_CELLS = 1_000_000, 30_000_000
_MARGIN = 2.3  # cells around the part; not whole, so that no sample lies on a flat face
_NEGLIGIBLE_CELL = 1e-3  # of the heaviest cell's mass: lighter ones do not set the cell size
_NEGLIGIBLE_LATTICE = 2e-3  # of the volume: a design with less lattice is built solid
_INTERFACE_REACH = 2  # cells of the grid that count as next to a support or a load
# In the smallest lattice cells, by attempt. The first is the thinnest tube that holds a connected
# lattice. Light lattice has cells twice as large, and a periodic one may need two of them across.
_BRIDGE_RADII = 0.6, 1.0, 1.7
ATTEMPTS = len(_BRIDGE_RADII)
_DRAIN_DIAMETER = 0.7  # in lattice cells, by default: about as wide as the lattice's own pores
_LEAST_MEMBER = 1.25  # in design cells: what is thinner than this, the optimizer has not resolved
_SLIVER = 1e-6  # of the room's volume: a smaller cavity in it is left over from a Boolean operation


@dataclass(frozen=True)
class Site:
    """What the case fixes, whatever the design."""

    room: Manifold  # the part, less its void zones; in a plan, less the drains too
    zones: Manifold  # the solid zones, which may reach beyond the room
    interfaces: Sequence[Floats]  # points on the surface of each support and load
    extrusion: float = 1.0  # the thickness of a 2D design
    skin: float = 0.0
    skin_follows_design: bool = False  # or else it follows the room
    drain_diameter: float | None = None
    min_gap: float = 0.0  # that powder must pass, and so the least diameter of a drain
    attempt: int = 0  # how many plans before this one have lost a zone or a load

    @cached_property
    def interface_tree(self) -> KDTree:
        step = rounding.step_of(float(np.ptp(self.bounds, axis=0).max()), _POINT_BITS)
        return KDTree(rounding.to_step(np.concatenate(self.interfaces), step))

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest corner of the room, (2, 3)."""
        return np.reshape(self.room.bounding_box(), (2, 3))

    def least_cavity(self, volume: float) -> float:
        """Smaller pores are filled in a part of this volume. The room's own cavities never are."""
        own = -Shells.of(*mesh_of(self.room)).volumes
        smallest = own[own > _SLIVER * self.room.volume()].min(initial=np.inf)
        return float(min(FRAGMENT * volume, smallest / 2))


@dataclass(frozen=True)
class Plan:
    """Fields and shares lie on one grid. Distances are signed, and negative inside."""

    site: Site
    sizing: Sizing
    volume: float  # of all material
    skin_volume: float  # what the skin adds to the design's
    drains: Struts  # the holes, each the path of a ball
    undrained: Manifold  # the room without those, whose faces the printed part has
    dense: Field | None  # the distance to the design's solid material, if it has any
    cores: Field | None  # likewise to the rods within its members, which keep them from necking
    porous_volume: float  # of the design's material that is too light to be built solid
    least_member: float  # the thickness of the thinnest member of that material
    solids: Manifold  # zones, dense cells and skin; they may reach beyond the room
    solid_volume: float
    density: Field  # of the lattice
    outline: Field  # negative where lattice goes, and not cut off at the room's walls
    material: Manifold  # the same with any skin, as a solid
    lattice_distance: Field
    room_distance: Field
    solid_distance: Field
    interface: Field  # 1 next to supports and loads, and 0 elsewhere
    lattice_share: Floats  # of each cell of the grid
    open_share: Floats  # in the room, and not solid
    designed: Floats  # the optimizer's density, with the zones and the skin
    member_thickness: float
    envelope: Manifold  # the outline with the zones, cut by the room; it has no drains

    @property
    def grid(self) -> Grid:
        return self.density.grid

    def integrate(self, shares: Floats) -> float:
        """The volume that shares of the grid's cells add up to."""
        return float(shares.sum(dtype=float) * self.grid.cell_volume)

    @cached_property
    def solids_in_room(self) -> Manifold:
        return self.solids ^ self.site.room

    def dense_material(self, offset: float = 0.0) -> Field | None:
        """The distance to the design's solid members, moved outward but for their cores."""
        if not (self.dense and self.cores):
            return None
        return Field(
            self.grid, np.minimum(self.dense.values - np.float32(offset), self.cores.values)
        )

    @cached_property
    def outline_distance(self) -> Field:
        """To the `material`, where a sheet or a skin ends."""
        return signed_distance(self.material, self.grid, self.site.skin + self.grid.spacing[0])

    @cached_property
    def has_lattice(self) -> bool:
        """Or else all is solid."""
        in_lattice = self.integrate(self.lattice_share * self.density.values)
        least = min(in_lattice, self.porous_volume, self.volume - self.solid_volume)
        return least > _NEGLIGIBLE_LATTICE * self.volume

    @cached_property
    def cell_size(self) -> float:
        """The one size, or the mean over the lattice's mass."""
        weights = self.lattice_share * self.density.values + 1e-30
        mean = np.average(self.sizing.sizes(self.density.values), weights=weights)
        return self.sizing.cell_size or float(rounding.to_bits(mean, LENGTH_BITS))


def make_plan(design: Design, site: Site, sizing: Sizing, volume: float | None = None) -> Plan:
    """The boundary of the material is the level of γ that gives a volume before any skin.

    By default that is the design's own.
    """
    fields = design.cell_data
    volume = volume or float(fields["density"] @ fields["volume"]) * site.extrusion
    sizing, finest = _sized(design, site, sizing)
    # A tiled strut is drawn onto a face only if its outer end lies on the grid, or far beyond it.
    beyond = finest if site.attempt else 0.0
    grid = _grid(site, finest / sizing.cell.samples_across, mean_cell_size(design), beyond)
    spacing = grid.spacing[0]

    gamma, kappa = resample(design, grid)
    room = solid_cover(site.room, grid)
    zones = solid_cover(site.zones ^ site.room, grid)
    designed = zones + (room - zones) * gamma * kappa
    interface = interface_cells(site, grid)
    # After a loss, a zone gets its own bridge even if it is very thin, or next to an interface.
    goals = [zones > 0, interface] if site.attempt else [(zones > 0.5) | interface]
    radius = _BRIDGE_RADII[site.attempt] * finest / spacing
    # A bridge may pass through cells that the room only cuts, as long as it fills a third of them.
    gamma = bridged(gamma, room > 0.3, zones > 0.5, goals, radius)
    design_cell = mean_cell_size(design)
    least_member = max(_LEAST_MEMBER * design_cell, float(sizing.diameters(kappa).min()))

    # Both fields are negative inside, and scaled to lengths for marching cubes.
    dense = spacing * (SOLID_ABOVE - kappa)
    density = np.minimum(kappa, DENSEST)
    if_filled = (room - zones) * (density + (1 - density) * negative_share(dense))
    cells_of_material = float(rounding.to_bits(volume, VOLUME_BITS)) / grid.cell_volume
    level = level_for_volume(gamma, if_filled, cells_of_material - zones.sum(dtype=float))
    outline = spacing * (level - gamma)

    material = Field(grid, outline).solid()
    envelope = (material + site.zones) ^ site.room
    solids, dense_distance, cores = site.zones, None, None
    if kappa.max() > SOLID_ABOVE:
        is_dense = (kappa > SOLID_ABOVE) & (room > 0.5)
        cores = member_cores(Field(grid, gamma), is_dense, zones > 0.5, least_member)
        dense_distance = printable_solid(Field(grid, np.maximum(dense, outline)), design_cell)
        solids = solids + Field(grid, np.minimum(dense_distance.values, cores.values)).solid()
    largest_radius = float(sizing.diameters(density.max())) / 2
    reach = largest_radius + site.skin
    lattice_distance = signed_distance(material ^ site.room, grid, reach)
    room_distance = signed_distance(site.room, grid, reach)
    solid_distance = signed_distance(solids, grid, largest_radius)
    in_room = solids ^ site.room
    solid_share = solid_cover(in_room, grid)

    skin_volume = 0.0
    if site.skin:
        depth = lattice_distance if site.skin_follows_design else room_distance
        cavity = Field(grid, depth.values + site.skin)
        solids = solids + ((material if site.skin_follows_design else site.room) - cavity.solid())
        in_room = solids ^ site.room
        outline = lattice_distance.values + site.skin / 2
        solid_distance = Field(grid, np.minimum(solid_distance.values, -cavity.values))
        with_skin = solid_cover(in_room, grid)
        displaced = np.where(lattice_distance.values < spacing, density, 0)
        added = (with_skin - solid_share) * (1 - displaced)
        solid_share, designed = with_skin, designed + added
        skin_volume = float(added.sum(dtype=float) * grid.cell_volume)

    # A drain is taken out of the room, as a void zone is, so that no strut stands in it.
    diameter = site.drain_diameter or max(_DRAIN_DIAMETER * finest, 2 * site.skin, site.min_gap)
    drill = Drill(diameter, site.interface_tree, site.least_cavity(volume))
    undrained, holes = site.room, drain_holes(in_room, Field(grid, designed), drill)
    if len(holes):
        site = replace(site, room=drilled(site.room, holes))
        in_room = solids ^ site.room
        room, solid_share = solid_cover(site.room, grid), solid_cover(in_room, grid)
        lattice_distance = signed_distance(material ^ site.room, grid, reach)
        room_distance = signed_distance(site.room, grid, largest_radius)

    whole = (material + site.zones) ^ site.room if len(holes) else envelope
    return Plan(
        site=site,
        sizing=sizing,
        volume=volume + skin_volume,
        skin_volume=skin_volume,
        drains=holes,
        undrained=undrained,
        dense=dense_distance,
        cores=cores,
        porous_volume=float(np.sum(designed * (1 - zones), where=kappa <= SOLID_ABOVE, dtype=float))
        * grid.cell_volume,
        least_member=least_member,
        solids=solids,
        solid_volume=in_room.volume(),
        density=Field(grid, density),
        outline=Field(grid, outline),
        material=material,
        lattice_distance=lattice_distance,
        room_distance=room_distance,
        solid_distance=solid_distance,
        interface=Field(grid, interface.astype(np.float32)),
        lattice_share=np.maximum(solid_cover(whole, grid) - solid_share, 0),
        open_share=np.maximum(room - solid_share, 0),
        designed=designed,
        member_thickness=member_thickness(whole.volume(), whole.surface_area()),
        envelope=envelope,
    )


def _sized(design: Design, site: Site, sizing: Sizing) -> tuple[Sizing, float]:
    """The sizing for this design, and its smallest cell. Refuses too many struts."""
    designable = design.cell_data["zone"] == Zone.DESIGN
    gamma, kappa, volumes = (design.cell_data[k][designable] for k in ("gamma", "kappa", "volume"))
    filled = gamma * volumes * site.extrusion
    masses = kappa * filled
    mean = np.average(np.minimum(kappa, DENSEST), weights=masses)
    sizing = sizing.for_mean_density(float(rounding.to_bits(mean, LENGTH_BITS)))
    if sizing.strut_diameter and sizing.cell_size:
        sizing = replace(sizing, cell_size=float(rounding.to_bits(sizing.cell_size, LENGTH_BITS)))
    sizing.check_count(sizing.count(kappa, filled * (kappa <= SOLID_ABOVE)))
    densest = kappa[masses > _NEGLIGIBLE_CELL * masses.max()].max()
    return sizing, float(rounding.to_bits(sizing.sizes(densest), _FINEST_BITS))


def _grid(site: Site, needed: float, design_cell: float, beyond: float) -> Grid:
    """Of the needed spacing, or finer where that is cheap. Its margin is wider by `beyond`."""
    box = np.prod(site.bounds[1] - site.bounds[0])
    cheap = max(design_cell / 2, np.cbrt(box / _FEW_CELLS))
    spacing = max(min(needed, cheap), np.cbrt(box / _MANY_CELLS))
    spacing = float(rounding.to_bits(spacing, LENGTH_BITS))
    return grid_around(site.bounds, spacing, (_MARGIN + beyond // spacing) * spacing)


def interface_cells(site: Site, grid: Grid) -> Mask:
    """Those next to a support or a load."""
    touched = np.zeros(grid.shape, bool)
    touched[cells_at(grid, site.interface_tree.data)] = True
    near: Mask = ndimage.maximum_filter(touched, 2 * _INTERFACE_REACH + 1)
    return near
