"""The stages of an analysis: case → cells and conditions → solve → fields and summary → report."""

import gc
import logging
from contextlib import ExitStack, closing, nullcontext
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI
from threadpoolctl import threadpool_limits

from lattopt.analyse.build import build_solid
from lattopt.analyse.limits import solid_limits
from lattopt.analyse.solid import SolidProblem
from lattopt.analyse.stresses import solid_stresses
from lattopt.case import Case
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.heap import release_freed_memory
from lattopt.meshes.runtime.parallel import on_root, reduce
from lattopt.meshes.runtime.signals import deferred_signals
from lattopt.optimizer.continuum import Continuum
from lattopt.report import write_report
from lattopt.results import folder
from lattopt.results.collected import collected_warnings
from lattopt.results.finished import FinishedRun
from lattopt.results.summary import Summary, write_summary
from lattopt.run import conclusion
from lattopt.run.limits import limit_summary
from lattopt.run.modes import find_modes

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
            continuum = solid.continuum()
            with closing(continuum.statics):
                summary = _solve(solid, continuum, case, out)
        summary.warnings, summary.part = warnings, str(part.absolute()) if part else None
        finished = FinishedRun(out, case, solid.problem.part, summary)
        del solid, continuum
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


def _solve(solid: SolidProblem, continuum: Continuum, case: Case, out: Path) -> Summary:
    problem, domain, comm = solid.problem, continuum.domain, continuum.comm
    logger.info(
        f"{domain.cells.total:,} cells of size {domain.cell_size:.3g}, "
        f"{continuum.analysis.name} analysis, {comm.size} rank{'s' * (comm.size > 1)}"
    )
    response = continuum.analyse(solid.design, conclusion.final_tolerance(continuum))
    by_case = solid_stresses(solid, continuum, response)
    load_cases = {}
    for index, (loads, stress) in enumerate(zip(problem.load_cases, by_case, strict=True)):
        found = conclusion.case_summary(continuum, response, index, solid.mostly_full, stress.peak)
        found.max_stress_at, found.stress_99 = stress.place, stress.quantile
        found.max_principal_stress = stress.principal
        load_cases[loads.name] = found
    modes = find_modes(continuum, response, solid.stiffness)
    for name, factor in modes.buckling_factors.items():
        load_cases[name].buckling_factor = factor

    nodal = {"nodal_stress": np.array([stress.at_nodes for stress in by_case]).max(axis=0)}
    if len(by_case) > 1:
        for name, stress in zip(load_cases, by_case, strict=True):
            nodal[f"nodal_stress_{name}"] = stress.at_nodes
    on_root(comm, partial(folder.clear, out))
    on_root(comm, partial(folder.record_case, out, case))
    in_cells = [stress.in_cells for stress in by_case]
    conclusion.write_fields(continuum, response, in_cells, nodal | modes.shapes, out)

    limits = list(solid_limits(problem, response, load_cases, modes.frequencies))
    for limit in (limit for limit in limits if not limit.met):
        logger.warning("%s is %.4g, and its limit is %g", limit.name, limit.value, limit.limit)
    max_stress = max(stress.peak for stress in by_case)
    max_excluded = max(stress.excluded for stress in by_case)
    conclusion.warn_of_yield(case, max_stress)
    volume = reduce(comm, solid.shares @ domain.volumes)
    return Summary(
        cells=domain.cells.total,
        cell_size=domain.cell_size,
        iterations=0,
        converged=True,
        compliance=response.compliance,
        volume_fraction=1.0,
        max_stress=max_stress,
        max_excluded_stress=max_excluded if case.limits.stress_exclusion else None,
        stress_99=max(stress.quantile for stress in by_case),
        material_volume=volume,
        mass=case.material.mass_density and case.material.mass_density * volume,
        load_cases=load_cases,
        frequencies=modes.frequencies,
        limits=[limit_summary(limit) for limit in limits],
        **conclusion.machine_figures(continuum),
    )


def _finish(finished: FinishedRun) -> Summary:
    """Serial."""
    write_summary(finished.folder, finished.summary)
    if failures := write_report(finished):
        finished.summary.warnings += failures
        write_summary(finished.folder, finished.summary)
    return finished.summary
