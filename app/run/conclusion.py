"""What is worked out and written once the iterations have ended. Everything is collective."""

import logging
import resource
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import numpy as np
from mpi4py import MPI

from lattopt.case import Case
from lattopt.forms.conditions.reactions import equilibrium, support_forces
from lattopt.forms.fenics import PETSc, dolfinx
from lattopt.meshes.domains.design import Zone
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.meshes.runtime.parallel import reduce
from lattopt.optimizer.bound import lower_bound
from lattopt.optimizer.continuum import Continuum, Response
from lattopt.optimizer.method import Evaluation, Iteration, Limit
from lattopt.optimizer.stress import largest, magnitudes
from lattopt.results.design import write_design
from lattopt.results.summary import CaseSummary, Summary, SupportReaction
from lattopt.run.fields import design_fields, stresses
from lattopt.run.limits import limit_summary
from lattopt.run.modes import find_modes

logger = logging.getLogger(__name__)

# The tolerance bounds the error of the compliance. That of the reactions is about its square root.
_FINAL_TOLERANCE = 1e-12
_IMBALANCE = 1e-3  # of the loads: reactions that miss them by more are warned of
_PRESENT = 0.5  # the γ above which a cell's displacement counts


@dataclass(frozen=True)
class LastDesign:
    """An `Evaluation` without its response, whose memory the conclusion needs."""

    design: Floats
    limits: list[Limit]
    finished: bool

    @classmethod
    def of(cls, evaluation: Evaluation) -> Self:
        return cls(evaluation.response.design, evaluation.limits, evaluation.finished)


def conclude(
    continuum: Continuum, ending: LastDesign, history: list[Iteration], out: Path
) -> Summary:
    """Analyse the last design to a tight tolerance, write it, and sum it up."""
    problem, comm, last = continuum.problem, continuum.comm, history[-1]
    case, volumes = problem.case, problem.domain.volumes
    response = continuum.analyse(ending.design, final_tolerance(continuum))
    by_case = stresses(continuum, response)
    present = continuum.to_all_cells(response.design[0], 1.0) > _PRESENT
    load_cases = {
        loads.name: case_summary(continuum, response, i, present, _peak_stress(continuum, stress))
        for i, (loads, stress) in enumerate(zip(problem.load_cases, by_case, strict=True))
    }
    modes = find_modes(continuum, response)
    for name, factor in modes.buckling_factors.items():
        load_cases[name].buckling_factor = factor
    write_fields(continuum, response, by_case, modes.shapes, out)
    volume = reduce(comm, (design_fields(continuum, response)["density"] * volumes).sum())
    skin_volume = response.skin_share * response.volume_fraction * continuum.total_volume
    volume += skin_volume
    max_stress = max(each.max_stress for each in load_cases.values())
    max_excluded = max(largest(comm, stress[~problem.stress_limited]) for stress in by_case)
    del response, by_case  # the next analyses need their memory

    uniform_compliance, uniform_stress = _uniform(continuum, last.volume_fraction)
    bound = None
    if case.optimizer.lower_bound:
        logger.info("finding the lower bound")
        bound = lower_bound(continuum, last.volume_fraction)
    if not case.lattice:  # or else it is the printed part that counts
        warn_of_failure(case, max_stress, modes.buckling_factors)

    return Summary(
        cells=problem.domain.cells.total,
        iterations=len(history),
        converged=bool(ending.finished and all(limit.met for limit in ending.limits)),
        compliance=last.compliance,
        volume_fraction=last.volume_fraction,
        max_stress=max_stress,
        max_excluded_stress=max_excluded if case.limits.stress_exclusion else None,
        material_volume=volume,
        skin_volume=skin_volume or None,
        mass=case.material.mass_density and case.material.mass_density * volume,
        load_cases=load_cases,
        frequencies=modes.frequencies,
        uniform_compliance=uniform_compliance,
        uniform_max_stress=uniform_stress,
        lower_bound=bound,
        gap=None if bound is None else 1 - bound / last.compliance,
        limits=[limit_summary(each) for each in ending.limits],
        seconds_per_iteration=float(np.mean([row.seconds for row in history])),
        **machine_figures(continuum),
    )


def final_tolerance(continuum: Continuum) -> float:
    return min(continuum.tolerance, _FINAL_TOLERANCE)


