"""From the graded lattice to a tuned one, and on from there with what its proof has found."""

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from lattopt.analyse.hot_spots import StressMap
from lattopt.case.lattice import TuneTable
from lattopt.forms.solvers.analysis import Stalled
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.job import Job
from lattopt.lattice.pipeline import VOLUME_TOLERANCE
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.struts.neighbours import near_pairs
from lattopt.meshes.lattice.surface.weighing import WeighedShape
from lattopt.meshes.runtime.errors import RunError
from lattopt.results.summary import LatticeSummary, LimitSummary
from lattopt.tuning.checkpoint import TuningCheckpoint
from lattopt.tuning.feedback import with_feedback
from lattopt.tuning.loop import first_state, iterate, shape_of, weighed
from lattopt.tuning.merit import JUDGING_TOLERANCE, Assessment, Merit
from lattopt.tuning.schedule import SETTLING, Phase
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task, make_task

logger = logging.getLogger(__name__)

_NOTCH = 0.7  # in radii: such a cut takes over a third of a strut's section, and is warned of


@dataclass(frozen=True)
class Tuned:
    """It may still break a rule, if the iterations ran out."""

    task: Task
    state: TuningState
    last: Assessment  # of that state, by the beams alone
    part: WeighedShape
    iterations: int
    seconds: float

    def beams(self, part: WeighedShape) -> AsBuilt:
        return AsBuilt(self.task.job, part, self.task.structure(self.state.struts))

    def add_to(self, summary: LatticeSummary) -> None:
        summary.max_local_density = self.last.density.value
        summary.tuning_iterations, summary.tuning_seconds = self.iterations, self.seconds

    def broken_rules(self, volume: float) -> Iterator[str]:
        task, last, struts = self.task, self.last, self.state.struts
        remedy = "more of lattice.tune.max_iterations, or more freedom in that table, may mend that"
        excess = volume / task.plan.volume - 1
        if abs(excess) > VOLUME_TOLERANCE and not task.minimizes_mass:
            yield f"the tuned lattice's volume is {excess:+.1%} off its plan; {remedy}"
        if not last.density.is_met:
            yield (
                f"the local density reaches {last.density.value:.2f}, above "
                f"lattice.tune.max_density; {remedy}"
            )
        if task.job.table.tune is None:  # the rest is as the graded lattice had it
            return
        if count := len(near_pairs(struts, 0.0)):
            yield f"{count:,} pairs of struts still touch outside their joints; {remedy}"
        if count := int(np.sum(task.walls.cuts(struts, last.roles.at_surface) > _NOTCH)):
            yield f"the part's surface cuts deeply into {count:,} of the struts; {remedy}"


def tune_lattice(job: Job, table: TuneTable, untuned: AsBuilt, out: Path, saves: bool) -> Tuned:
    """If it `saves`, it also goes on from the checkpoint in `out`. Raises `RunError`."""
    started, task = time.perf_counter(), make_task(job, table, untuned)
    logger.info("Tuning the struts and joints")
    checkpoint = TuningCheckpoint(out, task) if saves else None
    if state := checkpoint and checkpoint.load():
        logger.info("Tuning resumes after iteration %d", state.iteration)
    if state and not state.volume_offset:  # as one from before fillets
        state = weighed(task, state)
    return _tuned(task, state or first_state(task), checkpoint, out, started, 0)


def tuned_again(
    tuned: Tuned,
    proved: list[LimitSummary],
    stresses: StressMap,
    growth: Field | None,
    unseen: float,
    out: Path,
) -> Tuned:
    """The last, settling iterations once more. `unseen` is a volume that weighing misses."""
    started, task = time.perf_counter() - tuned.seconds, replace(tuned.task, growth=growth)
    logger.info("Tuning on, with what the proof has found")
    state = with_feedback(task, tuned.state, tuned.last.limits, proved, stresses)
    first = math.ceil(SETTLING * task.planned_iterations)
    state = weighed(task, replace(state, iteration=first, surface_offset=unseen))
    return _tuned(task, state, None, out, started, tuned.iterations - first)


def _tuned(
    task: Task,
    state: TuningState,
    checkpoint: TuningCheckpoint | None,
    out: Path,
    started: float,
    earlier_iterations: int,
) -> Tuned:
    try:
        with threadpool_limits(1):  # more threads would change the order of sums, and gain nothing
            state = iterate(task, state, checkpoint, out)
            last = Merit(task, JUDGING_TOLERANCE, is_calibrated=False)(state, Phase.at(1))
    except Stalled as stall:
        raise RunError(f"tuning failed, since {stall}") from stall
    iterations = earlier_iterations + state.iteration
    part = WeighedShape(shape_of(task, state), last.volume - state.surface_offset)
    return Tuned(task, state, last, part, iterations, time.perf_counter() - started)
