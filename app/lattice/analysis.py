"""A lattice as beams and bricks, under the case's own supports and loads.

It is quick, and steers tuning. Its stresses are nominal: it knows nothing of the notches.
"""

from functools import cached_property

import numpy as np

from lattopt.case.conditions import to_region
from lattopt.forms.as_built import meshing
from lattopt.forms.as_built.anchoring import anchored_in_all
from lattopt.forms.as_built.boundary import BuiltBoundary
from lattopt.forms.as_built.bricks import Bricks
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.forms.as_built.solve import Deformation, solve
from lattopt.forms.as_built.structure import ChosenElements, Structure
from lattopt.forms.conditions.nodal import NodalCase, discretize
from lattopt.lattice.job import Job
from lattopt.lattice.modes import ModesAsBuilt, modes_as_built
from lattopt.meshes.lattice.outline.resample import mean_cell_size
from lattopt.meshes.lattice.struts.roots import rooted
from lattopt.meshes.lattice.surface.shape import PartShape
from lattopt.meshes.lattice.surface.weighing import WeighedShape
from lattopt.meshes.regions.selection import select_cells
from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.results.summary import BuiltCaseSummary, LatticeSummary

_FAR = 1.5  # in lattice cells: a support or a load so far from material is reported
_MOSTLY_FULL = 0.5  # the stress and the displacement of emptier bricks mean little
_QUANTILE = 0.99


class AsBuilt:
    """Struts are beams, and solid material is bricks. Tuning gives its own `structure`."""

    def __init__(self, job: Job, part: WeighedShape, structure: Structure | None = None) -> None:
        self._job, self._volume = job, part.volume
        self.structure = structure or _structure(job, part.shape)
        self.boundary = BuiltBoundary(self.structure, job.sampler, _FAR * job.plan.cell_size)
        self.conditions = discretize(job.conditions, self.boundary)
        self.detached = self.boundary.detached
        self.modes = ModesAsBuilt()  # none, until `find_modes`
        self.loads = {case.name: self._load(case) for case in self.conditions.load_cases}

    @cached_property
    def deformations(self) -> dict[str, Deformation]:
        """By load case. Solves on first use."""
        return solve(self.structure, self.conditions, self.loads)

    @property
    def compliance(self) -> float:
        """The weighted sum over the load cases; of a 2D design, per unit of thickness."""
        cases = self.conditions.load_cases
        work = sum(case.weight * self.deformations[case.name].compliance for case in cases)
        return work / self._job.extrusion

    @property
    def energy(self) -> float:
        """Twice the strain energy, summed likewise. It is the compliance unless a support moves."""
        work = sum(
            case.weight * np.vdot(self.loads[case.name], self.deformations[case.name].displacement)
            for case in self.conditions.load_cases
        )
        return 2 * float(work) / self._job.extrusion - self.compliance

    @cached_property
    def load_cases(self) -> dict[str, BuiltCaseSummary]:
        return {name: self._summary(each) for name, each in self.deformations.items()}

    @cached_property
    def buckling_ratios(self) -> dict[str, float]:
        """By load case: the highest compression of a strut, over its Euler load."""
        frame, joints = self.structure.frame, self.structure.dofs.joints
        return {
            name: float(frame.buckling_ratios(each.displacement[joints]).max(initial=0))
            for name, each in self.deformations.items()
        }

    def find_modes(self) -> ModesAsBuilt:
        """Those that the case asks for. They are kept in `modes`. Raises `RunError`."""
        solved = self.structure, self.boundary, self.conditions, self.deformations
        self.modes = modes_as_built(self._job, *solved, self._volume)
        return self.modes

    def highest(self, stress: str) -> float | None:
        """Of a stress of `BuiltCaseSummary`, over the load cases."""
        values = [getattr(case, stress) for case in self.load_cases.values()]
        return None if None in values else float(max(values))

    def _load(self, case: NodalCase) -> Floats:
        load = case.forces.copy() if case.body_forces else case.forces
        for body_force in case.body_forces:
            chosen = elements_in(self._job, self.structure, body_force.region)
            volumes = self.structure.nodal_volumes(self._volume, chosen)
            load[:, : len(body_force.vector)] += np.outer(volumes, body_force.vector)
        return load

    def _summary(self, deformation: Deformation) -> BuiltCaseSummary:
        struts, bricks = self.structure.struts, self.structure.bricks
        counted_struts, counted_bricks = self._stress_counted
        in_struts = deformation.strut_stresses[counted_struts]
        in_bricks = deformation.brick_stresses[counted_bricks]
        translations = deformation.displacement[self._in_material, TRANSLATIONS]
        summary = BuiltCaseSummary(
            compliance=deformation.compliance / self._job.extrusion,
            max_displacement=float(np.linalg.norm(translations, axis=1).max()),
        )
        stresses = np.append(in_struts, in_bricks)
        if len(stresses):
            volumes = np.append(struts.volumes[counted_struts], bricks.volumes[counted_bricks])
            quantile = np.quantile(stresses, _QUANTILE, weights=volumes, method="inverted_cdf")
            summary.max_stress, summary.stress_99 = float(stresses.max()), float(quantile)
        if len(in_struts):
            summary.max_strut_stress = float(in_struts.max())
        if len(in_bricks) and len(struts):
            summary.max_solid_stress = float(in_bricks.max())
        return summary

    @cached_property
    def _in_material(self) -> Mask:
        """The joints, and the nodes of bricks that are mostly full."""
        structure = self.structure
        nodes = np.zeros(structure.dofs.shape[0], bool)
        nodes[structure.dofs.joints] = True
        nodes[structure.brick_corners(np.flatnonzero(structure.bricks.shares > _MOSTLY_FULL))] = (
            True
        )
        return nodes

    @cached_property
    def _stress_counted(self) -> tuple[Mask, Mask]:
        """The struts and the bricks whose stress is reported."""
        job, struts, bricks = self._job, self.structure.struts, self.structure.bricks
        return ~excluded(job, struts.middles), counted_bricks(job, bricks)


