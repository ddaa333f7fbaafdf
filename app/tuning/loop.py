"""The iterations of tuning, and the weighing of its struts with their fillets."""

import logging
import math
import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from lattopt.meshes.lattice.struts.neighbours import near_pairs
from lattopt.meshes.lattice.surface.shape import PartShape
from lattopt.meshes.lattice.surface.weighing import weigh
from lattopt.meshes.runtime.signals import Stopped, deferred_signals
from lattopt.results.preview import Preview
from lattopt.tuning.checkpoint import TuningCheckpoint
from lattopt.tuning.merit import JUDGING_TOLERANCE, Assessment, Merit, modelled_volume
from lattopt.tuning.overhang import is_self_supporting
from lattopt.tuning.schedule import Phase
from lattopt.tuning.start import first_struts
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task
from lattopt.tuning.update import advance

logger = logging.getLogger(__name__)

# Measures of the true volume in the planned iterations: as a rule, and with one diameter, where
# nothing can correct the volume once the struts stay.
_WEIGHINGS = 5, 15
_WEIGHING_LEAD = 3  # iterations that the last planned measure leaves, to act on what it finds
# Of the samples for that measure. They then miss a per cent or two, which the diameters soon make
# up for. The last planned measure, and each with only one diameter, takes the part's own samples.
_COARSENING = 1.5
_VOLUME_TOLERANCE = 0.003  # of the plan
_STRESS_SLACK = 0.15
_SAFETY = 0.002  # by which a limit must be met here, since the part is analysed once more


def first_state(task: Task) -> TuningState:
    return weighed(task, TuningState(first_struts(task)))


def iterate(
    task: Task, state: TuningState, checkpoint: TuningCheckpoint | None, out: Path
) -> TuningState:
    """The last state. It may still break a rule, if the iterations ran out."""
    merit, saved = Merit(task), time.perf_counter()
    preview = Preview(out, task.job.case.output.preview_seconds)
    interval = math.ceil(task.planned_iterations / _WEIGHINGS[task.counts_struts])
    with deferred_signals() as received:
        while state.iteration < task.table.max_iterations:
            started = time.perf_counter()
            phase = Phase.at(state.iteration / task.planned_iterations)
            may_end = state.iteration >= task.planned_iterations
            if may_end:  # a rough solve can understate the stress of a single strut
                merit.tolerance = JUDGING_TOLERANCE
            now = merit(state, phase)
            if may_end and _keeps_all_rules(task, state, now):
                break
            state = advance(task, merit.placement, state, now, phase)
            if (task.planned_iterations - _WEIGHING_LEAD - state.iteration) % interval == 0:
                state = weighed(task, state)
            _show(task, state, now, time.perf_counter() - started)
            preview.show_tuning(state.iteration, now.compliance, now.volume, state.struts)
            is_due = time.perf_counter() - saved >= task.job.case.output.checkpoint_seconds
            if checkpoint and (received or is_due):
                checkpoint.save(state)
                saved = time.perf_counter()
            if received:
                what = f"iteration {state.iteration} of tuning" if checkpoint else "the last proof"
                raise Stopped(
                    f"stopped by {signal.Signals(received[0]).name} after {what}; what is saved in "
                    f"{out} goes on with --resume, or with `lattopt lattice`"
                )
    if checkpoint:
        checkpoint.save(state)
    return state


def _keeps_all_rules(task: Task, state: TuningState, now: Assessment) -> bool:
    has_volume = task.minimizes_mass or abs(now.volume / task.volume - 1) < _VOLUME_TOLERANCE
    # Single struts a little over the stress limit are left to the proof, and to its mending.
    slack = _STRESS_SLACK * task.job.table.verify
    meets_limits = all(
        limit.worst <= 1 - _SAFETY + slack * (limit.of_struts and limit.name.startswith("stress"))
        for limit in (*now.limits, now.density)
    )
    if task.rule and not is_self_supporting(task, task.rule, state):
        return False
    return (
        has_volume
        and meets_limits
        and not (task.job.table.tune and len(near_pairs(state.struts, 0.0)))
    )


def weighed(task: Task, state: TuningState) -> TuningState:
    """With the smooth model of the volume set to the true volume of the part."""
    is_last = state.iteration >= task.planned_iterations - _WEIGHING_LEAD
    shape = shape_of(task, state).coarsened(1 if is_last or task.counts_struts else _COARSENING)
    volume = weigh(task.plan, shape).volume + state.surface_offset
    return replace(state, volume_offset=volume - modelled_volume(state.struts))


def shape_of(task: Task, state: TuningState) -> PartShape:
    return replace(PartShape.of(task.plan, state.struts, task.job.blend), growth=task.growth)


def _show(task: Task, state: TuningState, now: Assessment, seconds: float) -> None:
    worst = np.max([limit.worst for limit in now.limits], initial=0)
    is_overtime = state.iteration > task.planned_iterations
    total = task.table.max_iterations if is_overtime else task.planned_iterations
    logger.info(
        "tuning %3d/%d  compliance %-9.4g volume %-9.5g %s%s struts  %.2f s",
        *(state.iteration, total, now.compliance, now.volume),
        *(f"limits {worst:4.0%}  " if now.limits else "", f"{len(state.struts):,}", seconds),
        extra={"is_progress": True},
    )
