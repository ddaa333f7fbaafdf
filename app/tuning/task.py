"""What stays fixed while a lattice is tuned."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from lattopt.case.lattice import TuneTable
from lattopt.forms.as_built import meshing
from lattopt.forms.as_built.bricks import Bricks
from lattopt.forms.as_built.structure import Structure
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.job import Job
from lattopt.lattice.tuning_checks import check_diameters, check_room, diameter_range
from lattopt.meshes.lattice import rounding
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.outline.plan import LENGTH_BITS, VOLUME_BITS, Plan
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.printing.low_points import low_points
from lattopt.printing.rule import BuildRule
from lattopt.printing.survey import lattice_direction
from lattopt.tuning.walls import Walls

_LONGEST = 2.5  # strut, in mean cells; longer ones would make a frame, and no longer a lattice
_PLANNED_SHARE = 2 / 3  # of `max_iterations`; the rest is kept for rules that are not yet met
# A brick is as wide as the struts that meet it: this share of the thickest, within these multiples
# of the starting diameter.
_BRICK_SHARE, _BRICK_RANGE = 0.75, (1.0, 2.0)
_ON_FLOOR = 0.4  # in radii: the least depth in the part, one radius above the plate, of its floor


@dataclass(frozen=True)
class Task:
    job: Job  # of the untuned lattice
    table: TuneTable
    bricks: Bricks
    radius: float  # the mean starting one: the unit of all clearances
    radii: tuple[float, float]  # the least and the greatest
    buckling_cases: tuple[str, ...]  # the load cases under which no strut may buckle
    energy: float  # of the untuned lattice, as `AsBuilt.energy`
    rule: BuildRule | None = None  # of [print]; its plate is the part's lowest point
    growth: Field | None = None  # that mending has added, which weighs and is not counted on

    @property
    def plan(self) -> Plan:
        return self.job.plan

    @property
    def minimizes_mass(self) -> bool:
        return self.job.case.optimizer.objective == "mass"

    @property
    def has_moved_supports(self) -> bool:
        return any(support.is_moved for support in self.job.conditions.supports)

    @property
    def sizes_struts(self) -> bool:
        return self.radii[1] > self.radii[0]

    @property
    def counts_struts(self) -> bool:
        """Whether it is the number of struts that keeps the planned volume."""
        return self.table.remove_struts and not self.sizes_struts and not self.minimizes_mass

    @property
    def planned_iterations(self) -> int:
        return math.ceil(_PLANNED_SHARE * self.table.max_iterations)

    @cached_property
    def volume(self) -> float:
        """The planned one. Tuning is chaotic, like packing, so it must not see its round-off."""
        return float(rounding.to_bits(self.plan.volume, VOLUME_BITS))

    @cached_property
    def longest(self) -> float:
        """The greatest length of a strut."""
        return max(_LONGEST * self.plan.cell_size, float(self.job.struts.lengths.max()))

    @cached_property
    def walls(self) -> Walls:
        return Walls(self.plan)

    @cached_property
    def low_points(self) -> Floats:
        """Where a solid zone would start in mid-air, and a strut could stand under it."""
        if self.rule is None:
            return np.empty((0, 3))
        site, down = self.plan.site, -2 * self.radius * self.rule.direction
        lows = low_points(self.rule, *mesh_of(site.zones ^ site.room), self.plan.cell_size)
        is_open = self.plan.room_distance(lows + down) < -self.radii[0]
        return lows[is_open & (self.plan.solid_distance(lows + down) > 0)]

    @cached_property
    def solid_pieces(self) -> Ints:
        """On the plan's grid: the number of the solid in or next to each cell, from 1, or 0."""
        plan = self.plan
        distances = np.maximum(plan.solid_distance.values, plan.room_distance.values)
        labels: Ints = ndimage.label(distances < plan.grid.spacing[0])[0]
        return labels

    def has_floor(self, points: Floats) -> Mask:
        """Whether the part lies on the plate below each point."""
        if self.rule is None:
            return np.zeros(len(points), bool)
        rises = self.radius - self.rule.heights(points)
        above = points + rises[:, None] * self.rule.direction
        return self.plan.room_distance(above) < -_ON_FLOOR * self.radius

    def thinnest(self, struts: Struts, ends: Ints) -> Struts:
        """Other struts between the same joints, of the least diameter."""
        return Struts(struts.nodes, ends, np.full(len(ends), self.radii[0]), struts.anchored)

    def structure(self, struts: Struts) -> Structure:
        """With elastic joints."""
        material = self.job.case.material
        constants = material.youngs_modulus, material.poissons_ratio
        return Structure(
            struts, self.bricks, *constants, joint_correction=None, fillet=self.job.blend
        )


def make_task(job: Job, table: TuneTable, untuned: AsBuilt) -> Task:
    """Raises `InputError` for diameters or a density that this lattice cannot have."""
    struts, limits = job.struts, job.case.limits
    mean = 2 * math.sqrt(np.average(struts.radii**2, weights=struts.lengths))
    start = job.table.strut_diameter or float(rounding.to_bits(mean, LENGTH_BITS))
    check_diameters(job.case, table, (min(start, mean), max(start, mean)))
    if job.case.optimizer.objective == "compliance":
        plan = job.plan
        check_room(table, (plan.volume - plan.solid_volume) / plan.integrate(plan.open_share))

    thinnest, thickest = diameter_range(job.table, table, start)
    brick_size = start * float(np.clip(_BRICK_SHARE * thickest / start, *_BRICK_RANGE))
    never_buckles = bool(limits.stress and limits.buckling)
    rule = None
    if job.case.print:
        direction = lattice_direction(untuned, job, solved=True)
        rule = BuildRule.of(job.case.print, direction, mesh_of(job.plan.site.room)[0])
    return Task(
        job=job,
        table=table,
        bricks=meshing.solid_bricks(job.plan, brick_size),
        radius=start / 2,
        radii=(thinnest / 2, thickest / 2),
        buckling_cases=tuple(
            name for name, ratio in untuned.buckling_ratios.items() if never_buckles or ratio <= 1
        ),
        energy=untuned.energy,
        rule=rule,
    )
