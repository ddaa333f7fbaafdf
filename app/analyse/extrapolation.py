"""Carry the figures of partly filled voxels on to voxels of no size. Collective.

Voxels are too stiff, by a steady power of their size. So a solve on coarser ones tells how much is
left (Richardson's extrapolation).
"""

import logging
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from lattopt.analyse.filled import filled_solid
from lattopt.analyse.solid import SolidProblem
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.optimizer.continuum import Response
from lattopt.results.collected import withheld_warnings
from lattopt.run.modes import FoundModes, find_modes

logger = logging.getLogger(__name__)

_COARSER = 1.4  # times the size of the voxels, which are then under half as many
# The error falls with the square of the size where voxels resolve the fillets, and with about its
# cube before that. docs/proof.md has the errors that this power leaves.
_POWER = 2.5
_MOST_CHANGE = 0.2  # of a figure: beyond it, the coarse voxels have lost the shape
MODAL_TOLERANCE = 1e-3  # of an eigenvalue. Voxels give it to a per cent or two.
_TOLERANCE = 1e-4  # of the coarse solves, in energy


@dataclass(frozen=True)
class CoarseFigures:
    """Its methods take the figures of the fine voxels, and return what they tend to."""

    compliances: list[float]
    frequencies: list[float]
    buckling_factors: dict[str, float]
    weight: float  # of the step from the coarse voxels to the fine ones, for what is left

    def response(self, fine: Response, solid: SolidProblem) -> tuple[Response, list[float]]:
        """Each displacement grows as its compliance does. Also returns those growths."""
        solutions, growths, problem = [], [], solid.problem
        for case, solution, coarse in zip(
            problem.load_cases, fine.solutions, self.compliances, strict=True
        ):
            growth = self._growth(solution.compliance, coarse)
            compliance = solution.compliance + growth * abs(solution.compliance)
            is_moved = any(each.support.is_moved for each in problem.conditions.acting(case.name))
            displacement = solution.displacement * (1 if is_moved else 1 + growth)
            solutions.append(replace(solution, displacement=displacement, compliance=compliance))
            growths.append(growth)
        weights = [case.weight for case in problem.load_cases]
        total = float(np.dot(weights, [each.compliance for each in solutions]))
        return replace(fine, solutions=solutions, compliance=total), growths

    def modes(self, fine: FoundModes) -> FoundModes:
        frequencies = fine.frequencies and sorted(
            own / (1 + self._growth(own**-2, coarse**-2)) ** 0.5
            for own, coarse in zip(fine.frequencies, self.frequencies, strict=False)
        )
        factors = {
            name: own / (1 + self._growth(1 / own, 1 / self.buckling_factors.get(name, own)))
            for name, own in fine.buckling_factors.items()
        }
        return replace(fine, frequencies=frequencies, buckling_factors=factors)

    def _growth(self, fine: float, coarse: float) -> float:
        """Of a flexibility. If the coarse one is higher, that is the scatter of the supports."""
        return float(np.clip(self.weight * (fine - coarse) / (abs(fine) or 1), 0, _MOST_CHANGE))


def coarse_figures(fine: SolidProblem) -> CoarseFigures | None:
    """None if the solid is on other cells, or if coarser voxels cannot hold it."""
    if not fine.specimen:
        return None
    domain = fine.problem.domain
    try:
        with withheld_warnings():  # the fine voxels give those that matter
            solid = filled_solid(fine.specimen, _COARSER * domain.cell_size, domain.comm)
            continuum = solid.continuum()
            with closing(continuum.statics):
                response = continuum.analyse(solid.design, _TOLERANCE)
                modes = find_modes(continuum, response, solid.stiffness, MODAL_TOLERANCE)
    except (InputError, RunError) as error:
        logger.info("coarser voxels cannot hold the solid, so nothing is extrapolated: %s", error)
        return None
    ratio = max(solid.problem.domain.cell_size / domain.cell_size, (1 + _COARSER) / 2)
    compliances = [each.compliance for each in response.solutions]
    weight = 1 / (ratio**_POWER - 1)
    return CoarseFigures(compliances, modes.frequencies or [], modes.buckling_factors, weight)
