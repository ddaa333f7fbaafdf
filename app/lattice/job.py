"""A case's lattice: planned and built."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from manifold3d import Manifold

from lattopt.case import Case
from lattopt.case.conditions import Zones, conditions_of, zones
from lattopt.forms.conditions.on_surface import SurfaceSampler
from lattopt.lattice.checks import AMPLE, check_lattice, extrusion, sizing_of
from lattopt.meshes.domains.design import Design, Zone
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.lattice import rounding
from lattopt.meshes.lattice.grading import graded_shape
from lattopt.meshes.lattice.outline.budget import plan_within
from lattopt.meshes.lattice.outline.plan import LENGTH_BITS, Plan, Site, make_plan
from lattopt.meshes.lattice.outline.resample import mean_cell_size
from lattopt.meshes.lattice.outline.welds import welds
from lattopt.meshes.lattice.outline.zones import part_solid, solid_as_part, zone_solid
from lattopt.meshes.lattice.sizing import DENSEST, MOST_STRUTS
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface.weighing import WeighedShape
from lattopt.meshes.regions.shapes import Region, Union
from lattopt.meshes.regions.volumes import as_volume
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.errors import InputError

logger = logging.getLogger(__name__)

_MOST_SAMPLES = 4_000_000  # of the part's surface, were all of it held or loaded
_FEWEST_ACROSS_MEMBERS = 0.8  # cells; thinner members come out as loose struts, or not at all
_BLEND, _BLEND_BITS = 0.5, 7  # of the members' thickness, by default; see rounding.py
_MOST_BLEND = 1.2  # of the thinnest tuned strut, which sets the samples that a fillet must cross
_SOLID_BLEND = 1.0  # of a solid design's least member, since most are far thicker
_SMALL = 0.25  # of the most struts
_WELD_WIDTH = 2  # in strut diameters: a cell's corner is about one wide where it leaves the weld


class Job:
    """Each step is done when it is first asked for."""

    def __init__(self, case: Case, part: Part, design: Design, attempt: int = 0) -> None:
        if case.lattice is None:
            raise InputError(
                "lattice: is missing: give lattice.strut_diameter or lattice.cell_size"
            )
        check_lattice(case, part)
        self.case, self.table, self.part, self.design = case, case.lattice, part, design
        self.conditions = conditions_of(case, part.dim)
        self.extrusion = extrusion(self.table, part)
        self.sizing = sizing_of(case, self.table, self.table.min_diameter or mean_cell_size(design))
        self.attempt = attempt  # see `Site`

    @cached_property
    def sampler(self) -> SurfaceSampler:
        """Two samples to the thinnest strut and to a cell of the design, so that none is missed."""
        thinnest = self.sizing.diameters(np.array(self.case.design.density)).min()
        wanted = min(float(thinnest), mean_cell_size(self.design)) / 2
        least = np.sqrt(self.part.surface.areas.sum() * self.extrusion / _MOST_SAMPLES)
        spacing = float(rounding.to_bits(max(wanted, least), LENGTH_BITS))
        return SurfaceSampler(self.part, self.hollowed, self.extrusion, spacing)

    @cached_property
    def solid_zones(self) -> Zones:
        return self._as_volumes(zones(self.case)[0])

    @cached_property
    def void_zones(self) -> Zones:
        return self._as_volumes(zones(self.case)[1])

    @cached_property
    def plan(self) -> Plan:
        solid = _union(self.solid_zones)
        if self.attempt:
            thickest = float(self.sizing.diameters(np.array(self.case.design.density)).max())
            solid = Union((solid, *welds(solid, self.part, _WELD_WIDTH * thickest)))
        site = Site(
            room=self._room,
            zones=self._solid(solid),
            interfaces=self.sampler.interfaces(self.conditions),
            extrusion=self.extrusion,
            skin=self.table.skin,
            skin_follows_design=self.table.skin_follows == "design",
            drain_diameter=self.table.drain_diameter,
            min_gap=self.table.min_gap or 0.0,
            attempt=self.attempt,
        )
        logger.info("drawing the outline", extra={"is_progress": True})
        if self._budget:
            return plan_within(self._budget, self.design, site, self.sizing)
        return make_plan(self.design, site, self.sizing)

    @cached_property
    def blend(self) -> float:
        """The radius of the fillets."""
        plan = self.plan
        if self.table.blend is not None:
            return self.table.blend
        if not plan.has_lattice:
            return _SOLID_BLEND * plan.least_member
        weights = plan.lattice_share * plan.density.values
        mean = np.average(plan.sizing.diameters(plan.density.values), weights=weights)
        tuned = self.table.tune and self.table.tune.diameters
        radius = min(_BLEND * float(mean), _MOST_BLEND * tuned[0] if tuned else np.inf)
        return float(rounding.to_bits(radius, _BLEND_BITS))

    @cached_property
    def graded(self) -> WeighedShape:
        """The part before any tuning or mending."""
        plan = self.plan
        if plan.has_lattice:
            sizes = plan.member_thickness, plan.cell_size
            plan.sizing.check_fit("the design's members are", *sizes, _FEWEST_ACROSS_MEMBERS, AMPLE)
        return graded_shape(plan, self.blend)

    def with_plan_alone(self) -> Self:
        """The same job, to be sent to another rank."""
        job = type(self)(self.case, self.part, self.design, self.attempt)
        job.plan = self.plan
        return job

    @property
    def struts(self) -> Struts:
        """Of the graded part."""
        return self.graded.shape.struts

    @property
    def keeps_volume(self) -> bool:
        return self.case.optimizer.objective == "compliance"

    @cached_property
    def hollowed(self) -> Part | None:
        """The part less its void zones, if it has any."""
        return solid_as_part(self._room, self.part.dim) if self.case.void else None

    @property
    def is_analysed(self) -> bool:
        return bool(self.table.verify or self.table.tune)

    def begin[T](self, work: Callable[..., T], *arguments: object) -> Callable[[], T]:
        """A call that gives the work's result. For a small lattice, another rank begins on it now.

        A large one needs the memory, and all ranks for its own solves.
        """
        return team.Future(work, *arguments).result if self.is_small else partial(work, *arguments)

    @cached_property
    def is_small(self) -> bool:
        """Whether two such lattices at once take no more memory than the largest one alone."""
        fields = self.design.cell_data
        filled = (
            fields["gamma"] * fields["volume"] * self.extrusion * (fields["zone"] == Zone.DESIGN)
        )
        sizing = self.sizing.for_mean_density(float(np.average(fields["kappa"], weights=filled)))
        return sizing.count(fields["kappa"], filled) < _SMALL * MOST_STRUTS

    def uniform(self) -> Self | None:
        """The job of a uniform lattice of the same mass, if the cell can be made that dense."""
        data = self.design.cell_data
        designable = data["zone"] == Zone.DESIGN
        mean = np.average(data["density"][designable], weights=data["volume"][designable])
        low, high = self.sizing.model.density_range
        if not low <= mean <= min(high, DENSEST):
            return None
        density = np.where(designable, mean, data["density"])
        fields = {"gamma": np.ones(len(density)), "kappa": density, "density": density}
        return type(self)(self.case, self.part, replace(self.design, cell_data=data | fields))

    @property
    def _budget(self) -> float | None:
        """The volume that the skin must fit within, if it counts and the mass is fixed."""
        fraction, fields = self.case.design.volume_fraction, self.design.cell_data
        if not (self.table.count_skin and fraction) or self.case.optimizer.objective == "mass":
            return None
        shares = np.where(fields["zone"] == Zone.DESIGN, fraction, 1.0)
        return float(shares @ fields["volume"]) * self.extrusion

    @cached_property
    def _room(self) -> Manifold:
        return part_solid(self.part, self.extrusion) - self._solid(_union(self.void_zones))

    def _as_volumes(self, labelled: Zones) -> Zones:
        size, on_mesh = mean_cell_size(self.design), self.design.grid is None
        return [(label, as_volume(region, self.part, size, on_mesh)) for label, region in labelled]

    def _solid(self, region: Region) -> Manifold:
        return zone_solid(region, self.part, self.extrusion, mean_cell_size(self.design))


def _union(labelled: Zones) -> Union:
    return Union(tuple(region for _, region in labelled))
