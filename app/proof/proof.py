"""The analysis of a built part's triangles, on all ranks. Rank 0 leads."""

import logging
from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI

from lattopt.analyse import filled
from lattopt.analyse.examination import Examination, examined
from lattopt.analyse.figures import SolidFigures
from lattopt.analyse.hot_spots import StressMap
from lattopt.analyse.specimen import Specimen
from lattopt.forms.conditions.description import in_load_case
from lattopt.forms.modes import measures
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.job import Job
from lattopt.meshes.geometry.part import Part, Surface
from lattopt.meshes.lattice.surface.body import Body
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.heap import release_freed_memory
from lattopt.meshes.runtime.parallel import reduce
from lattopt.problem.size import free_on_all_ranks
from lattopt.proof.by_beams import driven_by_beams
from lattopt.results.collected import withheld_warnings
from lattopt.results.summary import ProofKind

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Proof:
    kind: ProofKind
    figures: SolidFigures
    stresses: StressMap
    voxel_size: float | None = None
    # By the name of each missed limit but those on stress. At each place of `stresses`: the share
    # of the strain energy that matters to that limit, in a unit of volume.
    energies: dict[str, Floats] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def specimen_of(job: Job, body: Body) -> Specimen:
    faces = np.broadcast_to(1, len(body.triangles))
    solid = Part(Surface(body.points, body.triangles, faces), (), body.volume, bodies=body.pieces)
    return Specimen(
        job.case, job.part, solid, body.area, job.hollowed, job.extrusion, is_built=True
    )


def prove(job: Job, body: Body, thinnest: float, beams: AsBuilt | None) -> Proof:
    """`thinnest` is the thickness of its thin members. Raises `RunError` if a solve fails."""
    specimen, case = specimen_of(job, body), job.case
    free = team.collectively(free_on_all_ranks)
    size = case.domain.element_size or filled.choose_size(specimen, thinnest, free)
    is_too_large = filled.needed_bytes(specimen, size) > free
    is_too_coarse = not case.domain.element_size and filled.too_coarse(thinnest, size)
    if beams and (is_too_large or is_too_coarse):
        logger.info("The whole solid does not fit in memory, so its beams drive the proof")
        figures, stresses = driven_by_beams(job, specimen, beams)
        warning = (
            "the whole solid does not fit in memory, so its stiffness and its modes are those of "
            f"its beams, and its peak of stress may be off by {figures.peak.stress_error:.0%}"
        )
        return Proof("submodels", figures, stresses, warnings=[warning])
    if is_too_large:
        size = filled.choose_size(specimen, thinnest, free)
    proof = team.collectively(_on_voxels, specimen, size)
    assert proof is not None
    proof.warnings.extend(filter(None, [filled.too_coarse(thinnest, size)]))
    return proof


def _on_voxels(comm: MPI.Comm, specimen: Specimen, size: float) -> Proof | None:
    """Only rank 0 gets it."""
    with withheld_warnings() as warnings:
        solid = filled.filled_solid(specimen, size, comm)
        with examined(solid, is_written=False) as found:
            missed = {each.name for each in found.figures.limits if not each.met}
            fields = _fields_of_limits(specimen, found)
            energies = {name: _energy(found, fields[name]) for name in fields if name in missed}
            assert found.peaks is not None
            figures, stresses = found.figures, found.peaks.corrected
    size = solid.problem.domain.cell_size
    del solid, found, fields
    release_freed_memory()
    return Proof("solid", figures, stresses, size, energies, warnings) if stresses else None


def _fields_of_limits(
    specimen: Specimen, found: Examination
) -> dict[str, list[tuple[float, Floats]]]:
    """By the name of a limit: the displacements whose energy governs it, with their weights."""
    cases, limits = specimen.conditions.load_cases, specimen.case.limits
    moves = [each.displacement for each in found.response.solutions]
    fields = {"compliance": [(case.weight, u) for case, u in zip(cases, moves, strict=True)]}
    for case, u in zip(cases, moves, strict=True):
        for number, limit in enumerate(limits.displacement):
            name = limit.label("displacement", number) + in_load_case(case.name, len(cases))
            fields[name] = [(1.0, u)]
    if found.figures.frequencies:
        fields["frequency"] = [(1.0, found.shapes[measures.shape_names(1)[0]])]
    for shape, name in measures.buckling_names(found.figures.buckling_factors, len(cases)).items():
        fields["buckling_factor" + in_load_case(name, len(cases))] = [(1.0, found.shapes[shape])]
    return fields


def _energy(found: Examination, fields: list[tuple[float, Floats]]) -> Floats:
    """On a free surface, twice the energy in a unit of volume is about σ² / E. Collective."""
    assert found.surface is not None
    continuum, (weights, moves) = found.continuum, zip(*fields, strict=True)
    wholes = [np.vdot(found.solved.moduli, continuum.analysis.energies(u)) for u in moves]
    whole = reduce(continuum.comm, np.dot(weights, wholes))
    estimates = found.surface.estimates(list(moves))
    squares = estimates.stresses.astype(float) ** 2 @ weights if estimates else np.empty(0)
    return squares / (continuum.problem.case.material.youngs_modulus * whole)
