"""From the untuned lattice to the tuned one's files and summary."""

import logging
import shutil
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from lattopt.case.lattice import TuneTable
from lattopt.forms.solvers.analysis import Stalled
from lattopt.lattice.analysis import AsBuilt, add_analysis
from lattopt.lattice.export import exporting
from lattopt.lattice.findings import begin_narrowest_gap, measure, warnings
from lattopt.lattice.pipeline import BuiltLattice
from lattopt.meshes.lattice.struts.neighbours import near_pairs
from lattopt.meshes.lattice.surface.body import Body
from lattopt.meshes.runtime.errors import RunError
from lattopt.printing.survey import lattice_direction, survey
from lattopt.results.files import writing
from lattopt.results.finished import FinishedRun
from lattopt.results.summary import LatticeSummary
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.checkpoint import TuningCheckpoint
from lattopt.tuning.limits import why_missed
from lattopt.tuning.loop import tune
from lattopt.tuning.merit import JUDGING_TOLERANCE, Assessment, Merit
from lattopt.tuning.schedule import Phase
from lattopt.tuning.task import Task, make_task

logger = logging.getLogger(__name__)

CLOSEST = "closest"  # the folder for a tuned lattice that misses a limit, or is not whole
_VOLUME = 0.01  # a departure from the plan that is warned of
_NOTCH = 0.7  # in radii: such a cut takes over a third of a strut's section, and is warned of


def tune_lattice(finished: FinishedRun, table: TuneTable, untuned: BuiltLattice) -> BuiltLattice:
    """Replace the untuned lattice's files, but only by one that is whole and meets all limits."""
    started, out = time.perf_counter(), finished.folder
    if not len(untuned.job.body.struts):
        return _left_untuned(untuned, "lattice.tune: the part is all solid, so nothing was tuned")
    task = make_task(untuned.job, table, untuned.analysis)
    logger.info("Tuning the struts and joints")
    try:
        with threadpool_limits(1):  # more threads would change the order of sums, and gain nothing
            state, body = tune(task, TuningCheckpoint(out, task))
            last = Merit(task, JUDGING_TOLERANCE)(state, Phase.at(1))
    except Stalled as stall:
        message = f"tuning failed, since {stall}. The untuned lattice is in {out}"
        return _left_untuned(untuned, message, has_failed=True)

    job = task.job.with_body(body)
    narrowest_gap, summary = begin_narrowest_gap(job), measure(job)
    summary.predicted_compliance = untuned.summary.predicted_compliance
    _add_tuning(summary, untuned.summary, task, last)
    summary.tuning_iterations = state.iteration

    fault = _fault(task, body, last, summary)
    with writing(out / CLOSEST):
        shutil.rmtree(out / CLOSEST, ignore_errors=True)
        if fault:
            (out / CLOSEST).mkdir()
    with exporting(job, out / CLOSEST if fault else out) as finish_files:
        built = AsBuilt(job, structure=task.structure(state.struts))
        add_analysis(summary, built, finished.summary)
        direction = task.rule.direction if task.rule else lattice_direction(built, job, solved=True)
        overhangs = survey(built, job, direction)
        overhangs.add_to(summary)
        summary.narrowest_gap = narrowest_gap()
        summary.warnings = [*warnings(job, built, summary), *_broken_rules(task, body, last)]
        summary.warnings += overhangs.warnings(is_tuned=True)
        summary.files = finish_files(built, True, overhangs)
    if fault:
        message = (
            f"{fault}. The untuned lattice is in {out}, and the tuned one that came closest in "
            f"{out / CLOSEST}"
        )
        return _left_untuned(untuned, message, has_failed=True)
    summary.tuning_seconds = time.perf_counter() - started
    summary.seconds = untuned.summary.seconds + summary.tuning_seconds
    logger.info(
        f"{summary.struts:,} struts after tuning, volume {summary.volume:.6g}; "
        f"compliance {summary.compliance:.4g} as built"
    )
    return BuiltLattice(job, built, summary)


def _left_untuned(untuned: BuiltLattice, message: str, has_failed: bool = False) -> BuiltLattice:
    if has_failed:
        summary = untuned.summary.model_copy(update={"tuning_failure": message})
        return replace(untuned, summary=summary, failure=RunError(message))
    summary = untuned.summary.model_copy(update={"warnings": [*untuned.summary.warnings, message]})
    return replace(untuned, summary=summary)


def _add_tuning(
    summary: LatticeSummary, untuned: LatticeSummary, task: Task, last: Assessment
) -> None:
    summary.untuned_compliance = untuned.compliance
    summary.untuned_max_stress = untuned.max_stress
    summary.untuned_volume = untuned.volume
    summary.untuned_struts = untuned.struts
    summary.max_local_density = last.density.value
    if task.job.case.limits.given:
        summary.limits = [each.summary() for each in last.limits]


def _broken_rules(task: Task, body: Body, last: Assessment) -> Iterator[str]:
    remedy = "more of lattice.tune.max_iterations, or more freedom in that table, may mend that"
    excess = body.volume / task.plan.volume - 1
    if abs(excess) > _VOLUME and not task.minimizes_mass:
        yield f"the tuned lattice's volume is {excess:+.1%} off its plan; {remedy}"
    if not last.density.is_met:
        yield (
            f"the local density reaches {last.density.value:.2f}, above lattice.tune.max_density; "
            f"{remedy}"
        )
    if count := len(near_pairs(body.struts, 0.0)):
        yield f"{count:,} pairs of struts still touch outside their joints; {remedy}"
    if count := int(np.sum(task.walls.cuts(body.struts, last.roles.at_surface) > _NOTCH)):
        yield f"the part's surface cuts deeply into {count:,} of the struts; {remedy}"


def _fault(task: Task, body: Body, last: Assessment, summary: LatticeSummary) -> str | None:
    """Why the tuned lattice must not replace the untuned one."""
    if summary.failure:
        return f"after tuning, {summary.failure}"
    if missed := [limit for limit in last.limits if not limit.is_met]:
        return f"the limits are not met as built: {_misses(task, body, missed)}"
    return None


def _misses(task: Task, body: Body, missed: list[BuiltLimit]) -> str:
    """The worst one, with its cause."""
    worst = max(missed, key=lambda limit: limit.worst)
    others = f", and {len(missed) - 1} more" if len(missed) > 1 else ""
    return f"{worst.miss}{others}; {why_missed(task, body.struts, worst)}"
