"""Choose the cells on which a solid is analysed, and put the case's conditions on them.

They are the voxels of a run, curved tetrahedra, a mesh's own cells, or voxels that are partly
filled. docs/analysis.md has the table of which solid gets which.
"""

import logging
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from mpi4py import MPI

from lattopt.analyse import filled
from lattopt.analyse.other_part import read_other
from lattopt.analyse.solid import SolidProblem
from lattopt.case import Case, conditions
from lattopt.case.conditions import Zones
from lattopt.forms.conditions.footprints import Footprints, clearance
from lattopt.forms.conditions.on_domain import DomainBoundary
from lattopt.forms.conditions.on_filled import FilledBoundary
from lattopt.meshes.domains.curved_cells import unfolded
from lattopt.meshes.domains.tetrahedra import can_be_cut, mesh_cad
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.readers import is_cad
from lattopt.meshes.regions.carrying import with_names_of
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.meshes.runtime.parallel import on_root
from lattopt.problem import load_part
from lattopt.problem.build import check_solver, place_conditions
from lattopt.problem.geometry import build_domain, find_grid
from lattopt.problem.size import free_on_all_ranks, mesh_bytes, modal_bytes, refuse_if_too_large

logger = logging.getLogger(__name__)

_SAMPLES_ALONG_DIAGONAL = 300  # for telling whether a mesh has the surface of a support or a load
_TOUCHING = 0.5  # in voxels: a gap that they cannot show
_NODES_A_CUBE = 7  # that gmsh's quadratic tetrahedra put in a cube of their size
# Multigrid takes many steps on a CAD mesh's slivers, and here the matrix is factorized only once.
# Up to so many nodes that takes under 2 GB.
_DIRECT_NODES = 60_000


@dataclass(frozen=True)
class _Subject:
    """The solid to analyse, which may be the case's own part."""

    case: Case
    own: Part
    solid: Part
    scale: float  # at which the solid was read
    comm: MPI.Comm

    @property
    def is_own(self) -> bool:
        return self.solid is self.own

    @property
    def voids(self) -> Zones:
        """They shape the case's own part. Another solid is taken as it is."""
        return conditions.zones(self.case)[1] if self.is_own else []


def build_solid(case: Case, comm: MPI.Comm, other: Path | None = None) -> SolidProblem:
    """Raises on all ranks, before any solve, for whatever would make the analysis meaningless."""
    own = on_root(comm, partial(load_part, case))
    case.check_dimension(own.dim)
    subject = _Subject(case, own, own, case.domain.scale, comm)
    if other:
        solid, scale = on_root(comm, partial(read_other, other, case, own))
        subject = replace(subject, solid=solid, scale=scale)

    table, solid = case.domain, subject.solid
    if subject.is_own and table.box and table.element_size:
        cells = np.ceil(own.size / table.element_size).astype(int).tolist()
        return _on_grid(replace(subject, case=case.replace({"domain.cells": cells})))
    if subject.is_own and (table.box or table.voxel_size) and not table.element_size:
        return _on_grid(subject)
    if is_cad(solid) and (table.element_size or not table.voxel_size):
        return _on_tetrahedra(subject)
    if solid.mesh and (solid.dim == 2 or not table.voxel_size):
        if table.element_size:
            logger.warning("domain.element_size: has no effect on a mesh that is used as it is")
        return _on_mesh(subject, solid, subject.voids)
    return _on_filled_voxels(subject, table.element_size)


def _on_grid(subject: _Subject) -> SolidProblem:
    case, part, comm, voids = subject.case, subject.own, subject.comm, subject.voids
    check_solver(case, on_voxels=part.dim == 3)
    refuse_if_too_large(case, part, comm)
    grid = on_root(comm, partial(find_grid, case, part))
    domain = build_domain(case, part, grid, voids, comm)
    regions = [region for _, region in voids]
    boundary = DomainBoundary(domain, part, not case.domain.voxel_size, regions)
    return SolidProblem.full(place_conditions(case, boundary))


