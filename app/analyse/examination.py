"""All that an analysis finds of a solid. The proof of an exported part is the same. Collective."""

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from lattopt.analyse.extrapolation import MODAL_TOLERANCE, coarse_figures
from lattopt.analyse.figures import SolidFigures, strictly, with_peaks
from lattopt.analyse.hot_spots import Peaks
from lattopt.analyse.limits import solid_limits
from lattopt.analyse.solid import SolidProblem
from lattopt.analyse.stresses import SolidStress, solid_stresses
from lattopt.analyse.surface_stress import SurfaceStress
from lattopt.meshes.runtime.arrays import Floats
from lattopt.optimizer.continuum import Continuum, Response
from lattopt.optimizer.stress import largest, magnitudes
from lattopt.results.summary import BuiltCaseSummary, PeakSummary
from lattopt.run.conclusion import final_tolerance
from lattopt.run.modes import find_modes

logger = logging.getLogger(__name__)

TOLERANCE = 1e-6  # in energy, which leaves three digits of a stress. Reactions need more.
# What a submodel's peak may be off by when its sides move just right. It comes from the triangles'
# kinks, and from where the cells happen to lie. docs/proof.md has the scatter behind it.
_SUBMODEL_ERROR = 0.06


@dataclass(frozen=True)
class Examination:
    continuum: Continuum
    solved: Response  # on the cells as they are, and so in balance with the loads
    response: Response  # the same, or extrapolated
    stresses: list[SolidStress]  # in the cells, for each load case
    shapes: dict[str, Floats]  # of the modes
    figures: SolidFigures
    # These two only on partly filled voxels.
    surface: SurfaceStress | None
    peaks: Peaks | None


@contextmanager
def examined(solid: SolidProblem, *, is_written: bool) -> Iterator[Examination]:
    """If it `is_written`, it is fit to give reactions, and has the stress at the nodes."""
    problem, domain = solid.problem, solid.problem.domain
    coarse = coarse_figures(solid)
    continuum = solid.continuum()
    with closing(continuum.statics):
        logger.info(
            f"{domain.cells.total:,} cells of size {domain.cell_size:.3g}, "
            f"{continuum.analysis.name} analysis, "
            f"{domain.comm.size} rank{'s' * (domain.comm.size > 1)}"
        )
        tolerance = final_tolerance(continuum) if is_written else TOLERANCE
        response = solved = continuum.analyse(solid.design, tolerance)
        modes = find_modes(
            continuum, solved, solid.stiffness, MODAL_TOLERANCE if solid.voxels else None
        )
        growths = [0.0] * len(solved.loads)
        if coarse:
            (response, growths), modes = coarse.response(solved, solid), coarse.modes(modes)
        stresses = solid_stresses(solid, continuum, response, at_nodes=is_written)

        names = [case.name for case in problem.load_cases]
        moves = {name: x.displacement for name, x in zip(names, response.solutions, strict=True)}
        in_material = domain.lump(solid.mostly_full) != 0
        load_cases = {
            name: BuiltCaseSummary(
                compliance=solution.compliance / problem.extrusion,
                max_displacement=largest(domain.comm, magnitudes(moves[name])[in_material]),
                max_stress=stress.peak,
                max_stress_at=stress.place,
                stress_99=stress.quantile,
                buckling_factor=modes.buckling_factors.get(name),
            )
            for name, solution, stress in zip(names, response.solutions, stresses, strict=True)
        }
        surface = peaks = None
        peak = PeakSummary()
        if solid.voxels:
            surface = SurfaceStress(solid)
            peaks = surface.peaks(list(moves.values()))
            peak = with_peaks(load_cases, peaks, [_SUBMODEL_ERROR + each for each in growths])

        compliance = response.compliance / problem.extrusion
        limits = solid_limits(
            *(problem.case.limits, compliance, load_cases, modes.frequencies),
            movements=lambda number, name: moves[name][problem.watched[number]],
            comm=domain.comm,
        )
        figures = SolidFigures(compliance, load_cases, modes.frequencies, strictly(limits), peak)
        yield Examination(
            continuum, solved, response, stresses, modes.shapes, figures, surface, peaks
        )
