"""A solid of any shape as voxels that are partly filled, fine enough for its thinnest members.

A voxel that the surface cuts has the stiffness of its filled share. Spread evenly over the voxel,
that material would lie too far out, and a strut of three voxels would be a quarter too stiff in
bending. So each share is dealt out among neighbouring voxels, with its centroid kept in place.
"""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from lattopt.analyse.solid import SolidProblem
from lattopt.analyse.specimen import Specimen
from lattopt.forms.as_built.bricks import brick_grid
from lattopt.forms.as_built.meshing import brick_count
from lattopt.forms.conditions.on_filled import FilledBoundary
from lattopt.meshes.domains.cut_cells import CutCells, SurfaceSamples
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.nearby_voxels import VoxelIndex, concavities, spread_to_centroids
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.domains.runs import LONGEST_AXIS, Runs, key_steps
from lattopt.meshes.domains.voxels import VoxelDomain, storage_axes
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.parallel import together
from lattopt.problem.build import place_conditions
from lattopt.problem.geometry import without_fragments
from lattopt.problem.size import modal_bytes

_EMPTY = 0.02  # voxels with a smaller share add unknowns, and next to no stiffness
_WELL_FILLED = 0.5  # of the fullest voxel nearby; a force on an emptier one would make a dent
# Voxels across the thinnest members. docs/proof.md has their errors. The first number is wanted,
# and the second will do where that takes more than `_AMPLE_VOXELS`.
_WANTED_ACROSS, _ENOUGH_ACROSS, FEWEST_ACROSS = 4.0, 2.75, 2.0
_FEWEST_VOXELS = 100_000  # these take seconds, and a stout part needs them for its curves
_AMPLE_VOXELS = 2_500_000
# A fixed budget gives the same grid on every machine that has so much to spare.
_MOST_BYTES = 6e9
_FREE_SHARE = 0.8  # of the free memory, since the estimate is rough
# Measured on the bracket's lattice: for each voxel of the solid, and in each further load case.
_VOXEL_BYTES, _CASE_BYTES = 700, 130
_GROWTH = 1.02  # of the voxels' size, until they fit


@dataclass(frozen=True)
class FilledVoxels:
    """Arrays hold this rank's cells. `surface` holds any of the samples, each on one rank."""

    domain: VoxelDomain
    shares: Floats
    stiffness: Floats  # relative to a full voxel's
    surface: SurfaceSamples
    concavities: Floats  # at each sample: a voxel's size over the radius of the notch

    @property
    def bearers(self) -> Mask:
        """Those that are well filled, beside their neighbours."""
        domain = self.domain
        around = domain.average(domain.lump(self.shares) / domain.lump(np.ones_like(self.shares)))
        return self.shares >= np.minimum(_WELL_FILLED, around)


def needed_bytes(specimen: Specimen, size: float) -> float:
    case, voxels = specimen.case, voxel_count(specimen, size)
    each = _VOXEL_BYTES + (len(case.load_case_names) - 1) * _CASE_BYTES
    return voxels * each + modal_bytes(case, 3 * voxels)


def choose_size(specimen: Specimen, thinnest: float, free_bytes: float) -> float:
    """For a solid with such members. It is at most `voxel_size`, as far as memory allows."""
    size = min(thinnest / _WANTED_ACROSS, (specimen.solid.volume / _FEWEST_VOXELS) ** (1 / 3))
    while voxel_count(specimen, size) > _AMPLE_VOXELS and size < thinnest / _ENOUGH_ACROSS:
        size *= _GROWTH
    while needed_bytes(specimen, size) > _MOST_BYTES:
        size *= _GROWTH
    size = min(size, specimen.case.domain.voxel_size or size)
    while needed_bytes(specimen, size) > _FREE_SHARE * free_bytes:
        size *= _GROWTH
    return float(f"{size:.3g}")


def voxel_count(specimen: Specimen, size: float) -> float:
    return brick_count(specimen.solid.volume, specimen.area, size)


