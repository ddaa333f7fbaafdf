"""The stages of a run, in order. Each returns its results, and they are recorded here."""

import gc
import logging
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from lattopt.analyse import add_original
from lattopt.case import Case
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.meshes.runtime.heap import release_freed_memory
from lattopt.meshes.runtime.parallel import on_root
from lattopt.meshes.runtime.signals import Stopped
from lattopt.optimizer.method import Iteration
from lattopt.optimizer.setup import build_continuum, build_method
from lattopt.printing.load_paths import with_build_direction
from lattopt.problem import Problem, build_problem, load_part
from lattopt.report import write_report
from lattopt.results import folder
from lattopt.results.checkpoint import Checkpoint
from lattopt.results.collected import collected_warnings
from lattopt.results.finished import FinishedRun
from lattopt.results.summary import (
    Summary,
    read_summary,
    write_summary,
)
from lattopt.run import verdict
from lattopt.run.conclusion import LastDesign, conclude
from lattopt.run.limits import confirmed_limits, misses_in_words
from lattopt.run.loop import Callback, iterate
from lattopt.run.solid import solid_compliance

logger = logging.getLogger(__name__)


def run(
    case: Case,
    out: Path,
    *,
    resume: bool = False,
    overwrite: bool = False,
    callback: Callback | None = None,
    comm: MPI.Comm | None = None,
) -> Summary:
    """Do all that the case asks. Collective."""
    comm = comm or MPI.COMM_WORLD
    if not case.has_design:
        raise InputError("design: is missing; without it, `lattopt analyse` solves the solid part")
    on_root(comm, partial(folder.check_free, out, resume or overwrite))
    with ExitStack() as held:
        held.enter_context(threadpool_limits(1))  # the ranks already use the cores
        with collected_warnings() as warnings:
            problem = with_build_direction(build_problem(case, comm))
            if case.lattice:
                from lattopt.lattice.checks import check_lattice

                on_root(comm, partial(check_lattice, problem.case, problem.part))
            if case.infill:
                on_root(comm, partial(_check_infill, problem))
            on_root(comm, partial(folder.claim, out, held))
            summary = _optimize(problem, out, resume, callback)
            if misses := misses_in_words(summary.limits):
                if case.lattice:
                    logger.info("in the design, %s; it is the printed part that counts", misses)
                else:
                    logger.warning("%s", misses)
            gc.collect()  # the next solvers need the memory of the first
            add_original(summary, problem)
            if case.optimizer.compare_solid:
                summary.solid_compliance = solid_compliance(problem, summary.volume_fraction)
        summary.warnings = warnings
        finished = FinishedRun(out, problem.case, problem.part, summary)
        del problem
        gc.collect()  # the lattice needs the solver's memory
        release_freed_memory()
        return team.lead(comm, partial(_finish, finished))


def remake_lattice(case: Case, out: Path, comm: MPI.Comm = MPI.COMM_SELF) -> None:
    """The last two stages alone, in the folder of a finished run. Collective."""
    with threadpool_limits(1):
        team.lead(comm, partial(_remake_lattice, case, out))


def _remake_lattice(case: Case, out: Path) -> None:
    with ExitStack() as held:
        folder.claim(out, held)
        _make_part_again(FinishedRun(out, case, load_part(case), read_summary(out)))


def _check_infill(problem: Problem) -> None:
    from lattopt.infill import check_infill

    check_infill(problem.case, problem.part)


def _optimize(problem: Problem, out: Path, resume: bool, callback: Callback | None) -> Summary:
    comm, case = problem.domain.comm, problem.case
    stored = problem.domain.stored_cells
    checkpoint = Checkpoint(out, comm, case, None if stored is None else stored[problem.designable])
    saved = checkpoint.load(int(problem.designable.sum())) if resume else None
    if resume:
        logger.info(f"resuming after iteration {len(saved[1])}" if saved else "nothing to resume")
    continuum = build_continuum(problem)
    with closing(continuum.statics):
        logger.info(
            f"{problem.domain.cells.total:,} cells, {continuum.analysis.name} analysis, "
            f"{comm.size} rank{'s' * (comm.size > 1)}"
        )
        method = build_method(continuum)
        history: list[Iteration] = []
        if saved:
            method.state, history = saved
        else:
            on_root(comm, partial(folder.clear, out))
        del saved
        on_root(comm, partial(verdict.reopen, out))
        on_root(comm, partial(folder.record_case, out, case))
        try:
            ending = LastDesign.of(iterate(continuum, method, history, checkpoint, out, callback))
        except Stopped:
            on_root(comm, partial(verdict.reopen, out, "stopped"))
            raise
        del method
        if not ending.finished:
            logger.warning(
                "not converged after %d iterations (optimizer.max_iterations)", len(history)
            )
        summary = conclude(continuum, ending, history, out)
    summary.limits = confirmed_limits(case, summary)
    summary.converged &= bool(case.lattice) or all(limit.met for limit in summary.limits)
    return summary


def _finish(finished: FinishedRun) -> Summary:
    """Record the optimization, then build and report. Rank 0 leads this."""
    out, summary = finished.folder, finished.summary
    # Resuming a finished run leaves its design as it was, so what was made from it stays valid.
    earlier = read_summary(out) if folder.holds_summary(out) else None
    if earlier and earlier.iterations == summary.iterations:
        summary = finished.summary = Summary(**earlier.as_dict() | summary.as_dict())
        summary.design_limits = summary.failure = None
    else:
        folder.clear(out, only_derived=True)
    write_summary(out, summary)

    try:
        if finished.case.output.outline and not finished.case.lattice:
            from lattopt.run.outline import write_outline

            write_outline(finished)
        if finished.case.infill:
            from lattopt.infill import make_infill

            summary.infill = make_infill(finished)
            write_summary(out, summary)
        if finished.case.lattice:
            _add_part(finished)
    except BaseException as error:
        verdict.interrupt(summary, error)
        with suppress(RunError):  # the first error is the one to tell
            _publish(finished)
        raise
    verdict.conclude(summary, finished.case)
    _publish(finished)
    return summary


def _make_part_again(finished: FinishedRun) -> None:
    """For a run that has ended. If no new part comes of it, the folder is left as it was."""
    earlier = finished.summary.model_copy(deep=True)
    verdict.reopen(finished.folder)
    try:
        _add_part(finished)
    except BaseException:
        write_summary(finished.folder, earlier)
        raise
    verdict.conclude(finished.summary, finished.case)
    _publish(finished)


def _add_part(finished: FinishedRun) -> None:
    from lattopt.run.part import make_part

    part = make_part(finished)
    verdict.deliver(finished.summary, part)
    folder.record_case(finished.folder, finished.case)
    for warning in part.warnings:
        logger.warning("%s", warning)


def _publish(finished: FinishedRun) -> None:
    """Record the verdict, and write the report. Raises `RunError` if the run has failed."""
    out, summary = finished.folder, finished.summary
    write_summary(out, summary)
    _report(finished)
    if summary.status == "failed" and summary.lattice:
        raise RunError(
            f"{summary.failure}. The part that came closest is in {out / folder.CLOSEST}"
        )
    if summary.status == "failed":
        raise RunError(f"{summary.failure}. The last design is in {out}")


def _report(finished: FinishedRun) -> None:
    if failures := write_report(finished):
        finished.summary.warnings += failures
        with suppress(RunError):  # the results are complete, and the warnings have been logged
            write_summary(finished.folder, finished.summary)
