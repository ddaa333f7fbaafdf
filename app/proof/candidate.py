"""One version of the part: its shape, its triangles, and what is found of them. Rank 0 leads."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lattopt.analyse.figures import strictly
from lattopt.forms.conditions.description import in_load_case
from lattopt.lattice.analysis import AsBuilt, add_beam_figures
from lattopt.lattice.findings import measure
from lattopt.lattice.job import Job
from lattopt.lattice.presence import has_loose_parts
from lattopt.meshes.geometry.part import Surface
from lattopt.meshes.geometry.thickness import thin_members, wall_thicknesses
from lattopt.meshes.lattice.surface.body import Body, build_body
from lattopt.meshes.lattice.surface.probe import triangles_in
from lattopt.meshes.lattice.surface.weighing import WeighedShape
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.optimizer.method import Limit
from lattopt.proof.proof import Proof, prove
from lattopt.results.summary import LatticeSummary, LimitSummary

if TYPE_CHECKING:
    from lattopt.tuning.stage import Tuned

logger = logging.getLogger(__name__)

_RAYS = 40_000  # that measure the walls
_THINNEST_SHARE = 5e-4  # of the surface, or 20 rays: less of it than this may have a thinner wall
_MOST_MEASURED = 3_000_000  # triangles; of a larger lattice, the walls of a slice are measured


@dataclass(frozen=True)
class Candidate:
    job: Job
    part: WeighedShape
    tuned: Tuned | None
    body: Body
    beams: AsBuilt | None  # if it has struts
    summary: LatticeSummary
    proof: Proof | None  # none if it is not asked for, or if the summary has a failure

    @property
    def is_solved(self) -> bool:
        """Whether its beams are."""
        return self.summary.beam_compliance is not None

    @property
    def missed(self) -> list[LimitSummary]:
        return [each for each in self.summary.limits or () if not each.met]

    @property
    def worst(self) -> float:
        """The highest ratio to a limit. It is above 1 if one is missed."""
        limits = self.summary.limits or ()
        ratios = [x.limit / x.value if x.at_least else x.value / x.limit for x in limits]
        return max(ratios, default=0.0)


def candidate(
    job: Job, part: WeighedShape, tuned: Tuned | None, body: Body | None = None
) -> Candidate:
    """Build it, unless its `body` is given, and prove it."""
    body = body or build_body(job.plan, part.shape)
    summary = measure(job, part.shape, body)
    thicknesses = _thicknesses(body)
    summary.thinnest_wall = float(np.quantile(thicknesses, _THINNEST_SHARE))
    beams = None
    if len(part.shape.struts):
        weighed = replace(part, volume=body.volume)
        beams = tuned.beams(weighed) if tuned else AsBuilt(job, weighed)
    if tuned:
        tuned.add_to(summary)

    proof = None
    if not has_loose_parts(summary):  # a piece that no support holds has no solution
        try:
            proof = _analyse(job, body, thin_members(thicknesses), beams, summary)
        except (InputError, RunError) as error:
            summary.failure = summary.failure or f"it could not be proved: {error}"
    found = Candidate(job, part, tuned, body, beams, summary, proof)
    summary.limits = _limits(found) or None
    return found


def _analyse(
    job: Job, body: Body, thinnest: float, beams: AsBuilt | None, summary: LatticeSummary
) -> Proof | None:
    if beams and job.is_analysed:
        beams.find_modes()
    proof = None
    if job.table.verify:
        logger.info("Proving the solid of volume %.5g", body.volume)
        proof = prove(job, body, thinnest, beams)
        figures = proof.figures
        summary.proof, summary.voxel_size = proof.kind, proof.voxel_size
        summary.compliance, summary.load_cases = figures.compliance, figures.load_cases
        summary.max_stress, summary.stress_99 = figures.max_stress, figures.stress_99
        summary.frequencies = figures.frequencies
        summary.buckling_factor = min(figures.buckling_factors.values(), default=None)
        for key, value in figures.peak:
            setattr(summary, key, value)
    if beams and job.is_analysed:
        add_beam_figures(summary, beams)
    return proof


def _limits(found: Candidate) -> list[LimitSummary]:
    """The proof's, with the beams' on the buckling of single struts. Unproved, those of tuning."""
    limits, names = found.job.case.limits, found.job.case.load_case_names
    modelled = [each.summary() for each in found.tuned.last.limits] if found.tuned else []
    if not found.proof:
        return [each for each in modelled if limits.given or not each.met]
    of_struts = [x for x in modelled if x.name.startswith("strut buckling")]
    if found.beams and not found.tuned and limits.stress and limits.buckling:
        of_struts = strictly(
            Limit(f"strut buckling{in_load_case(name, len(names))}", 1.0, ratio)
            for name, ratio in found.beams.buckling_ratios.items()
        )
    return [*found.proof.figures.limits, *(x for x in of_struts if limits.given or not x.met)]


def _thicknesses(body: Body) -> Floats:
    points, triangles = body.points, body.triangles
    if (share := _MOST_MEASURED / len(triangles)) < 1:
        box = np.array([points.min(axis=0), points.max(axis=0)])
        axis = int(np.ptp(box, axis=0).argmax())
        box[:, axis] = np.quantile(points[::100, axis], [(1 - share) / 2, (1 + share) / 2])
        used, rows = np.unique(triangles[triangles_in(box, points, triangles)], return_inverse=True)
        points, triangles = points[used], rows.reshape(-1, 3)
    surface = Surface(points.astype(float), triangles, np.broadcast_to(1, len(triangles)))
    return wall_thicknesses(surface, _RAYS)
