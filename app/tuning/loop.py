"""The iterations of tuning, from the untuned struts to a fused body."""

import logging
import signal
import time
from dataclasses import replace

import numpy as np

from lattopt.meshes.lattice.struts.neighbours import near_pairs
from lattopt.meshes.lattice.struts.volume import union_volume
from lattopt.meshes.lattice.surface.body import Body, fuse
from lattopt.meshes.lattice.surface.capsules import capsule_solid
from lattopt.meshes.runtime.arrays import Floats, Mask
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

_WEIGHING_INTERVAL = 10  # iterations between two measures of the true volume
_WEIGHING_LEAD = 3  # iterations that the last planned measure leaves, to act on what it finds
_VOLUME_TOLERANCE = 0.003  # of the plan: for the struts' volume, and for the triangles' against it
_SAFETY = 0.002  # by which a limit must be met here, since the part is analysed once more


def tune(task: Task, checkpoint: TuningCheckpoint) -> tuple[TuningState, Body]:
    """The last state and its solid. It may still break a rule, if the iterations ran out."""
    state = checkpoint.load()
    if state:
        logger.info("Tuning resumes after iteration %d", state.iteration)
    state = _iterate(task, state or first_state(task), checkpoint)
    body = fuse(task.plan, state.struts, capsule_solid)

    # Only the triangles show such things as a thick strut's end that comes through a skin.
    unseen = body.volume - modelled_volume(state.struts) - state.volume_offset
    has_time = state.iteration < task.table.max_iterations
    if abs(unseen) > _VOLUME_TOLERANCE * task.volume and has_time and not task.minimizes_mass:
        surface_offset, volume_offset = state.surface_offset + unseen, state.volume_offset + unseen
        state = replace(state, surface_offset=surface_offset, volume_offset=volume_offset)
        state = _iterate(task, state, checkpoint)
        body = fuse(task.plan, state.struts, capsule_solid)
    return state, body


def first_state(task: Task) -> TuningState:
    return _weighed(task, TuningState(first_struts(task)))


def _iterate(task: Task, state: TuningState, checkpoint: TuningCheckpoint) -> TuningState:
    merit, saved = Merit(task), time.perf_counter()
    preview = Preview(checkpoint.path.parent, task.job.case.output.preview_seconds)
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
            if (task.planned_iterations - state.iteration) % _WEIGHING_INTERVAL == _WEIGHING_LEAD:
                state = _weighed(task, state)
            _show(task, state, now, time.perf_counter() - started)
            preview.show_tuning(state.iteration, now.compliance, now.volume, state.struts)
            if received or time.perf_counter() - saved >= task.job.case.output.checkpoint_seconds:
                checkpoint.save(state)
                saved = time.perf_counter()
            if received:
                raise Stopped(
                    f"stopped by {signal.Signals(received[0]).name} after iteration "
                    f"{state.iteration} of tuning, which is saved in {checkpoint.path.parent} "
                    "beside the untuned lattice; go on with --resume, or with `lattopt lattice`"
                )
    checkpoint.save(state)
    return state


def _keeps_all_rules(task: Task, state: TuningState, now: Assessment) -> bool:
    has_volume = task.minimizes_mass or abs(now.volume / task.volume - 1) < _VOLUME_TOLERANCE
    meets_limits = all(limit.worst <= 1 - _SAFETY for limit in (*now.limits, now.density))
    if task.rule and not is_self_supporting(task, task.rule, state):
        return False
    return has_volume and meets_limits and not len(near_pairs(state.struts, 0.0))


def _weighed(task: Task, state: TuningState) -> TuningState:
    """With the smooth model of the volume set to the true volume of the union."""
    plan = task.plan

    def is_open(points: Floats) -> Mask:
        return (plan.room_distance(points) < 0) & (plan.solid_distance(points) > 0)

    volume = plan.solid_volume + union_volume(state.struts, is_open) + state.surface_offset
    return replace(state, volume_offset=volume - modelled_volume(state.struts))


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
