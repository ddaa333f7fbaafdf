"""What `lattopt check` and the studio find out about a case before it runs. Serial."""

import logging
from collections.abc import Iterator

from mpi4py import MPI

from lattopt.case import Case
from lattopt.meshes.geometry.part import Part
from lattopt.problem import Problem, build_problem, estimate
from lattopt.problem.size import analysis_megabytes


def checked_problem(case: Case, part: Part | None = None) -> Problem:
    """Raises the `InputError` that a run would. `part` is the case's, if it has been read."""
    if not case.has_design:
        from lattopt.analyse.build import build_solid

        return build_solid(case, MPI.COMM_SELF).problem
    problem = build_problem(case, MPI.COMM_SELF, part)
    if case.lattice:
        from lattopt.lattice import check_lattice

        check_lattice(case, problem.part)
    if case.print:
        from lattopt.printing.checks import check_printing

        check_printing(case, problem.part.dim)
    if case.infill:
        from lattopt.infill import check_infill

        check_infill(case, problem.part)
    return problem


def cost_rows(problem: Problem, ranks: int) -> Iterator[tuple[str, str]]:
    """The memory and the time of the job, each as a name and words. The time takes some seconds."""
    case = problem.case
    if case.has_design:
        megabytes = estimate(case, problem.part, ranks).memory_mb
    else:
        megabytes = analysis_megabytes(case, problem.domain, ranks)
    yield "memory", f"about {megabytes / 1024:.1f} GB on {ranks} rank{'s' * (ranks > 1)}"
    if case.has_design:
        yield from _time_rows(problem, ranks)


def _time_rows(problem: Problem, ranks: int) -> Iterator[tuple[str, str]]:
    yield "time", _optimization_time(problem, ranks)
    case = problem.case
    if case.lattice:
        from lattopt.prepare.lattice_cost import lattice_cost

        cost = lattice_cost(case, case.lattice, problem.part)
        words = f"roughly {_duration(cost.building_seconds)} to build"
        words += f" and {_duration(cost.tuning_seconds)} to tune" * bool(case.lattice.tune)
        words += ", on one core" + ", if it filled the part" * cost.is_upper_bound
        yield "lattice", words
    extras = {
        "optimizer.lower_bound": case.optimizer.lower_bound,
        "optimizer.compare_solid": case.optimizer.compare_solid,
        "[analysis]": case.analysis.modes or case.analysis.buckling,
        "[infill]": case.infill,
        "lattice.resolve": case.lattice and case.lattice.resolve,
    }
    if asked := [key for key, is_on in extras.items() if is_on]:
        yield "untimed", ", ".join(asked)


def _optimization_time(problem: Problem, ranks: int) -> str:
    from lattopt.prepare.timing import time_optimization

    logging.disable(logging.WARNING)  # those of the trial, whose grid may not be the user's
    try:
        timing = time_optimization(problem, ranks)
    finally:
        logging.disable(logging.NOTSET)
    each, count = timing.seconds_per_iteration, timing.iterations
    words = f"about {_duration(each)} an iteration, {_duration(count * each)} for {count}"
    return words + (", with a free core a rank" if timing.is_measured else ", by a rule of thumb")


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 90 else ("min", 60) if seconds < 5400 else ("h", 3600)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"
