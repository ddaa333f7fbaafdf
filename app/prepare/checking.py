"""What `lattopt check` and the studio find out about a case before it runs. Serial."""

from collections.abc import Iterator

from mpi4py import MPI

from lattopt.case import Case
from lattopt.meshes.geometry.part import Part
from lattopt.problem import Problem, build_problem
from lattopt.problem.size import analysis_megabytes


def checked_problem(case: Case, part: Part | None = None) -> Problem:
    """Raises the `InputError` that a run would. `part` is the case's, if it has been read."""
    if not case.has_design:
        from lattopt.analyse.build import build_solid

        return build_solid(case, MPI.COMM_SELF).problem
    problem = build_problem(case, MPI.COMM_SELF, part)
    if case.lattice:
        from lattopt.lattice.checks import check_lattice

        check_lattice(case, problem.part)
    if case.print:
        from lattopt.printing.checks import check_printing

        check_printing(case, problem.part.dim)
    if case.infill:
        from lattopt.infill import check_infill

        check_infill(case, problem.part)
    return problem


def cost_rows(problem: Problem, ranks: int) -> Iterator[tuple[str, str]]:
    """The memory and the time of the job, each as a name and words. It takes some seconds."""
    if not problem.case.has_design:
        yield _memory_row(analysis_megabytes(problem.case, problem.domain, ranks), ranks)
        return
    from lattopt.prepare.job_cost import job_cost

    cost = job_cost(problem, ranks)
    yield _memory_row(cost.memory_mb, ranks)
    stages = ", ".join(f"{name} {_duration(each)}" for name, each in cost.stage_seconds.items())
    yield "time", f"about {_duration(cost.seconds)}, with a free core a rank: {stages}"
    timing = cost.timing
    words = f"about {timing.iterations}, at {_duration(timing.seconds_per_iteration)} an iteration"
    yield "iterations", words + ", by a rule of thumb" * (not timing.is_measured)
    if cost.lattice and cost.lattice.struts:
        bound = "at most about" if cost.lattice.is_upper_bound else "about"
        yield "lattice", f"{bound} {float(f'{cost.lattice.struts:.2g}'):,.0f} struts"
    if cost.untimed:
        yield "untimed", ", ".join(cost.untimed)


def _memory_row(megabytes: float, ranks: int) -> tuple[str, str]:
    return "memory", f"about {megabytes / 1024:.1f} GB on {ranks} rank{'s' * (ranks > 1)}"


def _duration(seconds: float) -> str:
    unit, size = ("s", 1) if seconds < 90 else ("min", 60) if seconds < 5400 else ("h", 3600)
    return f"{float(f'{seconds / size:.2g}'):g} {unit}"
