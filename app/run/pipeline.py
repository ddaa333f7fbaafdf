"""The stages of a run, in order. Each returns its results, and they are recorded here."""

import gc
import logging
from contextlib import ExitStack, closing, suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI
from threadpoolctl import threadpool_limits

from lattopt.analyse import add_original
from lattopt.case import Case
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.meshes.runtime.heap import release_freed_memory
from lattopt.meshes.runtime.parallel import on_root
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
    LatticeSummary,
    Summary,
    read_summary,
    write_summary,
)
from lattopt.run.conclusion import LastDesign, conclude
from lattopt.run.limits import confirmed_limits, misses_in_words
from lattopt.run.loop import Callback, iterate
from lattopt.run.solid import solid_compliance

if TYPE_CHECKING:
    from lattopt.meshes.lattice.outline.plan import Plan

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
                from lattopt.lattice import check_lattice  # all ranks will need that package

                on_root(comm, partial(check_lattice, problem.case, problem.part))
            if case.infill:
                on_root(comm, partial(_check_infill, problem))
            on_root(comm, partial(folder.claim, out, held))
            summary = _optimize(problem, out, resume, callback)
            misses = misses_in_words(summary.limits)
            only_modal = all(each.met or each.at_least for each in summary.limits)
            if misses and only_modal and case.is_tuned:
                logger.info("%s; that is left to tuning", misses)
            elif misses:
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
        summary = team.lead(comm, partial(_finish, finished))
    is_met_as_built = summary.lattice and summary.lattice.is_tuned  # or else tuning has raised
    if case.limits.given and misses and not is_met_as_built:
        raise RunError(f"the limits are not met: {misses}. The last design is in {out}")
    return summary


def remake_lattice(case: Case, out: Path, comm: MPI.Comm = MPI.COMM_SELF) -> None:
    """The last two stages alone, in the folder of a finished run. Collective."""
    with threadpool_limits(1):
        team.lead(comm, partial(_remake_lattice, case, out))


def _remake_lattice(case: Case, out: Path) -> None:
    with ExitStack() as held:
        folder.claim(out, held)
        summary = read_summary(out)
        finished = FinishedRun(out, case, load_part(case), summary)
        earlier = summary.lattice
        try:
            _make_lattice(finished)
        finally:
            if summary.lattice is not earlier:  # the report must show what the folder now holds
                _report(finished)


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
        on_root(comm, partial(folder.record_case, out, case))
        ending = LastDesign.of(iterate(continuum, method, history, checkpoint, out, callback))
        del method
        if not ending.finished:
            logger.warning(
                "not converged after %d iterations (optimizer.max_iterations)", len(history)
            )
        summary = conclude(continuum, ending, history, out)
    summary.limits = confirmed_limits(case, summary)
    summary.converged &= case.is_tuned or all(limit.met for limit in summary.limits)
    return summary


def _finish(finished: FinishedRun) -> Summary:
    """Record the optimization, then build and report. Rank 0 leads this."""
    out, summary = finished.folder, finished.summary
    # Resuming a finished run leaves its design as it was, so what was made from it stays valid.
    earlier = read_summary(out) if folder.holds_summary(out) else None
    if earlier and earlier.iterations == summary.iterations:
        summary = finished.summary = Summary(**earlier.as_dict() | summary.as_dict())
    else:
        folder.clear(out, only_derived=True)
    write_summary(out, summary)
    try:
        if finished.case.output.outline and not finished.case.lattice:
            _write_outline(finished)
        if finished.case.infill:
            _make_infill(finished)
        if finished.case.lattice:
            _make_lattice(finished)
    finally:
        _report(finished)
    return summary


def _write_outline(finished: FinishedRun, plan: "Plan | None" = None) -> None:
    from lattopt.run.outline import write_outline

    write_outline(finished, plan)


def _make_infill(finished: FinishedRun) -> None:
    from lattopt.infill import make_infill

    finished.summary.infill = make_infill(finished)
    write_summary(finished.folder, finished.summary)


def _make_lattice(finished: FinishedRun) -> None:
    """Each result is recorded before the next stage, which takes long and may be interrupted."""
    from lattopt.lattice import begin_uniform, build_lattice, compare_with_uniform, with_resolved
    from lattopt.lattice.modes import modal_warnings

    def record(summary: LatticeSummary) -> LatticeSummary:
        finished.summary.lattice = summary
        write_summary(finished.folder, finished.summary)
        return summary

    uniform = begin_uniform(finished)
    built = untuned = build_lattice(finished)
    record(untuned.summary)
    folder.record_case(finished.folder, finished.case)
    if finished.case.output.outline is not False:
        _write_outline(finished, untuned.job.plan)
    table = untuned.job.table
    if table.tune and not untuned.failure:
        team.Future(_load_tuning)
        from lattopt.tuning import tune_lattice

        team.regroup()
        built = tune_lattice(finished, table.tune, untuned)
    if built.summary.limits:
        built.summary.limits = confirmed_limits(finished.case, built.summary)
    built.summary.warnings += modal_warnings(finished.case, built.summary)
    summary = record(built.summary)
    for warning in summary.warnings:
        logger.warning("%s", warning)
    if built.failure:
        raise built.failure
    if uniform and summary.compliance:
        summary = record(compare_with_uniform(summary, uniform))
    if table.resolve:
        record(with_resolved(summary, built.job))


def _load_tuning() -> None:
    """PyTorch takes seconds to import, so the rank that helps to tune begins when rank 0 does."""
    import_module("lattopt.tuning")


def _report(finished: FinishedRun) -> None:
    if failures := write_report(finished):
        finished.summary.warnings += failures
        with suppress(RunError):  # the results are complete, and the warnings have been logged
            write_summary(finished.folder, finished.summary)
