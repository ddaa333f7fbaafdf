"""The uniform lattice of the same mass, to compare with. Another rank builds it meanwhile."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

from mpi4py import MPI

from lattopt.analyse import filled
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.job import Job
from lattopt.meshes.lattice.surface.body import build_body
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.problem.size import free_bytes
from lattopt.proof.proof import specimen_of
from lattopt.results.collected import withheld_warnings
from lattopt.results.summary import LatticeSummary

logger = logging.getLogger(__name__)

_TOLERANCE = 1e-4  # of a sheet's solve, in energy


@dataclass(frozen=True)
class UniformFigures:
    compliance: float
    volume: float
    max_stress: float | None = None  # of the beams


def begin_uniform(job: Job) -> Callable[[], UniformFigures] | None:
    """The call that gives its figures, if the case wants and can have them."""
    if not (job.table.compare_uniform and job.case.design.density[0] < 1 and job.is_analysed):
        return None
    uniform = job.uniform()
    return uniform.begin(_uniform_figures, uniform) if uniform else None


def add_uniform(summary: LatticeSummary, uniform: Callable[[], UniformFigures]) -> None:
    """If it can be built and analysed."""
    logger.info("Building a uniform lattice of the same mass, to compare with")
    try:
        figures = uniform()
    except (InputError, RunError) as error:
        logger.info("There is no uniform lattice to compare with: %s", error)
    else:
        summary.uniform_compliance, summary.uniform_volume = figures.compliance, figures.volume
        summary.uniform_max_stress = figures.max_stress


def _uniform_figures(job: Job) -> UniformFigures:
    """Struts are taken as beams. A sheet has none, and is taken as voxels."""
    if len(job.struts):
        beams = AsBuilt(job, job.graded)
        return UniformFigures(beams.compliance, job.graded.volume, beams.highest("max_stress"))
    body = build_body(job.plan, job.graded.shape)
    specimen = specimen_of(job, body)
    size = filled.choose_size(specimen, job.graded.shape.thinnest, free_bytes() / 2)
    with withheld_warnings():
        solid = filled.filled_solid(specimen, size, MPI.COMM_SELF)
        continuum = solid.continuum()
        with closing(continuum.statics):
            compliance = continuum.analyse(solid.design, _TOLERANCE).compliance
    return UniformFigures(compliance / job.extrusion, body.volume)
