"""What overhangs in a built part, and how fine its details are. Serial."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lattopt.case.printing import PrintTable
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.job import Job
from lattopt.meshes.geometry.part import vector_areas
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface.body import Body
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.printing.direction import flat_weights, stances
from lattopt.printing.rule import BuildRule, unit_direction
from lattopt.results.print_summary import PrintSummary


@dataclass(frozen=True)
class OverhangSurvey:
    job: Job
    body: Body
    struts: Struts  # as lattice.vtu holds them
    rule: BuildRule

    @cached_property
    def overhanging(self) -> Mask:
        """Of each strut."""
        return self.rule.overhanging(self.struts)

    @cached_property
    def in_mid_air(self) -> Mask:
        """Of each joint."""
        return self.rule.in_mid_air(self.struts, self.job.plan.solid_distance)

    @property
    def overhang_share(self) -> float:
        return self.rule.overhang_share(self.struts)

    def add_to(self, summary: PrintSummary) -> None:
        summary.build_direction = self.rule.direction.tolist()
        summary.overhang_area = self._overhang_area()
        if len(self.struts):
            summary.overhang_share = self.overhang_share
            summary.joints_in_mid_air = int(self.in_mid_air.sum())

    def warnings(self, is_tuned: bool) -> Iterator[str]:
        """Only a case with [print] has asked for a rule."""
        if self.job.case.print is None or not len(self.struts):
            return
        faults = []
        if self.overhang_share > self.rule.max_overhang:
            faults.append(f"{self.overhang_share:.1%} of the struts' length overhangs")
        if count := int(self.in_mid_air.sum()):
            faults.append(f"{count:,} {'joints start' if count > 1 else 'joint starts'} in mid-air")
        if faults:
            yield f"{', and '.join(faults)}; {self._remedy(is_tuned)}"

    def _remedy(self, is_tuned: bool) -> str:
        plan, tune = self.job.plan, self.job.table.tune
        if not tune:
            return "[lattice.tune] makes the struts support themselves"
        if not is_tuned:
            return "only the tuned lattice keeps the rule of [print]"
        if not (tune.move_joints and tune.remove_struts):
            return "tuning needs both lattice.tune.move_joints and remove_struts to mend that"
        if np.any(self.in_mid_air & self.rule.over_air(self.struts, plan.room_distance)):
            return (
                "the part's own underside overhangs there, so give it supports in the slicer, or "
                "choose another print.build_direction"
            )
        return "more of lattice.tune.max_iterations, or a smaller print.min_angle, may mend that"

    def _overhang_area(self) -> float:
        """Of a part with struts, that of its solids. The patches that struts end on count too."""
        plan, body = self.job.plan, self.body
        points, triangles = body.points, body.triangles
        if len(self.struts):
            points, triangles = mesh_of(plan.solids_in_room)
        corners = points[triangles].astype(float)
        areas = vector_areas(corners[self.rule.overhanging_faces(corners)])
        return float(np.linalg.norm(areas, axis=1).sum())


def survey(built: AsBuilt | None, job: Job, body: Body, direction: Floats) -> OverhangSurvey:
    """With the part standing on its lowest point. A part without struts has no beams."""
    rule = BuildRule.of(job.case.print or PrintTable(), direction, body.points)
    return OverhangSurvey(job, body, built.structure.struts if built else Struts.none(), rule)


def lattice_direction(built: AsBuilt | None, job: Job, solved: bool) -> Floats:
    """The case's, or the best. If tuning is to keep the rule, a strut counts by its force."""
    table = job.case.print or PrintTable()
    if table.build_direction != "auto":
        return unit_direction(table.build_direction)
    points, triangles = mesh_of(job.plan.site.room)
    patches = [job.sampler.patches(each.label, each.region) for each in job.conditions.supports]
    held = np.concatenate([patch.points for each in patches for patch in each])
    choices = stances(job.case, points[triangles], held.mean(axis=0))
    if not built:
        return choices.best(np.zeros(len(choices.directions)))

    struts = built.structure.struts
    weights = struts.lengths
    if job.case.print and job.table.tune and solved:
        weights = struts.volumes * sum(each.strut_stresses for each in built.deformations.values())
    weights = weights / weights.sum() * (struts.lengths > table.max_bridge)
    return choices.best(flat_weights(table, choices.directions, struts.directions, weights))
