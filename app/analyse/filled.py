"""A solid of any shape as voxels that are partly filled, fine enough for its thinnest members."""

import logging
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy import ndimage

from lattopt.case import Case
from lattopt.forms.as_built.bricks import brick_grid
from lattopt.forms.as_built.meshing import brick_count, strut_stiffness
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.geometry.thickness import thinnest_walls
from lattopt.meshes.lattice.cover import cover
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.meshes.runtime.errors import InputError
from lattopt.problem.geometry import without_fragments
from lattopt.problem.size import modal_bytes

logger = logging.getLogger(__name__)

_EMPTY = 0.02  # voxels with a smaller share add unknowns, and next to no stiffness
_WELL_FILLED = 0.5  # of the fullest voxel nearby; a force on an emptier one would make a dent
# Voxels across the thinnest member, as for `lattice.resolve`. docs/lattice.md has their errors.
_WANTED_ACROSS, _FEWEST_ACROSS = 3.5, 2.0
_FEWEST_VOXELS = 100_000  # these take seconds, and a stout part needs them for its curves
# A fixed budget gives the same grid on every machine that has so much to spare.
_MOST_BYTES = 6e9
_FREE_SHARE = 0.8  # of the free memory, since the estimate is rough
# Measured on the bracket's lattice: for each voxel of the solid, and in each further load case.
_VOXEL_BYTES, _CASE_BYTES = 700, 130
_GROWTH = 1.02  # of the voxels' size, until they fit


@dataclass(frozen=True)
class FilledVoxels:
    """Arrays hold this rank's cells."""

    domain: VoxelDomain
    shares: Floats
    stiffness: Floats  # relative to a full voxel's
    bearers: Mask  # well filled, beside their neighbours


def needed_bytes(case: Case, solid: Part, size: float) -> float:
    voxels = brick_count(solid.volume, float(solid.surface.areas.sum()), size)
    each = _VOXEL_BYTES + (len(case.load_case_names) - 1) * _CASE_BYTES
    return voxels * each + modal_bytes(case, 3 * voxels)


def choose_size(case: Case, solid: Part, given: float | None, free_bytes: float) -> float:
    """`given` is taken as it is. Otherwise it is at most `voxel_size`, as far as memory allows."""
    thinnest = thinnest_walls(solid)
    size = given or min(thinnest / _WANTED_ACROSS, (solid.volume / _FEWEST_VOXELS) ** (1 / 3))
    if not given:
        while needed_bytes(case, solid, size) > _MOST_BYTES:
            size *= _GROWTH
        size = min(size, case.domain.voxel_size or size)
        while needed_bytes(case, solid, size) > _FREE_SHARE * free_bytes:
            size *= _GROWTH
        size = float(f"{size:.3g}")
    if thinnest < _FEWEST_ACROSS * size:
        logger.warning(
            f"voxels of {size:.3g} are only {thinnest / size:.1f} across the thinnest members, so "
            "the figures may be off by 20 % or more; domain.element_size sets their size"
        )
    return size


def fill_voxels(solid: Part, size: float, comm: MPI.Comm) -> FilledVoxels:
    """Each rank samples only its own layers. Collective."""
    grid = brick_grid(solid.bounds, size)

    def inside(axis: int, start: int, stop: int) -> Mask:
        return _shares(solid, grid, axis, start, stop) > _EMPTY

    domain = VoxelDomain.sample(comm, grid, inside)
    if not domain.cells.total:
        raise InputError("domain.element_size: is so large that the solid fills no voxel")
    domain = without_fragments(domain, solid)
    axis, found = domain.axes[0], []
    for start, stop, cells in domain.layer_batches():
        # With one more layer on either side, since a voxel's neighbours matter.
        shares = _shares(solid, grid, axis, start - 1, stop + 1)
        cells[axis][:] += 1
        fullest = ndimage.maximum_filter(shares, size=3, mode="constant")
        found.append([shares[cells], fullest[cells], strut_stiffness(shares)[cells]])
    own, fullest, stiffness = np.concatenate(found, axis=1, dtype=float)
    return FilledVoxels(domain, own, stiffness, own >= _WELL_FILLED * fullest)


def _shares(solid: Part, grid: Grid, axis: int, start: int, stop: int) -> Floats:
    """Of some layers across an axis, in the grid's order of axes."""
    origin, shape = list(grid.origin), list(grid.shape)
    origin[axis] += start * grid.spacing[axis]
    shape[axis] = stop - start
    layers = Grid(tuple(origin), grid.spacing, tuple(shape))
    return cover(solid.surface.points, solid.surface.triangles, layers)
