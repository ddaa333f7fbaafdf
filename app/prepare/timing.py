"""How long an optimization will take, from a short trial of it. Serial.

No formula knows how many solver steps a part and its limits need, or how fast the machine is. A
trial shows both. benchmarks/estimate.py compares the result with whole runs.
"""

import math
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from threadpoolctl import threadpool_limits

from lattopt.case import Case
from lattopt.forms.solvers.fallback import suits_voxel_solver
from lattopt.forms.solvers.voxel.trimming import FEWEST_TRIMMED
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.optimizer.mma import may_skip_void
from lattopt.optimizer.setup import build_continuum, build_method
from lattopt.problem import Problem, build_problem
from lattopt.problem.size import estimate, slowdown, speedup

_TRIAL_SECONDS = 5.0  # of processor time, after which no further iteration is begun
_LONGEST_ITERATION = 0.1  # seconds by the formula; a slower problem is tried on a coarser grid
_FEWEST_CELLS = 8_000  # on a coarser grid, the fixed costs of an iteration would dominate
_LEAST_COARSENING = 1.25  # of a cell's edge; less is not worth building the problem again
_TOO_LONG_TO_TRY = 5.0  # seconds an iteration by the formula, if there is no coarser grid

# Most runs converge after 35 to 280 iterations. The trial follows a run this far at most.
_USUAL_ITERATIONS = 100
# MMA's continuation sharpens a topology over 150 iterations, and thin members in void can then take
# five times the solver steps. So the trial hurries through it: each iteration counts as several.
_STRIDE, _HURRIED_ITERATIONS = 5, 40
# Such runs end after 230 to 480 iterations: later if a stress or a displacement must come to rest.
WITH_CONTINUATION, _UNDER_MAXIMA = 250, 350
# A run that leaves its void out takes about this share of the time, plus this many times the share
# of its cells that hold material; empirical.
_TRIMMED_SHARE = 0.35, 1.3


@dataclass(frozen=True)
class Timing:
    seconds_per_iteration: float  # with a free core for each rank
    iterations: int
    is_measured: bool  # or else it comes from the formula in problem/size.py
    volume_fraction: float | None  # of the trial's last design


@dataclass(frozen=True)
class _Trial:
    seconds: list[float]  # the processor time of each iteration, which other users hardly change
    has_converged: bool
    volume_fraction: float
    filled: float  # the mean γ of its last design


def time_optimization(problem: Problem, ranks: int) -> Timing:
    """`problem` must be on one rank."""
    case, part = problem.case, problem.part
    by_formula = estimate(case, part).seconds_per_iteration
    tried = _coarser(problem, by_formula / _LONGEST_ITERATION) or problem
    trial = None
    if estimate(tried.case, part).seconds_per_iteration <= _TOO_LONG_TO_TRY:
        with suppress(RunError):  # such as a missing compiler, which does not make a case invalid
            trial = _try(tried)

    seconds = fmean(trial.seconds) * slowdown(tried.case, case, part) if trial else by_formula
    if trial and _skips_void(problem) and not _skips_void(tried):
        seconds *= min(_TRIMMED_SHARE[0] + _TRIMMED_SHARE[1] * trial.filled, 1)
    iterations = min(_expected_iterations(case, trial), case.optimizer.max_iterations)
    return Timing(
        seconds / speedup(case, part, ranks),
        iterations,
        is_measured=trial is not None,
        volume_fraction=trial.volume_fraction if trial else None,
    )


def _has_continuation(case: Case) -> bool:
    return case.optimizer.method == "mma" and case.design.mode != "grading"


def _skips_void(problem: Problem) -> bool:
    case, domain = problem.case, problem.domain
    on_voxels = suits_voxel_solver(domain, case.solver.kind)
    is_large = domain.cells.total >= FEWEST_TRIMMED
    return on_voxels and is_large and _has_continuation(case) and may_skip_void(case)


def _expected_iterations(case: Case, trial: _Trial | None) -> int:
    if _has_continuation(case):
        has_maxima = case.limits.stress or case.limits.displacement
        return _UNDER_MAXIMA if has_maxima else WITH_CONTINUATION
    if trial is None:
        return _USUAL_ITERATIONS
    if trial.has_converged:
        return len(trial.seconds) + 1
    return max(_USUAL_ITERATIONS, 2 * len(trial.seconds))  # taken to be halfway


def _coarser(problem: Problem, saving: float) -> Problem | None:
    """The problem on a grid with `saving` times fewer cells, if it has a grid and survives that."""
    case = problem.case
    factor = min(saving, problem.domain.cells.total / _FEWEST_CELLS) ** (1 / problem.part.dim)
    if factor < _LEAST_COARSENING:
        return None
    # The filter's cost depends on its radius in cells, so that is kept.
    radius = factor * (case.optimizer.filter_radius or 0)
    changes: dict[str, Any] = {"optimizer.filter_radius": radius}
    if case.domain.cells:
        changes["domain.cells"] = [max(1, round(count / factor)) for count in case.domain.cells]
    elif case.domain.voxel_size:
        changes["domain.voxel_size"] = factor * case.domain.voxel_size
    else:
        return None
    try:
        return build_problem(case.replace(changes), problem.domain.comm, problem.part)
    except InputError:  # a thin wall or a small support has vanished
        return None


def _try(problem: Problem) -> _Trial:
    is_hurried = _has_continuation(problem.case)
    stride, most = (_STRIDE, _HURRIED_ITERATIONS) if is_hurried else (1, _USUAL_ITERATIONS)
    most = min(most, math.ceil(problem.case.optimizer.max_iterations / stride))
    seconds: list[float] = []
    continuum = build_continuum(problem)
    with closing(continuum.statics), threadpool_limits(1):
        method = build_method(continuum)
        # The first iteration loads the kernels and has no warm start, so it is not timed.
        method.advance(evaluation := method.evaluate())
        while len(seconds) < most and sum(seconds) < _TRIAL_SECONDS:
            objectives = method.state.numbers["objectives"]  # by which MMA counts its iterations
            objectives += objectives[-1:] * (stride - 1)
            start = time.process_time()
            evaluation = method.evaluate()
            method.advance(evaluation)
            seconds.append(time.process_time() - start)
            if evaluation.finished:
                break
    last = evaluation.response
    return _Trial(seconds, evaluation.finished, last.volume_fraction, float(last.design[0].mean()))
