"""From a finished run to the part to print: grade, tune, build, prove, mend, and write it.

Rank 0 leads this.
"""

from __future__ import annotations

import logging
import shutil
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from lattopt.analyse.figures import strictly
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.export import exporting, remove_files
from lattopt.lattice.findings import begin_narrowest_gap, warnings
from lattopt.lattice.job import Job
from lattopt.lattice.pipeline import VOLUME_TOLERANCE, GradedPart, graded_part
from lattopt.lattice.prediction import predicted_compliance
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.errors import RunError
from lattopt.optimizer.method import Limit
from lattopt.printing.survey import lattice_direction, survey
from lattopt.proof.advice import why_it_fails
from lattopt.proof.candidate import Candidate, candidate
from lattopt.proof.mending import excess, mended
from lattopt.proof.uniform import add_uniform, begin_uniform
from lattopt.results.files import writing
from lattopt.results.finished import FinishedRun
from lattopt.results.folder import CLOSEST
from lattopt.results.summary import LatticeSummary
from lattopt.run.outline import write_outline

logger = logging.getLogger(__name__)


def make_part(finished: FinishedRun) -> LatticeSummary:
    """Write its files. Those of a part with a `failure` go to the folder `closest`."""
    started, out = time.perf_counter(), finished.folder
    job = Job(finished.case, finished.part, finished.design)
    uniform = begin_uniform(job)
    logger.info("Building the part")
    graded = graded_part(job)
    job = graded.job
    predicts = job.is_analysed and job.plan.has_lattice
    prediction = job.begin(predicted_compliance, job.with_plan_alone()) if predicts else None

    first, untuned = _first_candidate(graded, out)
    del graded
    part = mended(first, out)
    if part.tuned and not untuned:  # mending has resized the struts
        untuned = first.beams
    del first
    summary = part.summary
    summary.predicted_max_stress = finished.summary.max_stress if part.proof else None
    if untuned:
        summary.untuned_compliance = untuned.compliance
        summary.untuned_max_stress = untuned.highest("max_stress")
        summary.untuned_volume, summary.untuned_struts = job.graded.volume, len(job.struts)
    if prediction and (part.proof or part.is_solved):
        with suppress(RunError):  # the proof is what counts, and it has succeeded
            summary.predicted_compliance = prediction()

    _judge(part)
    _export(part, out)
    if finished.case.output.outline is not False:
        write_outline(finished, job.plan)
    if uniform and (part.proof or part.is_solved) and not summary.failure:
        add_uniform(summary, uniform)
    summary.seconds = time.perf_counter() - started
    logger.info("%s", _headline(summary))
    return summary


def _first_candidate(graded: GradedPart, out: Path) -> tuple[Candidate, AsBuilt | None]:
    """With the beams of the graded lattice, if tuning has replaced that."""
    job = graded.job
    if graded.body or not job.table.tune:
        team.regroup()  # the proof needs all ranks
        return candidate(job, job.graded, None, graded.body), None
    team.Future(_load_tuning)
    from lattopt.tuning.stage import tune_lattice

    untuned = AsBuilt(job, job.graded)
    team.regroup()
    tuned = tune_lattice(job, job.table.tune, untuned, out, saves=True)
    return candidate(job, tuned.part, tuned), untuned


def _load_tuning() -> None:
    """PyTorch takes seconds to import, so the rank that helps to tune begins when rank 0 does."""
    import_module("lattopt.tuning.stage")


def _judge(part: Candidate) -> None:
    """Add the limits that the proof knows nothing of, and the failure if any limit is missed."""
    job, summary, further = part.job, part.summary, []
    summary.narrowest_gap = begin_narrowest_gap(job, part.part.shape, part.body)()
    if job.table.min_gap and summary.narrowest_gap is not None:
        further.append(
            Limit("narrowest gap", job.table.min_gap, summary.narrowest_gap, is_lower=True)
        )
    if summary.mending_rounds and excess(part) > VOLUME_TOLERANCE:
        further.append(Limit("volume", (1 + VOLUME_TOLERANCE) * job.plan.volume, summary.volume))
    summary.limits = [*(summary.limits or ()), *strictly(further)] or None
    if part.missed and not summary.failure:
        summary.failure = why_it_fails(part)


def _export(part: Candidate, out: Path) -> None:
    job, summary, tuned = part.job, part.summary, part.tuned
    with writing(closest := out / CLOSEST):
        shutil.rmtree(closest, ignore_errors=True)
        if summary.failure:
            closest.mkdir()
    target = closest if summary.failure else out
    with exporting(job, part.part.shape.struts, part.body, target) as finish_files:
        logger.info("surveying overhangs", extra={"is_progress": True})
        rule = tuned and tuned.task.rule
        direction = rule.direction if rule else lattice_direction(part.beams, job, part.is_solved)
        overhangs = survey(part.beams, job, part.body, direction)
        overhangs.add_to(summary)
        files = finish_files(part.beams, part.is_solved, overhangs)
    summary.files = [f"{CLOSEST}/{name}" for name in files] if summary.failure else files
    if summary.failure:
        remove_files(out)  # of an earlier part, which the summary no longer speaks of

    summary.warnings = [
        *warnings(job, part.beams.detached if part.beams else [], summary),
        *(part.proof.warnings if part.proof else ()),
        *(tuned.broken_rules(summary.volume) if tuned else ()),
        *overhangs.warnings(is_tuned=bool(tuned)),
        *_remarks(part),
    ]


def _remarks(part: Candidate) -> list[str]:
    table, summary = part.job.table, part.summary
    remarks = {
        "the part is unproved, since lattice.verify is false": not table.verify,
        "lattice.tune: the part is all solid, so nothing was tuned": table.tune
        and not summary.struts,
        "to meet the limits, struts were thickened or removed": part.tuned and not table.tune,
    }
    return [text for text, holds in remarks.items() if holds]


def _headline(summary: LatticeSummary) -> str:
    line = f"{summary.struts:,} struts, " if summary.struts else ""
    line += f"volume {summary.volume:.6g} for {summary.planned_volume:.6g} planned"
    if summary.compliance is not None:
        line += f"; compliance {summary.compliance:.4g}, highest stress {summary.max_stress:.4g}"
    return line
