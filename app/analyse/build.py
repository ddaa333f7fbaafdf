"""Choose the cells on which a solid is analysed, and put the case's conditions on them.

They are the cells of a box, curved tetrahedra, a mesh's own cells, or voxels that are partly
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
from lattopt.analyse.specimen import Specimen
from lattopt.case import Case, conditions
from lattopt.case.conditions import Zones
from lattopt.forms.conditions.footprints import clearance
from lattopt.forms.conditions.on_domain import DomainBoundary
from lattopt.meshes.domains.curved_cells import unfolded
from lattopt.meshes.domains.tetrahedra import can_be_cut, mesh_cad
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.geometry.thickness import thinnest_walls
from lattopt.meshes.readers import is_cad
from lattopt.meshes.regions.carrying import with_names_of
from lattopt.meshes.regions.shapes import Union
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.meshes.runtime.parallel import on_root
from lattopt.problem import load_part
from lattopt.problem.build import check_solver, place_conditions
from lattopt.problem.geometry import build_domain, find_grid
from lattopt.problem.size import free_on_all_ranks, mesh_bytes, modal_bytes, refuse_if_too_large

logger = logging.getLogger(__name__)

_CELLS_ALONG_DIAGONAL = 150  # by which regions select, where a solid has no voxels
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

    def specimen(self, solid: Part) -> Specimen:
        return Specimen(self.case, self.own, solid, float(solid.surface.areas.sum()))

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
    is_meshed = is_cad(solid) and case.solver.kind != "voxel"
    if subject.is_own and (table.box or (table.voxel_size and own.dim == 2 and not is_meshed)):
        return _on_grid(subject)
    if is_meshed:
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
    if subject.case.domain.voxel_size:  # that, and the order which a run records, are the run's
        for_mesh = subject.case.replace({"domain.voxel_size": None, "domain.order": None})
        subject = replace(subject, case=for_mesh)
    case, solid, table = subject.case, subject.solid, subject.case.domain
    check_solver(case, on_voxels=False)
    if size := table.element_size:
        _require_memory(subject, mesh_bytes(3 * _NODES_A_CUBE * solid.volume / size / size / size))
    if table.order == 1:
        logger.warning("domain.order: 1 makes the tetrahedra flat and too stiff; remove it")
    cut = [region for _, region in subject.voids if can_be_cut(region)]
    left = [(label, region) for label, region in subject.voids if not can_be_cut(region)]
    logger.info("meshing with tetrahedra")
    mesh = partial(mesh_cad, solid, subject.scale, size, table.elements_per_circle, cut)
    try:
        meshed = on_root(subject.comm, mesh)
    except RunError as error:
        logger.warning("%s, so it is analysed on voxels", error)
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
        on_root(comm, partial(_check_contact, subject))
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
    solid, comm = subject.solid, subject.comm
    if subject.voids:
        solid = on_root(comm, partial(_without_voids, subject))
    specimen = subject.specimen(solid)
    size = on_root(comm, partial(_voxel_size, specimen, given, free_on_all_ranks(comm)))
    _require_memory(subject, filled.needed_bytes(specimen, size))
    return filled.filled_solid(specimen, size, comm)


def _without_voids(subject: _Subject) -> Part:
    from lattopt.meshes.lattice.outline.zones import part_solid, solid_as_part, zone_solid

    part = subject.solid
    size = (
        subject.case.domain.voxel_size or float(np.linalg.norm(part.size)) / _CELLS_ALONG_DIAGONAL
    )
    voids = Union(tuple(region for _, region in subject.voids))
    room = part_solid(part, 1.0) - zone_solid(voids, part, 1.0, size)
    if room.is_empty():
        raise InputError("void: the void zones leave nothing of the part")
    return replace(solid_as_part(room, 3), path=part.path, bodies=part.bodies)


def _voxel_size(specimen: Specimen, given: float | None, free_bytes: float) -> float:
    thinnest = thinnest_walls(specimen.solid)
    size = given or filled.choose_size(specimen, thinnest, free_bytes)
    if warning := filled.too_coarse(thinnest, size):
        logger.warning("%s", warning)
    return size


def _check_contact(subject: _Subject) -> None:
    size = float(np.linalg.norm(subject.own.size)) / _CELLS_ALONG_DIAGONAL
    subject.specimen(subject.solid).footprints(size)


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
