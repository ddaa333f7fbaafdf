"""Roughly what it will take to build, tune and prove the part, before there is a design."""

from dataclasses import dataclass, replace

import numpy as np

from lattopt.analyse import filled as voxels
from lattopt.analyse.specimen import Specimen
from lattopt.case import Case
from lattopt.case.lattice import LatticeTable
from lattopt.lattice.checks import extrusion, sizing_of
from lattopt.lattice.tuning_checks import DEFAULT_RANGE
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.lattice.sizing import DENSEST

# Seconds on one core whose `slowness` (pace.py) is 1, rounded from runs of the bracket.
_OUTLINE, _LOAD_CASE = 2.5, 1.5  # whatever the struts: fields and bricks, and the solves on them
_BUILDING = 3e-4  # a strut, with the analysis and the files
_UNIFORM = 1e-4  # a strut of the lattice to compare with, which has no files
_TUNING_START = 2.0  # mostly to load torch
_TUNING, _TUNING_ITERATION = 4e-4, 2e-5  # a strut: once, and in each iteration
_PROOF = 3.0  # whatever the voxels: the submodels
_VOXEL, _VOXEL_CASE = 3e-6, 2e-6  # a voxel of the proof: once, and in each load case
_PLANNED_SHARE = 2 / 3  # of lattice.tune.max_iterations
_SHARED_SPEEDUP = 1.5  # on several ranks; more than two find little more to do side by side

# Bytes once, and for each strut.
_BUILDING_BYTES = 350e6, 7e3
_TUNING_BYTES = 600e6, 35e3


@dataclass(frozen=True)
class LatticeCost:
    struts: float  # for a sheet, as many struts as would cost the same
    building_seconds: float
    tuning_seconds: float  # 0 without tuning
    proof_seconds: float  # 0 without `verify`; each round of mending builds and proves again
    memory_bytes: float
    is_upper_bound: bool  # the mass is yet to be found


def lattice_cost(
    case: Case, table: LatticeTable, part: Part, ranks: int = 1, reached: float | None = None
) -> LatticeCost:
    """It takes all material to be lattice, at the highest density that the case allows.

    `reached` is the volume fraction of a trial. With no fraction at all, lattice fills the part.
    """
    high, fraction = case.design.density[1], case.design.volume_fraction
    is_upper_bound = fraction is None or case.optimizer.objective == "mass"
    if is_upper_bound:
        fraction = reached or fraction
    if case.design.mode == "grading":  # the lattice fills the part, so its mean density is known
        high = min(high, fraction or high)
    density = min(high, DENSEST)
    filled = min((fraction or density) / density, 1) * part.volume * extrusion(table, part)
    sizing = sizing_of(case, table, case.domain.voxel_size or float(part.size.min()))
    struts = sizing.count(np.array([density]), filled) * table.has_size

    building = _OUTLINE + _LOAD_CASE * len(case.load_case_names)
    building += struts * (_BUILDING + _UNIFORM * table.compare_uniform)
    tuning = 0.0
    if table.tune:
        iterations = _PLANNED_SHARE * table.tune.max_iterations
        tuning = _TUNING_START + struts * (_TUNING + _TUNING_ITERATION * iterations)
    speedup = _SHARED_SPEEDUP if ranks > 1 else 1
    once, each = _TUNING_BYTES if table.tune else _BUILDING_BYTES
    memory = once + each * struts
    proof = 0.0
    if table.verify:
        thickness = float(sizing.diameters(np.array(density)))
        count, proof_bytes = _proof_size(case, table, part, density * filled, thickness)
        proof = _PROOF + count * (_VOXEL + _VOXEL_CASE * len(case.load_case_names))
        memory = max(memory, once + proof_bytes)
    seconds = building / speedup, tuning / speedup, proof / ranks
    return LatticeCost(struts, *seconds, memory, is_upper_bound)


def _proof_size(
    case: Case, table: LatticeTable, part: Part, volume: float, thickness: float
) -> tuple[float, float]:
    """The voxels and the bytes, for round members of that volume and thickness."""
    thinnest = thickness
    if table.tune:
        thinnest = (table.tune.diameters or (DEFAULT_RANGE[0] * thickness,))[0]
    specimen = Specimen(case, part, replace(part, volume=volume), area=4 * volume / thickness)
    size = case.domain.element_size or voxels.choose_size(specimen, thinnest, np.inf)
    return voxels.voxel_count(specimen, size), voxels.needed_bytes(specimen, size)
