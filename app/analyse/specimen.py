"""A solid to analyse, under the supports and loads that a case puts on its own part."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattopt.case import Case, conditions
from lattopt.forms.conditions.description import Conditions
from lattopt.forms.conditions.footprints import Footprints
from lattopt.forms.conditions.on_surface import SurfaceSampler
from lattopt.forms.submodel.model import LoadedSolid
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.lattice.manifolds import Mesh
from lattopt.meshes.regions.selection import select_cells
from lattopt.meshes.runtime.arrays import Floats, Mask

_TOUCHING = 0.5  # in voxels: a gap that they cannot show
_MOST_SAMPLES = 16_000_000  # of the part's surface, were all of it held or loaded


@dataclass(frozen=True)
class Specimen:
    """The solid may be the case's own part. It is 3D even if that is 2D, and then is extruded."""

    case: Case
    own: Part
    solid: Part
    area: float  # of the solid
    # Of a part that lattopt has built: the case's part less its void zones, if it has any.
    room: Part | None = None
    extrusion: float = 1.0  # loads and compliances of a 2D case are for each unit of this
    is_built: bool = False  # by lattopt, so that bare struts may cover little of a region

    @cached_property
    def conditions(self) -> Conditions:
        return conditions.conditions_of(self.case, self.own.dim)

    @property
    def diagonal(self) -> float:
        """Of the box around the case's own part."""
        return float(np.linalg.norm(self.own.size))

    @property
    def mean_wall(self) -> float:
        """The thickness of a plate with the solid's volume and area."""
        return 2 * self.solid.volume / self.area

    @cached_property
    def mesh(self) -> Mesh:
        """Of the solid, in single precision."""
        surface = self.solid.surface
        return np.asarray(surface.points, np.float32), np.asarray(surface.triangles, np.int32)

    def is_excluded(self, points: Floats, size: float) -> Mask:
        """Which points lie in `limits.stress_exclusion`, as cells of this size would."""
        if not (exclusion := self.case.limits.stress_exclusion):
            return np.zeros(len(points), bool)
        region = conditions.to_region(exclusion, self.case.domain.scale)
        return select_cells(region, self.own, points, size)

    def loaded(self, footprints: Footprints) -> LoadedSolid:
        material = self.case.material
        constants = material.youngs_modulus, material.poissons_ratio
        return LoadedSolid(self.conditions, footprints, *constants)

    def footprints(self, size: float) -> Footprints:
        """For cells of this size. Refuses a solid that misses a region that the case names."""
        least = np.sqrt(self.own.surface.areas.sum() * self.extrusion / _MOST_SAMPLES)
        hollowed, case = self.room if self.is_built else self.solid, self.case
        sampler = SurfaceSampler(self.own, hollowed, self.extrusion, max(size / 2, least))
        footprints = Footprints(sampler, self.solid, _TOUCHING * size, warns=not self.is_built)
        for support in self.conditions.supports:
            footprints.touched(support.label, support.region)
        for load in (load for each in self.conditions.load_cases for load in each.surface_loads):
            assert load.region is not None
            footprints.touched(load.label, load.region)
        others = [(each.label("mass", i), each.region) for i, each in enumerate(case.mass)]
        for index, limit in enumerate(case.limits.displacement):
            others.append((limit.label("limits.displacement", index), limit.region))
        for label, region in others:
            footprints.touched(label, conditions.to_region(region, case.domain.scale))
        return footprints
