"""The solid part that a run starts from, to compare its design with."""

import logging
from contextlib import closing

from lattopt.analyse.solid import SolidProblem
from lattopt.meshes.runtime.errors import RunError
from lattopt.meshes.runtime.parallel import reduce
from lattopt.optimizer.stress import StrutStress, largest, magnitudes
from lattopt.problem import Problem
from lattopt.results.summary import OriginalSummary, Summary

logger = logging.getLogger(__name__)

_TOLERANCE = 1e-8  # in energy, which leaves about four digits of a displacement or a stress


def add_original(summary: Summary, problem: Problem) -> None:
    """On the run's cells, so it takes one solve a load case. A failure only warns. Collective."""
    try:
        summary.original = _original(SolidProblem.full(problem))
    except (RunError, MemoryError) as error:
        if isinstance(error, MemoryError) and problem.domain.comm.size > 1:
            raise  # the other ranks know nothing of it, and wait for this one
        cause = "memory ran out" if isinstance(error, MemoryError) else error
        logger.warning("the original solid part could not be analysed: %s", cause)


def _original(solid: SolidProblem) -> OriginalSummary:
    problem, continuum = solid.problem, solid.continuum()
    comm, cases = continuum.comm, range(len(problem.load_cases))
    with closing(continuum.statics):
        response = continuum.analyse(solid.design, _TOLERANCE)
        stress = StrutStress(continuum, response)
        squares = [largest(comm, stress.squared(i)[0][problem.stress_limited]) for i in cases]
        del stress
    distances = (magnitudes(each.displacement) for each in response.solutions)
    volume, density = reduce(comm, problem.domain.volumes.sum()), problem.case.material.mass_density
    return OriginalSummary(
        volume=volume,
        mass=density and density * volume,
        compliance=response.compliance,
        max_displacement=max(largest(comm, each) for each in distances),
        max_stress=max(squares) ** 0.5,
    )