def add_beam_figures(summary: LatticeSummary, built: AsBuilt) -> None:
    """Solves. Raises `RunError` if that fails."""
    summary.beam_compliance = built.compliance
    summary.beam_stress = summary.max_strut_stress = built.highest("max_strut_stress")
    summary.max_solid_stress = built.highest("max_solid_stress")
    summary.max_buckling_ratio = max(built.buckling_ratios.values())
    for name, each in (summary.load_cases or {}).items():
        each.max_strut_stress = built.load_cases[name].max_strut_stress
        each.max_solid_stress = built.load_cases[name].max_solid_stress


def counted_bricks(job: Job, bricks: Bricks) -> Mask:
    """Those whose stress is reported and limited."""
    full = bricks.shares > _MOSTLY_FULL * bricks.shares.max(initial=0)
    return full & ~excluded(job, bricks.centres)


def elements_in(job: Job, structure: Structure, region: Region | None) -> ChosenElements:
    """Those with their middles in a region; with no region, all."""
    size = mean_cell_size(job.design)
    struts, bricks = (
        select_cells(region, job.part, middles, size) if region else np.ones(len(middles), bool)
        for middles in (structure.struts.middles, structure.bricks.centres)
    )
    return ChosenElements(struts, bricks)


def excluded(job: Job, points: Floats) -> Mask:
    """Which points lie in `limits.stress_exclusion`."""
    case = job.case
    if not case.limits.stress_exclusion:
        return np.zeros(len(points), bool)
    region = to_region(case.limits.stress_exclusion, case.domain.scale)
    return select_cells(region, job.part, points, mean_cell_size(job.design))


def _structure(job: Job, shape: PartShape) -> Structure:
    struts, material = rooted(shape.struts, job.plan.solid_distance), job.case.material
    bricks = meshing.solid_bricks(job.plan, 2 * float(struts.radii.mean()))
    struts = anchored_in_all(struts, bricks)
    constants = material.youngs_modulus, material.poissons_ratio
    return Structure(struts, bricks, *constants, fillet=shape.blend)
