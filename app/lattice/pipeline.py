"""From a finished run to its graded part. Rank 0 leads."""

import logging
from contextlib import suppress
from dataclasses import dataclass, replace

from lattopt.lattice.job import Job
from lattopt.lattice.presence import check_presence, is_cut_apart
from lattopt.meshes.lattice.grading import graded_shape
from lattopt.meshes.lattice.outline.plan import ATTEMPTS
from lattopt.meshes.lattice.surface.body import Body, build_body
from lattopt.meshes.runtime.errors import InputError, RunError

logger = logging.getLogger(__name__)

VOLUME_TOLERANCE = 0.01  # of the plan
_DRAFT = 1.4  # times the spacing of its samples, for a body that tuning is going to replace


@dataclass(frozen=True)
class GradedPart:
    job: Job
    body: Body | None  # none if it is whole, and is going to be tuned


def graded_part(job: Job) -> GradedPart:
    """The job's own; or if that loses a zone or a load, the first attempt that keeps them all."""
    first, is_whole = _attempt(job)
    if is_whole or is_cut_apart(job):
        return first
    for attempt in range(1, ATTEMPTS):
        logger.info("A zone or a load came loose; building again with wider bridges")
        with suppress(InputError, RunError):  # the first part and its cause are still worth having
            wider, is_whole = _attempt(Job(job.case, job.part, job.design, attempt))
            if is_whole:
                return wider
    return first


def _attempt(job: Job) -> tuple[GradedPart, bool]:
    """With whether it keeps all zones and loads."""
    shape = job.graded.shape
    is_tuned = bool(job.table.tune and len(shape.struts))
    if is_tuned and _is_whole(job, build_body(job.plan, shape.coarsened(_DRAFT), thins=False)):
        return GradedPart(job, None), True
    body = body_of_planned_volume(job)
    is_whole = _is_whole(job, body)
    return GradedPart(job, None if is_whole and is_tuned else body), is_whole


def _is_whole(job: Job, body: Body) -> bool:
    return check_presence(job, body)[1] is None


def body_of_planned_volume(job: Job) -> Body:
    """Grading sees neither the pores that are filled, nor the fragments that are dropped.

    If those put the body off its plan, it is graded once more with them allowed for.
    """
    plan, body = job.plan, build_body(job.plan, job.graded.shape)
    first_miss, graded_miss = (abs(x.volume / plan.volume - 1) for x in (body, job.graded))
    if not graded_miss < VOLUME_TOLERANCE < first_miss:
        return body
    unseen = body.volume - job.graded.volume
    regraded = graded_shape(replace(plan, volume=plan.volume - unseen), job.blend)
    second = build_body(plan, regraded.shape)
    if abs(second.volume / plan.volume - 1) > first_miss:
        return body
    job.graded = regraded
    return second
