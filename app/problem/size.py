"""What a case will cost, found before anything is allocated."""

import math
from dataclasses import dataclass

import psutil
from mpi4py import MPI

from lattopt.case import Case
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.runtime.cgroups import memory_limit
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.parallel import reduce
from lattopt.problem.geometry import element_order

# Rounded from benchmark runs; docs/performance.md has the figures behind them.
_RANK_BYTES = 300e6
_CELL_BYTES, _MMA_BYTES = 100, 350  # the optimizer's arrays, and what MMA adds to them
# The voxel analysis takes nothing for the empty part of the box. For each node, it takes this much
# for a set of supports with its first load case, and for each further load case or adjoint.
_NODE_BYTES, _SERIES_BYTES = 230, 100
_FACET_BYTES = 250  # for each exposed side of a voxel, on which supports and loads are placed
_FACETS_AN_AREA = 1.5  # on average over all slopes, for a voxel's side
_RECOVERY_BYTES = 200  # for each node of an analysed solid, whose stress is found at the nodes
_RIGID_MOTIONS = 6  # each takes a solve
# The eigensolver holds three sets of modes, each with two products, and its own work vectors.
_VECTORS_A_MODE, _SEARCH_VECTORS, _FLOAT_BYTES = 9, 25, 8
_LIMITED_MODES = 6  # as in optimizer/modal_measures.py
_UNKNOWN_BYTES = 3500  # assembled analysis
_UNASSEMBLED_SHARE = 0.35  # of its memory and time, for quadratic cells whose matrix is not stored
# Seconds of an iteration on one core: for each voxel, or for each unknown of the assembled analysis
# in 2D and in 3D. A part is spent once, and a part on each solve.
_VOXEL_SECONDS = 1e-7, 3e-7
_UNKNOWN_SECONDS = {2: (2.5e-6, 0.3e-6), 3: (4e-6, 3e-6)}
# A p-norm's adjoint load shifts in each iteration, and its design has thin members. The solves then
# take about this many times the steps.
_STEPS_UNDER_MAXIMA = 2
# What further ranks do not shorten (messages, coarse levels, Python) costs as much as this many
# voxels, by the gains of a second rank in docs/performance.md, or roughly this many unknowns.
_UNSHARED_VOXELS, _UNSHARED_UNKNOWNS = 30_000, 20_000


@dataclass(frozen=True)
class Estimate:
    cells: int
    memory_mb: float  # summed over ranks
    seconds_per_iteration: float


@dataclass(frozen=True)
class _Counts:
    on_voxels: bool  # whether the voxel analysis is used
    cells: float
    facets: float  # of voxels
    nodes: float
    unknowns: float


def estimate(case: Case, part: Part, ranks: int = 1) -> Estimate:
    """Its time is a rule of thumb, good to a factor of about three. prepare/timing.py measures."""
    counts, limits, names = _count(case, part), case.limits, case.load_case_names
    mountings = len({tuple(n in (s.cases or names) for s in case.support) for n in names})
    series = len(names) * (1 + bool(limits.stress) + len(limits.displacement))
    series += mountings * _RIGID_MOTIONS * len({load.region for load in case.load if load.rigid})
    solves = series * (_STEPS_UNDER_MAXIMA if limits.stress or limits.displacement else 1)
    modal = mountings * bool(limits.frequency) + len(names) * bool(limits.buckling_factor)
    solves += _LIMITED_MODES * modal  # a mode costs about a solve

    memory = counts.cells * (_CELL_BYTES + _MMA_BYTES * (case.optimizer.method == "mma"))
    memory += counts.facets * _FACET_BYTES
    if counts.on_voxels:
        memory += _voxel_bytes(counts.nodes, mountings, series)
        size, (once, each) = counts.nodes, _VOXEL_SECONDS
    else:
        is_unassembled = part.dim == 3 and element_order(case, part) == 2 and not case.solver.petsc
        size = counts.unknowns * (_UNASSEMBLED_SHARE if is_unassembled else 1)
        memory += mesh_bytes(size) * mountings
        once, each = _UNKNOWN_SECONDS[part.dim]
    memory += ranks * _RANK_BYTES + modal_bytes(case, counts.unknowns, is_optimized=True)
    seconds = size * (once * mountings + each * solves) / speedup(case, part, ranks)
    return Estimate(round(counts.cells), memory / 2**20, seconds)


def speedup(case: Case, part: Part, ranks: int) -> float:
    """How many times as fast as one rank so many are, by Amdahl's law."""
    counts = _count(case, part)
    if counts.on_voxels:
        shared, unshared = counts.cells, _UNSHARED_VOXELS
    else:
        shared, unshared = counts.unknowns, _UNSHARED_UNKNOWNS
    return (unshared + shared) / (unshared + shared / ranks)


