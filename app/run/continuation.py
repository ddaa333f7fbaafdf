"""A start for a fine grid, from the same case optimized on coarser ones. Collective."""

import logging

import numpy as np

from lattopt.meshes.arrays import Floats
from lattopt.meshes.errors import InputError
from lattopt.meshes.voxels import VoxelDomain
from lattopt.optimizer.setup import build_method, build_structure
from lattopt.optimizer.variables import bounds
from lattopt.problem import Problem, build_problem

logger = logging.getLogger(__name__)

_LEAST_RADIUS = 1.5  # in cells: a smaller filter lets checkerboards through


def coarse_start(problem: Problem) -> Floats | None:
    """γ and κ of the designable cells, or None if the case has no coarser grid."""
    case, domain = problem.case, problem.domain
    if not case.optimizer.coarse_levels:
        return None
    radius = max(case.optimizer.filter_radius or 0, 2 * _LEAST_RADIUS * domain.cell_size)
    changes = {
        "domain.cells": case.domain.cells and [-(-count // 2) for count in case.domain.cells],
        "domain.voxel_size": case.domain.voxel_size and 2 * case.domain.voxel_size,
        "optimizer.filter_radius": radius,
        "optimizer.coarse_levels": case.optimizer.coarse_levels - 1,
    }
    try:
        coarse = build_problem(case.replace(changes), domain.comm, problem.part)
    except InputError as error:
        logger.warning("a coarser grid cannot stand for this case, and is skipped: %s", error)
        return None
    design = _optimize(coarse)
    assert isinstance(coarse.domain, VoxelDomain)
    density = case.design.initial_density
    outside = 1.0, float(np.clip(density, *bounds(case)[1]))
    centres = domain.centres()[problem.designable]
    fine = [
        coarse.domain.interpolate(row, centres, fill)
        for row, fill in zip(design, outside, strict=True)
    ]
    return np.clip(fine, *bounds(case).T[..., None])


def _optimize(problem: Problem) -> Floats:
    start = coarse_start(problem)
    logger.info("optimizing on %s cells first", f"{problem.domain.cells.total:,}")
    structure = build_structure(problem)
    method = build_method(structure, start)
    for _ in range(problem.case.optimizer.max_iterations):
        verdict = method.evaluate()
        if verdict.finished:
            break
        method.advance(verdict)
    structure.analysis.close()
    return structure.everywhere(verdict.response.design, bounds(problem.case)[:, 1])