def warn_of_failure(case: Case, max_stress: float, buckling_factors: dict[str, float]) -> None:
    """Of yield and of buckling, under the loads as they are."""
    if (strength := case.material.yield_stress) and max_stress > strength:
        message = "the highest stress, %.4g, exceeds the yield stress, %.4g"
        logger.warning(message, max_stress, strength)
    for name, factor in buckling_factors.items():
        if factor < 1:
            logger.warning('load case "%s" buckles at %.3g of its load', name, factor)


def machine_figures(continuum: Continuum) -> dict[str, Any]:
    """The keys of a `Summary` that say how it was computed."""
    comm = continuum.comm
    return {
        "peak_memory_mb": reduce(comm, _peak_megabytes()),
        "peak_rank_memory_mb": reduce(comm, _peak_megabytes(), MPI.MAX),
        "solver": continuum.analysis.name,
        "ranks": comm.size,
        "versions": _versions(),
    }


def write_fields(
    continuum: Continuum,
    response: Response,
    by_case: list[Floats],
    further_point_data: dict[str, Floats],
    out: Path,
) -> None:
    problem = continuum.problem
    cell_data: dict[str, np.ndarray] = dict(design_fields(continuum, response))
    cell_data["stress"] = by_case[0] if len(by_case) == 1 else np.max(by_case, axis=0)
    cell_data["zone"] = np.where(problem.designable, np.int32(Zone.DESIGN), np.int32(Zone.SOLID))
    cell_data["volume"] = problem.domain.volumes
    point_data = {"displacement": response.solutions[0].displacement}
    if len(by_case) > 1:
        for case, stress, solved in zip(
            problem.load_cases, by_case, response.solutions, strict=True
        ):
            cell_data[f"stress_{case.name}"] = stress
            point_data[f"displacement_{case.name}"] = solved.displacement
    write_design(out, problem.domain, cell_data, point_data | further_point_data)


def case_summary(
    continuum: Continuum, response: Response, index: int, present: Mask, max_stress: float
) -> CaseSummary:
    """`present` marks the cells whose displacement counts."""
    problem, domain = continuum.problem, continuum.domain
    case, solution = problem.load_cases[index], response.solutions[index]
    load, u = response.loads[index], solution.displacement
    unbalanced = continuum.analysis.forces(response.moduli, u)
    unbalanced -= load
    reactions = support_forces(problem.conditions, case.name, u, unbalanced)
    del unbalanced  # the points need its memory
    forces = equilibrium(problem.conditions, domain.points(), load, reactions, problem.part.bounds)
    if forces.imbalance > _IMBALANCE:
        message = 'the reactions miss the loads of "%s" by %.2g of them'
        logger.warning(message, case.name, forces.imbalance)
    in_material = domain.lump(present) != 0
    distances = magnitudes(u)[in_material]
    return CaseSummary(
        compliance=solution.compliance,
        weight=case.weight,
        applied=forces.applied.force.tolist(),
        applied_moment=forces.applied.moment.tolist(),
        reaction=forces.reaction.force.tolist(),
        reaction_moment=forces.reaction.moment.tolist(),
        imbalance=forces.imbalance,
        supports={
            label: SupportReaction(force=each.force.tolist(), moment=each.moment.tolist())
            for label, each in forces.supports.items()
        },
        max_displacement=largest(domain.comm, distances),
        max_stress=max_stress,
    )


def _uniform(continuum: Continuum, fraction: float) -> tuple[float, float]:
    """The compliance and the highest stress of the same mass, spread evenly.

    Below the model's range, stiffness is scaled with density.
    """
    kappa = float(np.clip(fraction, *continuum.problem.model.density_range))
    gamma = min(fraction / kappa, 1) ** (1 / continuum.penalty)
    response = continuum.analyse(np.broadcast_to([[gamma], [kappa]], (2, len(continuum.volumes))))
    highest = max(_peak_stress(continuum, stress) for stress in stresses(continuum, response))
    return response.compliance, highest


def _peak_stress(continuum: Continuum, stress: Floats) -> float:
    return largest(continuum.comm, stress[continuum.problem.stress_limited])


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("lattopt", "numpy", "torch")} | {
        "dolfinx": dolfinx.__version__,
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": " ".join(MPI.Get_library_version().splitlines()[0].split()),
        "python": sys.version.split()[0],
    }
