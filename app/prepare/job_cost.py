"""The time and the memory of a whole job, before it runs. Serial.

The optimization is timed by a trial. The other stages are counted, and their prices are scaled by
this processor's pace. benchmarks/estimate.py compares the result with whole runs.
"""

import logging
from dataclasses import dataclass

from lattopt.case import Case
from lattopt.meshes.readers import is_cad
from lattopt.prepare.lattice_cost import LatticeCost, lattice_cost
from lattopt.prepare.pace import slowness
from lattopt.prepare.timing import WITH_CONTINUATION, Timing, time_optimization
from lattopt.problem import Problem, estimate

# Seconds at a `slowness` of 1, once and for each cell.
_STARTING = 1.5, 1e-6  # the ranks, the imports, the cells and their files
_REPORTING = 1.5, 3e-6
_CAD_SECONDS = 1.5  # to load the CAD kernel and cut a part into triangles
_REPORTED_STRUT_SECONDS = 2e-5
# What is solved after the last iteration, in iterations' worth. Each of the first three solves has
# a cold start or a tight tolerance: the last design, the uniform one and the original part.
_CONCLUSION_ITERATIONS = 8
_BOUND_ITERATIONS = 40  # half of the most that it may take

_REPORTED_CELL_BYTES = 300  # rank 0 holds the whole design, and what the pictures make of it
_IDLE_RANK_BYTES = 250e6


@dataclass(frozen=True)
class JobCost:
    ranks: int
    stage_seconds: dict[str, float]  # in the order of the run, with a free core for each rank
    memory_mb: float  # the peak, summed over ranks
    timing: Timing  # of the optimizer's iterations
    lattice: LatticeCost | None
    untimed: list[str]  # what the case asks for, whose work is in neither figure

    @property
    def seconds(self) -> float:
        return sum(self.stage_seconds.values())


def job_cost(problem: Problem, ranks: int) -> JobCost:
    """`problem` must have a design, and be on one rank. The trial takes some seconds."""
    case, cells = problem.case, problem.domain.cells.total
    timing = _quiet_trial(problem, ranks)
    iterations = timing.iterations + _CONCLUSION_ITERATIONS
    iterations += _BOUND_ITERATIONS * case.optimizer.lower_bound
    iterations += WITH_CONTINUATION * case.optimizer.compare_solid
    starting, pace = _seconds(_STARTING, cells / ranks), slowness()
    seconds = {
        "start": pace * (starting + _CAD_SECONDS * is_cad(problem.part)),
        "optimization": iterations * timing.seconds_per_iteration,
    }

    # The solver's memory is freed before the later stages, which all hold the whole design.
    lattice, later_bytes = None, 0.0
    if case.lattice:
        lattice = lattice_cost(case, case.lattice, problem.part, ranks, timing.volume_fraction)
        seconds["lattice"] = pace * lattice.building_seconds
        if case.lattice.tune:
            seconds["tuning"] = pace * lattice.tuning_seconds
        if case.lattice.verify:
            seconds["proof"] = pace * lattice.proof_seconds
        later_bytes += lattice.memory_bytes
    if case.output.report:
        struts = lattice.struts if lattice else 0
        seconds["report"] = pace * (_seconds(_REPORTING, cells) + _REPORTED_STRUT_SECONDS * struts)
    if case.lattice or case.output.report:
        later_bytes += _REPORTED_CELL_BYTES * cells + _IDLE_RANK_BYTES * ranks

    memory_mb = max(estimate(case, problem.part, ranks).memory_mb, later_bytes / 2**20)
    return JobCost(ranks, seconds, memory_mb, timing, lattice, _untimed(case))


def _seconds(price: tuple[float, float], cells: float) -> float:
    once, each = price
    return once + each * cells


def _quiet_trial(problem: Problem, ranks: int) -> Timing:
    """Without the trial's warnings, since its grid may not be the user's."""
    logging.disable(logging.WARNING)
    try:
        return time_optimization(problem, ranks)
    finally:
        logging.disable(logging.NOTSET)


def _untimed(case: Case) -> list[str]:
    extras = {
        "[analysis]": case.analysis.modes or case.analysis.buckling,
        "mending for [limits]": case.limits.given and case.lattice and case.lattice.verify,
        "[infill]": case.infill,
    }
    return [key for key, is_on in extras.items() if is_on]
