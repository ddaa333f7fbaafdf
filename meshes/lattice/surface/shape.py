"""The printed part as one signed distance field, which is negative in material."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice import rounding
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface import fillets, walls
from lattopt.meshes.lattice.surface.capsules import capsule_distances
from lattopt.meshes.lattice.surface.exact import ExactSolid
from lattopt.meshes.lattice.surface.fillets import BAND
from lattopt.meshes.lattice.surface.sheets import Sheet
from lattopt.meshes.runtime.arrays import Floats

if TYPE_CHECKING:
    from lattopt.meshes.lattice.outline.plan import Plan

# The samples across the thinnest member, by the part's area over that member's thickness squared.
# Four keep a strut round. A very large lattice gets fewer, or no slicer could open it.
_SIZES, _ACROSS = (4e4, 1.5e5, 5e5, 5e6), (4.0, 3.5, 3.0, 2.3)
_THINNEST_ZONE = 1 / 3  # of the thinnest member: a thinner zone or skin refines the grid no further
_BACKING = 0.45  # of the thinnest member: no less is left where a wall cuts material
_ZONE_BACKING = 0.8  # likewise for a zone, unless that is itself thin
_COINCIDENT = 1.0  # in samples: a zone that comes this near to a wall takes that wall's face
_RIM = 2.0  # in samples: the rounding of a drain's mouth, and of a sheet's free edge
_DRAIN_ALLOWANCE = 0.08  # in samples: so far flat triangles would reach into a drain
_OF_LEAST_MEMBER = 0.7  # a solid design's thinnest, since a wall may cut away half of a member
_BURIED = 3.0  # in its radii: about so much of a strut lies in its two joints
_BITS = 8  # of the spacing; see rounding.py


@dataclass(frozen=True)
class PartShape:
    """The room's faces are not in the field. It goes a little beyond them, and is cut by them."""

    room: ExactSolid
    zones: ExactSolid  # as far as they lie in the room
    filling: Struts | Sheet
    dense: Field | None  # the distance to the design's solid material
    skin: float
    skinned: Field | None  # the distance to what the skin wraps, unless that is the whole room
    drains: Struts
    blend: float  # the radius of the fillets
    thinnest: float  # member, as designed
    thinnest_zone: float
    area: float  # of the whole surface, roughly
    spacing: float  # of the samples that show all this
    growth: Field | None = None  # how far all material is moved outward, to meet a limit

    @classmethod
    def of(cls, plan: Plan, filling: Struts | Sheet, blend: float) -> Self:
        site, zones = plan.site, plan.site.zones ^ plan.undrained
        thinnest, area = _thinnest_and_area(plan, filling)
        across = float(np.interp(math.log(area / thinnest**2), np.log(_SIZES), _ACROSS))
        # A layer at a wall has one free face, and so needs half as many samples across.
        layers = [2 * site.skin] if site.skin_follows_design and site.skin else []
        layers += [4 * each.volume() / each.surface_area() for each in zones.decompose()]
        layer = min(layers, default=math.inf)
        finest = max(min(layer, thinnest), _THINNEST_ZONE * thinnest)
        return cls(
            room=ExactSolid(plan.undrained),
            zones=ExactSolid(zones),
            filling=filling,
            dense=plan.dense_material(),
            skin=site.skin,
            skinned=plan.outline_distance if site.skin and site.skin_follows_design else None,
            drains=plan.drains,
            blend=blend,
            thinnest=thinnest,
            thinnest_zone=layer / 2,
            area=area,
            spacing=float(rounding.to_bits(finest / across, _BITS)),
        )

    @property
    def struts(self) -> Struts:
        return self.filling if isinstance(self.filling, Struts) else Struts.none()

    def coarsened(self, factor: float) -> Self:
        return replace(self, spacing=factor * self.spacing)

    @property
    def halo(self) -> int:
        """The samples at each side of a grid that `distances` gets wrong."""
        reach = fillets.fillet_reach(self.blend / self.spacing)
        depths = _COINCIDENT, self.zone_backing / self.spacing, self._backing
        return reach + sum(map(walls.wall_reach, depths))

    def distances(self, grid: Grid) -> tuple[Floats, Floats]:
        """To the material and to the room's walls, at the centres of cells of the shape's spacing.

        They are counted in those cells, and are true only within `BAND` of zero.
        """
        growth = self._sampled(self.growth, grid) if self.growth else np.float32(0)
        band = BAND + math.ceil(growth.max())
        skin = self.skin and self.skin / self.spacing + band - BAND
        deepest = max(skin, self._backing, self.zone_backing / self.spacing)
        wall = self.room.distances(grid, BAND + deepest)

        members = self._filling(grid, band)
        if self.dense:
            members = np.minimum(members, self._sampled(self.dense, grid))
        fixed = self._zones(grid, wall, band)
        if self.skin:
            fixed = np.minimum(fixed, self._skin(grid, wall))

        material = (np.minimum(members, fixed) - growth).clip(-BAND, BAND)
        material = fillets.filleted(material, self.blend / self.spacing)
        if self.skinned or not self.skin:  # a skin on all the walls leaves no edge at any
            material = np.minimum(walls.backed(material, wall, self._backing), fixed).clip(-BAND)
        if len(self.drains):
            holes = capsule_distances(self.drains, grid, BAND + _RIM)
            material = fillets.rounded_maximum(material, _DRAIN_ALLOWANCE - holes, _RIM)
        return np.maximum(material, np.minimum(wall - walls.OVERSHOOT, BAND)), wall

    @property
    def _backing(self) -> float:
        return _BACKING * self.thinnest / self.spacing

    @property
    def zone_backing(self) -> float:
        """A lip of a zone that is thinner than this, along a wall, is not printed."""
        return min(_ZONE_BACKING * self.thinnest, _BACKING * self.thinnest_zone)

    def _zones(self, grid: Grid, wall: Floats, band: float) -> Floats:
        depth = min(_COINCIDENT, self.thinnest_zone / 2 / self.spacing)
        zones = self.zones.distances(grid, band + depth)
        if zones.min() > band:
            return zones
        zones = walls.carried_through(zones, wall, depth)
        return walls.backed(zones, wall, self.zone_backing / self.spacing)

    def _filling(self, grid: Grid, band: float) -> Floats:
        if isinstance(self.filling, Struts):
            return capsule_distances(self.filling, grid, band)
        outline = self._sampled(self.filling.outline, grid)
        sheet = walls.backed(self.filling.distances(grid), outline, 2 * self._backing)
        return fillets.rounded_maximum(sheet, outline, _RIM)

    def _skin(self, grid: Grid, wall: Floats) -> Floats:
        thickness = np.float32(self.skin / self.spacing)
        if self.skinned is None:
            return -wall - thickness
        outline = self._sampled(self.skinned, grid)
        return np.maximum(outline, -np.maximum(outline, wall) - thickness)

    def _sampled(self, lengths: Field, grid: Grid) -> Floats:
        return lengths.smooth_on(grid) / np.float32(self.spacing)


def _thinnest_and_area(plan: Plan, filling: Struts | Sheet) -> tuple[float, float]:
    area = plan.solids_in_room.surface_area()
    if isinstance(filling, Sheet):
        is_filled = plan.lattice_share >= plan.lattice_share.max() / 2
        area += 2 * filling.area / filling.cell_size * plan.integrate(plan.lattice_share)
        return float(filling.thickness.values[is_filled].min()), area
    if not len(filling):
        return _OF_LEAST_MEMBER * plan.least_member, area
    free = np.maximum(filling.lengths - _BURIED * filling.radii, filling.radii)
    return 2 * float(filling.radii.min()), area + 2 * np.pi * float(filling.radii @ free)
