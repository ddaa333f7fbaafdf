"""From a finished run to its graded part, and to the uniform lattice that it is compared with.

Rank 0 leads this. What needs nothing of the built part is given to the other ranks meanwhile.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass

from lattopt.lattice.job import Job
from lattopt.lattice.presence import check_presence, is_cut_apart
from lattopt.meshes.lattice.outline.plan import ATTEMPTS
from lattopt.meshes.lattice.surface.body import Body, build_body
from lattopt.meshes.runtime.errors import InputError, RunError

logger = logging.getLogger(__name__)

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
    shape = job.graded.shape
    if job.table.tune and len(shape.struts):
        _, failure = check_presence(job, build_body(job.plan, shape.coarsened(_DRAFT), thins=False))
        if not failure:
            return GradedPart(job, None), True
    body = build_body(job.plan, shape)
    is_whole = check_presence(job, body)[1] is None
    return GradedPart(
        job, None if is_whole and job.table.tune and len(shape.struts) else body
    ), is_whole
