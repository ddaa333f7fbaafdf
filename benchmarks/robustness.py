"""How much softer a design gets under loads that it was not made for, and with a piece missing.

Each figure is the worst compliance that is found, for a design with one load case.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.forms.as_built.tied import TiedSolver
from lattopt.forms.beams import STRETCH
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.job import Job
from lattopt.meshes.runtime.arrays import Floats
from lattopt.optimizer.continuum import STIFFNESS_FLOOR
from lattopt.optimizer.setup import build_continuum
from lattopt.problem import Problem
from lattopt.run.solid import SolidDesign

TURN = math.radians(15)
_DIRECTIONS = 8  # toward which the load is turned
_SCREENED, _TRIED = 100, 8  # struts: by their strain energy, and then by a whole analysis each
_PIECES = 60  # of the solid, about the cells of the highest strain energy
_TOLERANCE = 1e-7


def turned(forces: Floats) -> Iterator[Floats]:
    """Nodal forces (nodes, 3), turned about axes that stand at right angles to their sum."""
    first, second = null_space(forces.sum(axis=0)[None]).T
    for angle in np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False):
        axis = np.cos(angle) * first + np.sin(angle) * second
        yield Rotation.from_rotvec(TURN * axis).apply(forces)


def lattice_turned(built: AsBuilt) -> float:
    ((case, load),) = built.loads.items()
    loads = [np.pad(forces, [(0, 0), (0, 3)]) for forces in turned(load[:, TRANSLATIONS])]
    with closing(TiedSolver(built.structure, built.conditions)) as solver:
        return max(solver.solve(case, each, _TOLERANCE).compliance for each in loads)


def lattice_damaged(job: Job, built: AsBuilt) -> tuple[float, float]:
    """The compliance without the worst strut, and that strut's volume."""
    structure, found = built.structure, []
    for strut in np.argsort(-_losses(built))[:_TRIED]:
        rest = structure.struts.select(np.arange(len(structure.struts)) != strut)
        damaged = AsBuilt(job, job.graded, replace(structure, struts=rest))
        found.append((damaged.compliance, float(structure.struts.volumes[strut])))
    return max(found)


def _losses(built: AsBuilt) -> Floats:
    """For each strut, about how much the compliance grows without it; zero if it is not screened.

    By the Sherman-Morrison formula that is its energy over 1 − h. Here h is the share of a pull
    between its ends that the strut takes itself: near 1 where no other path can stand in for it.
    """
    structure, frame = built.structure, built.structure.frame
    joints, struts = structure.dofs.joints, structure.struts
    ((case, deformation),) = built.deformations.items()
    displacement = deformation.displacement[joints]
    energies = np.vecdot(frame.forces(displacement), frame.deformations(displacement))
    losses = np.zeros(len(struts))
    with closing(TiedSolver(structure, built.conditions)) as solver:
        for strut in np.argsort(-energies)[:_SCREENED]:
            pull = np.zeros(structure.dofs.shape)
            pull[struts.ends[strut], TRANSLATIONS] = np.outer([-1, 1], struts.directions[strut])
            pulled = solver.solve(case, pull, _TOLERANCE).displacement
            share = frame.forces(pulled[joints])[strut, STRETCH]
            losses[strut] = energies[strut] / max(1 - share, _TOLERANCE)
    return losses


def solid_turned_and_damaged(
    problem: Problem, design: SolidDesign, volume: float
) -> tuple[float, float]:
    """The missing piece is the whole number of cells that is nearest to `volume`.

    No piece is taken at a loaded node, where the load would be left standing in the air.
    """
    domain, (case,) = problem.domain, problem.load_cases
    with closing(build_continuum(problem).analysis) as analysis:
        analysis.set_moduli(design.moduli)
        worst_turn = max(analysis.solve(f, "", _TOLERANCE).compliance for f in turned(case.forces))

        displacement = analysis.solve(case.forces, "", _TOLERANCE).displacement
        energies = (design.moduli * analysis.energies(displacement)).sum(axis=0)
        is_loaded = np.any([case.forces[nodes].any(axis=1) for nodes in domain.cell_nodes()], 0)
        cells = np.flatnonzero(problem.designable & ~is_loaded & (design.fields["density"] > 0.5))
        count = max(round(volume / float(domain.volumes.mean())), 1)
        centres = domain.centres()[cells]
        busiest = centres[np.argsort(-energies[cells])[:_PIECES]]
        damaged = []
        for piece in KDTree(centres).query(busiest, range(1, count + 1))[1]:
            moduli = design.moduli.copy()
            moduli[:, cells[piece]] *= STIFFNESS_FLOOR
            analysis.set_moduli(moduli)
            damaged.append(analysis.solve(case.forces, "", _TOLERANCE).compliance)
    return worst_turn, max(damaged)