def _on_tetrahedra(subject: _Subject) -> SolidProblem:
    case, solid, table = subject.case, subject.solid, subject.case.domain
    check_solver(case, on_voxels=False)
    if size := table.element_size:
        _require_memory(subject, mesh_bytes(3 * _NODES_A_CUBE * solid.volume / size / size / size))
    if table.order == 1:  # as the case.toml of a run on voxels has it
        logger.warning("domain.order: 1 makes the tetrahedra flat and too stiff; remove it")
    cut = [region for _, region in subject.voids if can_be_cut(region)]
    left = [(label, region) for label, region in subject.voids if not can_be_cut(region)]
    logger.info("meshing with tetrahedra")
    mesh = partial(mesh_cad, solid, subject.scale, size, table.elements_per_circle, cut)
    try:
        meshed = on_root(subject.comm, mesh)
    except RunError as error:
        logger.warning("%s, so it is analysed on voxels, whose peaks of stress are rough", error)
        return _on_filled_voxels(subject, None)
    for label, _ in left:
        logger.warning("%s: whole elements are taken out for it, so its walls are jagged", label)
    if subject.is_own:
        meshed = with_names_of(solid, meshed, solid.deviation if cut else np.inf)
    return _on_mesh(subject, meshed, left)


def _on_mesh(subject: _Subject, part: Part, voids: Zones) -> SolidProblem:
    case, own, comm = subject.case, subject.own, subject.comm
    check_solver(case, on_voxels=False)
    if not subject.is_own:
        spacing = float(np.linalg.norm(own.size)) / _SAMPLES_ALONG_DIAGONAL
        on_root(comm, lambda: _check_contact(case, Footprints(own, subject.solid, spacing), own))
        part = with_names_of(own, part, clearance(own))
    assert part.mesh is not None
    if case.domain.order != 1:
        part = replace(part, mesh=on_root(comm, partial(unfolded, part.mesh)))
    domain = build_domain(case, part, None, voids, comm, is_curved=True)
    unknowns = domain.dim * domain.nodes.total
    _require_memory(subject, mesh_bytes(unknowns) + modal_bytes(case, unknowns))
    if domain.order == 2 and domain.nodes.total <= _DIRECT_NODES and not case.solver.petsc:
        case = case.replace({"solver.petsc": {"pc_type": "cholesky"}})
    boundary = DomainBoundary(domain, part, True, [region for _, region in voids])
    return SolidProblem.full(place_conditions(case, boundary))


def _on_filled_voxels(subject: _Subject, given: float | None) -> SolidProblem:
    case, solid, comm = subject.case, subject.solid, subject.comm
    choose = partial(filled.choose_size, case, solid, given, free_on_all_ranks(comm))
    size = on_root(comm, choose)
    if subject.voids:  # only whole voxels can be taken out
        return _on_grid(replace(subject, case=case.replace({"domain.voxel_size": size})))
    _require_memory(subject, filled.needed_bytes(case, solid, size))
    footprints = Footprints(subject.own, solid, spacing=size / 2, reach=_TOUCHING * size)
    _check_contact(case, footprints, subject.own)
    voxels = filled.fill_voxels(solid, size, comm)
    boundary = FilledBoundary(
        voxels.domain, subject.own, False, footprints=footprints, bearers=voxels.bearers
    )
    problem = place_conditions(case, boundary)
    boundary.drop_search_trees()
    return SolidProblem(problem, voxels.shares, voxels.stiffness)


def _check_contact(case: Case, footprints: Footprints, own: Part) -> None:
    """Refuse a solid that misses a support, a load, a mass or the region of a limit."""
    described = conditions.conditions_of(case, own.dim)
    for support in described.supports:
        footprints.touched(support.label, support.region)
    for load in (load for each in described.load_cases for load in each.surface_loads):
        assert load.region is not None
        footprints.touched(load.label, load.region)
    others = [(each.label("mass", i), each.region) for i, each in enumerate(case.mass)]
    for index, limit in enumerate(case.limits.displacement):
        others.append((limit.label("limits.displacement", index), limit.region))
    for label, region in others:
        footprints.touched(label, conditions.to_region(region, case.domain.scale))


def _require_memory(subject: _Subject, needed: float) -> None:
    if needed <= (free := free_on_all_ranks(subject.comm)):
        return
    key, remedy = "domain.element_size", "larger elements"
    if subject.solid.mesh and not subject.case.domain.voxel_size:
        key, remedy = "domain.file" if subject.is_own else "--part", "a coarser mesh or order = 1"
    raise InputError(
        f"{key}: needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB is free; "
        f"{remedy} would need less"
    )
