"""The build direction of a design that is yet to be optimized. Collective.

Its struts will follow the principal stresses, with as much material as these are large (Michell,
1904). So those of the uniform part stand in for them.
"""

import logging
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.runtime.arrays import Floats, Ints, in_space
from lattopt.meshes.runtime.parallel import on_root, reduce
from lattopt.optimizer.continuum import Continuum
from lattopt.optimizer.variables import first_design
from lattopt.printing.checks import check_printing
from lattopt.printing.direction import Stances, flat_weights, stances
from lattopt.printing.rule import unit_direction
from lattopt.problem import Problem

logger = logging.getLogger(__name__)

_MOST_CELLS = 200_000  # of a larger mesh, only every so many cells count


def with_build_direction(problem: Problem) -> Problem:
    """With a vector for "auto" if the optimizer needs one, so that the lattice gets the same."""
    from lattopt.optimizer.setup import build_continuum  # which imports the filter, and so this

    case = problem.case
    check_printing(case, problem.part.dim)
    if not (case.print and case.print.build_direction == "auto" and case.has_overhang_filter):
        return problem
    continuum = build_continuum(problem)
    with closing(continuum.statics):
        direction = design_direction(continuum).tolist()
    logger.info("building along (%s)", ", ".join(f"{each:.3g}" for each in direction))
    return replace(problem, case=case.replace({"print.build_direction": direction}))


def design_direction(continuum: Continuum) -> Floats:
    """The case's, or the best. That takes one analysis."""
    problem, comm = continuum.problem, continuum.comm
    table = problem.case.print
    assert table is not None
    if table.build_direction != "auto":
        return unit_direction(table.build_direction)
    choices = on_root(comm, partial(_stances, problem, _amid_supports(problem)))
    flat, total = np.zeros(len(choices.directions)), 0.0
    for solution in continuum.analyse(first_design(continuum)).solutions:
        lines, weights = _principal_stresses(problem, solution.displacement)
        flat += flat_weights(table, choices.directions, lines, weights)
        total += float(weights.sum())
    return choices.best(reduce(comm, flat) / reduce(comm, total))


def _stances(problem: Problem, supported: Floats) -> Stances:
    from lattopt.meshes.lattice.manifolds import mesh_of
    from lattopt.meshes.lattice.outline.zones import part_solid

    case, part = problem.case, problem.part
    if part.dim == 3:
        return stances(case, part.surface.corners, supported)
    thickness = case.lattice and case.lattice.thickness
    points, triangles = mesh_of(part_solid(part, thickness or 1.0))
    choices = stances(case, points[triangles], supported)
    allowed = (choices.directions[:, 2] == 0) | bool(thickness)
    return Stances(choices.directions[allowed], choices.scores[allowed])


def _amid_supports(problem: Problem) -> Floats:
    points = in_space(problem.domain.points())
    held = np.vstack([points[each.nodes] for each in problem.conditions.constraints])
    sums = reduce(problem.domain.comm, np.append(held.sum(axis=0), len(held)))
    return np.array(sums[:3] / sums[3])


def _principal_stresses(problem: Problem, displacement: Floats) -> tuple[Floats, Floats]:
    """Their directions, and their sizes times the cells' volumes, up to a factor."""
    domain, ratio = problem.domain, problem.case.material.poissons_ratio
    numbers = domain.lasting_numbers()
    cells = np.flatnonzero(numbers % (domain.cells.total // _MOST_CELLS + 1) == 0)
    strains, axes = np.linalg.eigh(_strains(domain, displacement, cells))
    stresses = strains + ratio / (1 - (domain.dim - 1) * ratio) * strains.sum(axis=1, keepdims=True)
    weights = np.abs(stresses) * domain.volumes[cells, None]
    return in_space(axes.mT.reshape(-1, domain.dim)), weights.ravel()


def _strains(domain: Domain, displacement: Floats, cells: Ints) -> Floats:
    """Of the linear field that fits the displacements of each cell's nodes best."""
    rows = np.column_stack([nodes[cells] for nodes in domain.cell_nodes()])
    arms, moves = (domain.reach.fetch(each)[rows] for each in (domain.points(), displacement))
    arms -= arms.mean(axis=1, keepdims=True)
    gradients = np.linalg.solve(arms.mT @ arms, arms.mT @ moves)
    strains: Floats = (gradients + gradients.mT) / 2
    return strains