def slowdown(coarse: Case, fine: Case, part: Part) -> float:
    """How many times as long an iteration takes on the finer of two grids, on one rank.

    On a few thousand voxels, most of it goes to costs that do not grow with them.
    """
    few, many = _count(coarse, part), _count(fine, part)
    fixed = _UNSHARED_VOXELS if many.on_voxels else 0
    return (fixed + many.nodes) / (fixed + few.nodes)


def _count(case: Case, part: Part) -> _Counts:
    if part.mesh and not case.domain.voxel_size:
        cells = float(len(part.mesh.cells))
        nodes = float(len(part.mesh.points) * element_order(case, part) ** part.dim)
        return _Counts(False, cells, 0, nodes, part.dim * nodes)
    sides = case.domain.cells or [s / (case.domain.voxel_size or s) + 1 for s in part.size.tolist()]
    box = math.prod(float(min(side, 1e50)) for side in sides)
    cells = box * part.volume / float(part.size.prod())
    facets = 0.0
    if part.dim == 3:
        side = (part.volume / cells) ** (2 / 3)
        facets = _FACETS_AN_AREA * float(part.surface.areas.sum()) / side
    nodes = cells + facets / 2  # a row of voxels has two ends, and one node more than it has voxels
    on_voxels = part.dim == 3 and case.solver.kind != "assembled"
    return _Counts(on_voxels, cells, facets, nodes, part.dim * nodes)


def _voxel_bytes(nodes: float, mountings: int, series: int) -> float:
    return nodes * (_NODE_BYTES * mountings + _SERIES_BYTES * (series - mountings))


def refuse_if_too_large(case: Case, part: Part, comm: MPI.Comm) -> None:
    """Compare the estimate with the free memory of all the nodes in use. Collective."""
    free = free_on_all_ranks(comm)
    base = comm.size * _RANK_BYTES
    needed = estimate(case, part, comm.size).memory_mb * 2**20 - base
    if needed <= free:
        return
    growth = (needed / (0.8 * free)) ** (1 / part.dim)
    if cells := case.domain.cells:
        key, remedy = (
            "cells",
            f"cells = {[max(1, int(count / growth)) for count in cells]} would fit",
        )
    elif size := case.domain.voxel_size:
        key, remedy = "voxel_size", f"voxel_size = {1.05 * size * growth:.2g} would fit"
    else:
        key, remedy = "file", "a coarser mesh, order = 1 or a voxel_size would need less"
    raise InputError(
        f"domain.{key}: needs about {needed / 1e9:,.1f} GB of memory, "
        f"and {free / 1e9:.1f} GB is free; {remedy}"
    )


def analysis_megabytes(case: Case, domain: Domain, ranks: int) -> float:
    """Summed over ranks, to solve a solid on cells that are already made."""
    if domain.grid and domain.dim == 3 and case.solver.kind != "assembled":
        memory = _voxel_bytes(domain.nodes.total, 1, len(case.load_case_names))
        memory += domain.nodes.total * _RECOVERY_BYTES + domain.cells.total * _CELL_BYTES
    else:
        memory = mesh_bytes(domain.dim * domain.nodes.total)
    memory += modal_bytes(case, domain.dim * domain.nodes.total)
    return (memory + ranks * _RANK_BYTES) / 2**20


def modal_bytes(case: Case, unknowns: float, is_optimized: bool = False) -> float:
    """What the eigensolver needs besides."""
    count, kept = max(case.mode_count, case.finds_buckling), 0
    if is_optimized and (case.limits.frequency or case.limits.buckling_factor):
        count, kept = max(count, _LIMITED_MODES), _LIMITED_MODES * len(case.load_case_names)
    vectors = _SEARCH_VECTORS + _VECTORS_A_MODE * count + kept if count else 0
    return _FLOAT_BYTES * vectors * unknowns


def mesh_bytes(unknowns: float) -> float:
    """What the assembled analysis needs."""
    return _UNKNOWN_BYTES * unknowns


def free_on_all_ranks(comm: MPI.Comm) -> float:
    """The bytes that all can use, if each takes as much as the one that has least. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    free: float = reduce(comm, free_bytes() / node.size, MPI.MIN) * comm.size
    node.Free()
    return free


def free_bytes() -> float:
    """Within the limit of a container or a batch job, if there is one."""
    return min(float(psutil.virtual_memory().available), memory_limit())
