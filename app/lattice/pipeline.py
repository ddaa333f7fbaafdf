"""From a finished run to the lattice's files and its part of the summary.

Rank 0 leads this. What needs nothing of the built part is given to the other ranks meanwhile.
"""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from lattopt.lattice.analysis import AsBuilt, add_analysis
from lattopt.lattice.export import exporting
from lattopt.lattice.findings import begin_narrowest_gap, measure, warnings
from lattopt.lattice.job import Job
from lattopt.lattice.prediction import predicted_compliance
from lattopt.lattice.presence import has_loose_parts, is_cut_apart
from lattopt.meshes.lattice.outline.plan import ATTEMPTS
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.printing.survey import lattice_direction, survey
from lattopt.results.finished import FinishedRun
from lattopt.results.summary import LatticeSummary

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class BuiltLattice:
    job: Job  # of the exported part
    analysis: AsBuilt
    summary: LatticeSummary
    failure: RunError | None = None  # of the part or its analysis; the files are written even so


@dataclass(frozen=True)
class UniformFigures:
    """Of a uniform lattice of the same mass, as built."""

    compliance: float
    volume: float
    max_stress: float | None


def build_lattice(finished: FinishedRun) -> BuiltLattice:
    """Write the untuned lattice's files beside a run's results. Its warnings are not yet logged."""
    started = time.perf_counter()
    first = Job(finished.case, finished.part, finished.design)
    logger.info("Building the lattice")
    prediction = _begin_prediction(first)
    job, summary = made_whole(first)
    if job is not first:
        prediction = _begin_prediction(job)
    narrowest_gap = begin_narrowest_gap(job)
    built, failure = AsBuilt(job), None
    with exporting(job, finished.folder) as finish_files:
        # A piece that no support holds has no solution.
        if job.is_analysed and not has_loose_parts(summary):
            logger.info("Analysing the lattice as built")
            try:
                add_analysis(summary, built, finished.summary)
            except RunError as error:
                failure = error
        solved = summary.compliance is not None
        logger.info("surveying overhangs and pores", extra={"is_progress": True})
        overhangs = survey(built, job, lattice_direction(built, job, solved))
        overhangs.add_to(summary)
        summary.narrowest_gap = narrowest_gap()
        summary.files = finish_files(built, solved, overhangs)
    if summary.failure:
        failure = RunError(f"{summary.failure}. The lattice is in {finished.folder}")
    if prediction and solved:
        with suppress(RunError):  # the analysis is what counts, and it has succeeded
            summary.predicted_compliance = prediction()
    summary.warnings = [*warnings(job, built, summary), *overhangs.warnings(is_tuned=False)]
    summary.seconds = time.perf_counter() - started
    logger.info("%s", _headline(summary))
    return BuiltLattice(job, built, summary, failure)


def _begin_prediction(job: Job) -> Callable[[], float] | None:
    return job.begin(predicted_compliance, job.with_plan_alone()) if job.is_analysed else None


def made_whole(job: Job) -> tuple[Job, LatticeSummary]:
    """The job itself; or if that loses a zone or a load, the first attempt that keeps them all."""
    summary = measure(job)
    if not summary.failure or is_cut_apart(job):
        return job, summary
    for attempt in range(1, ATTEMPTS):
        logger.info("A zone or a load came loose; building again with wider bridges")
        wider = Job(job.case, job.part, job.design, attempt)
        with suppress(InputError, RunError):  # the first part and its cause are still worth having
            if not (mended := measure(wider)).failure:
                return wider, mended
    return job, summary


def begin_uniform(finished: FinishedRun) -> Callable[[], UniformFigures] | None:
    """The call that gives the uniform lattice's figures, if the case wants and can have them."""
    job = Job(finished.case, finished.part, finished.design)
    if not (job.table.compare_uniform and job.is_analysed):
        return None
    uniform = job.uniform()
    return uniform.begin(_uniform_figures, uniform) if uniform else None


def compare_with_uniform(
    summary: LatticeSummary, uniform: Callable[[], UniformFigures]
) -> LatticeSummary:
    """The summary with the figures of a uniform lattice, if that can be built and analysed."""
    started, summary = time.perf_counter(), summary.model_copy()
    logger.info("Building a uniform lattice of the same mass, to compare with")
    try:
        figures = uniform()
    except (InputError, RunError) as error:
        logger.info("There is no uniform lattice to compare with: %s", error)
    else:
        summary.uniform_compliance = figures.compliance
        summary.uniform_volume = figures.volume
        summary.uniform_max_stress = figures.max_stress
    summary.seconds += time.perf_counter() - started
    return summary


def _uniform_figures(job: Job) -> UniformFigures:
    built = AsBuilt(job)
    return UniformFigures(built.compliance, job.body.volume, built.highest("max_stress"))


def _headline(summary: LatticeSummary) -> str:
    line = f"{summary.struts:,} struts, "
    line += f"volume {summary.volume:.6g} for {summary.planned_volume:.6g} planned"
    if summary.compliance is not None:
        line += f"; compliance {summary.compliance:.4g} as built"
    if summary.predicted_compliance is not None:
        line += f", {summary.predicted_compliance:.4g} predicted"
    return line