def too_coarse(thinnest: float, size: float) -> str | None:
    """A warning, if there is cause for one."""
    if thinnest >= FEWEST_ACROSS * size:
        return None
    return (
        f"voxels of {size:.3g} are only {thinnest / size:.1f} across the thinnest members, so "
        "the figures may be off by 10 % or more; domain.element_size sets their size"
    )


def filled_solid(specimen: Specimen, size: float, comm: MPI.Comm) -> SolidProblem:
    """On voxels of about this size, with its supports and loads. Collective."""
    footprints = specimen.footprints(size)
    voxels = fill_voxels(specimen.solid, size, comm)
    boundary = FilledBoundary(
        voxels.domain, specimen.own, False, footprints=footprints, bearers=voxels.bearers
    )
    problem = replace(place_conditions(specimen.case, boundary), extrusion=specimen.extrusion)
    boundary.drop_search_tree()
    return SolidProblem(problem, voxels.shares, voxels.stiffness, voxels, specimen)


def fill_voxels(solid: Part, size: float, comm: MPI.Comm) -> FilledVoxels:
    """Each rank cuts only its own layers. Collective."""
    grid = brick_grid(solid.bounds, size)
    if max(grid.shape) > LONGEST_AXIS:
        raise InputError(f"the grid may have at most {LONGEST_AXIS:,} cells along an axis")
    with together(comm):
        runs, values, surface, curved = _cut_layers(solid, grid, Slabs.even(comm, max(grid.shape)))
    whole = VoxelDomain(comm, grid, Runs.union(comm.allgather(runs)))
    if not whole.cells.total:
        raise InputError("domain.element_size: is so large that the solid fills no voxel")
    domain = without_fragments(whole, solid)
    if domain is not whole:
        values = values[domain.all_cells.holds(runs.keys())]
    window = Slabs.counted(comm, len(values)).window(domain.cells.start, domain.cells.stop)
    shares, stiffness = window.fetch(values).T.astype(float, order="C")
    return FilledVoxels(domain, shares, stiffness, surface, curved)


def _cut_layers(
    solid: Part, grid: Grid, layers: Slabs
) -> tuple[Runs, Floats, SurfaceSamples, Floats]:
    """Of this rank's layers: the voxels, their shares and stiffnesses, and surface samples."""
    axes, mesh = list(storage_axes(grid)), (solid.surface.points, solid.surface.triangles)
    # With one more layer on either side, since a voxel's neighbours matter.
    wide = max(layers.start - 1, 0), min(layers.stop + 1, layers.total)
    cut = CutCells.of(*mesh, grid, tuple(axes), wide)
    is_kept = cut.shares > _EMPTY
    cells = np.ascontiguousarray(cut.indices[is_kept][:, axes])
    offsets = np.ascontiguousarray(cut.offsets[is_kept][:, axes])
    shares = cut.shares[is_kept]
    stiffness = spread_to_centroids(_index(cells, grid), cells, shares, offsets)

    own = slice(*np.searchsorted(cells[:, 0], [layers.start, layers.stop]))
    values = np.column_stack([shares[own], stiffness[own]]).astype(np.float32)
    samples = np.ascontiguousarray(cut.surface.cells[:, axes])
    places = ((cut.surface.points - grid.origin) / grid.spacing)[:, axes]
    normals = cut.surface.normals[:, axes]
    curved = concavities(
        _index(samples, grid), samples, *map(np.ascontiguousarray, (places, normals))
    )
    of_own = slice(*np.searchsorted(samples[:, 0], [layers.start, layers.stop]))
    return _runs(cells[own]), values, cut.surface[of_own], curved[of_own]


def _runs(cells: Ints) -> Runs:
    keys = cells @ key_steps(3)
    return Runs.merged(3, keys, keys + 1)


def _index(cells: Ints, grid: Grid) -> VoxelIndex:
    return VoxelIndex.of(_runs(cells), tuple(np.take(grid.shape, storage_axes(grid))))
