"""The stages of an analysis: case → cells and conditions → solve → fields and summary → report."""

import gc
import logging
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from lattopt.analyse.build import build_solid
from lattopt.analyse.examination import Examination, examined
from lattopt.analyse.solid import SolidProblem
from lattopt.case import Case
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.heap import release_freed_memory
from lattopt.meshes.runtime.parallel import on_root, reduce
from lattopt.meshes.runtime.signals import deferred_signals
from lattopt.report import write_report
from lattopt.results import folder
from lattopt.results.collected import collected_warnings
from lattopt.results.finished import FinishedRun
from lattopt.results.summary import Summary, write_summary
from lattopt.run import conclusion

logger = logging.getLogger(__name__)


def analyse(
    case: Case,
    out: Path,
    *,
    part: Path | None = None,
    overwrite: bool = False,
    comm: MPI.Comm | None = None,
) -> Summary:
    """Solve the case's part, or another in its place, and write the results. Collective.

    A limit that is missed is a finding, and no error.
    """
    comm = comm or MPI.COMM_WORLD
    on_root(comm, partial(_check_folder, out, overwrite, [part, case.domain.file]))
    with ExitStack() as held:
        held.enter_context(threadpool_limits(1))  # the ranks already use the cores
        with collected_warnings() as warnings:
            solid = build_solid(case, comm, part)
            on_root(comm, partial(folder.claim, out, held))
            with examined(solid, is_written=True) as found:
                summary = _write(solid, found, case, out)
        summary.warnings, summary.part = warnings, str(part.absolute()) if part else None
        finished = FinishedRun(out, case, solid.problem.part, summary)
        del solid, found
        gc.collect()  # the report needs the solver's memory
        release_freed_memory()
        # The other ranks only wait. If a signal ended them, the launcher would end rank 0 too.
        with deferred_signals() if comm.rank else nullcontext():
            return on_root(comm, partial(_finish, finished))


def _check_folder(out: Path, overwrite: bool, inputs: list[Path | None]) -> None:
    for path in filter(None, inputs):
        if path.resolve().parent == out.resolve() and folder.is_result(path.name):
            raise InputError(f"--out {out}: an analysis there would delete {path.name}")
    folder.check_free(out, overwrite, can_resume=False)


def _write(solid: SolidProblem, found: Examination, case: Case, out: Path) -> Summary:
    continuum, domain, figures = found.continuum, solid.problem.domain, found.figures
    load_cases = {}
    for index, (name, each) in enumerate(figures.load_cases.items()):
        forces = conclusion.case_summary(continuum, found.solved, index, solid.mostly_full, 0.0)
        principal = {"max_principal_stress": found.stresses[index].principal}
        load_cases[name] = forces.model_copy(update=each.model_dump(exclude_none=True) | principal)

    nodal = {"nodal_stress": np.array([stress.at_nodes for stress in found.stresses]).max(axis=0)}
    if len(load_cases) > 1:
        for name, stress in zip(load_cases, found.stresses, strict=True):
            nodal[f"nodal_stress_{name}"] = stress.at_nodes
    on_root(domain.comm, partial(folder.clear, out))
    on_root(domain.comm, partial(folder.record_case, out, case))
    in_cells = [stress.in_cells for stress in found.stresses]
    conclusion.write_fields(continuum, found.response, in_cells, nodal | found.shapes, out)

    for limit in (limit for limit in figures.limits if not limit.met):
        logger.warning("%s is %.4g, and its limit is %g", limit.name, limit.value, limit.limit)
    conclusion.warn_of_failure(case, figures.max_stress, figures.buckling_factors)
    max_excluded = max(stress.excluded for stress in found.stresses)
    volume = reduce(domain.comm, solid.shares @ domain.volumes)
    return Summary(
        status="passed" if all(limit.met for limit in figures.limits) else "failed",
        cells=domain.cells.total,
        cell_size=domain.cell_size,
        iterations=0,
        converged=True,
        compliance=figures.compliance,
        volume_fraction=1.0,
        max_stress=figures.max_stress,
        max_excluded_stress=max_excluded if case.limits.stress_exclusion else None,
        stress_99=figures.stress_99,
        material_volume=volume,
        mass=case.material.mass_density and case.material.mass_density * volume,
        load_cases=load_cases,
        frequencies=figures.frequencies,
        limits=figures.limits,
        **figures.peak.model_dump(),
        **conclusion.machine_figures(continuum),
    )


def _finish(finished: FinishedRun) -> Summary:
    """Serial."""
    write_summary(finished.folder, finished.summary)
    if failures := write_report(finished):
        finished.summary.warnings += failures
        write_summary(finished.folder, finished.summary)
    return finished.summary
