"""The part of a case, and the cells that stand for it."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py import MPI

from lattopt.case import Case
from lattopt.case.conditions import Zones
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.voxelize import fit_grid, voxelize, warn_thin_walls
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.meshes.geometry.part import Part, VolumeMesh, box_part
from lattopt.meshes.regions.selection import select_cells
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.errors import InputError, about
from lattopt.meshes.runtime.parallel import on_root, reduce, together
from lattopt.problem.units import check_units

logger = logging.getLogger(__name__)

_FRAGMENT = 1e-3  # a loose piece with a smaller share of the voxels is an accident of the grid


def load_part(case: Case) -> Part:
    """The box or the file, scaled. Serial. It also warns of units that look wrong."""
    part = _scaled_part(case)
    check_units(case, part)
    return part


def _scaled_part(case: Case) -> Part:
    if case.domain.box:
        return box_part(np.multiply(case.domain.box, case.domain.scale).tolist())
    from lattopt.meshes.readers import read_part

    assert case.domain.file is not None
    return read_part(case.domain.file, case.domain.scale)


def find_grid(case: Case, part: Part) -> Grid | None:
    """The grid that the case asks for, or None for a volume mesh that is used as it is."""
    if cells := case.domain.cells:
        return Grid((0.0,) * part.dim, tuple((part.size / cells).tolist()), cells)
    if case.domain.voxel_size:
        return fit_grid(part, case.domain.voxel_size, centred=mirror_axes(case))
    if part.mesh is None:
        raise InputError(
            f"domain.voxel_size: is missing, and {part.path and part.path.name} is no volume mesh; "
            f"try voxel_size = {(part.volume / 30_000) ** (1 / part.dim):.2g}"
        )
    return None


def mirror_axes(case: Case) -> tuple[int, ...]:
    return tuple(map("xyz".index, case.design.symmetry))


def element_order(case: Case, part: Part) -> int:
    if part.mesh and not case.domain.voxel_size:
        return _order_on_mesh(case, part.mesh)
    if case.domain.order == 2:
        raise InputError("domain.order: 2 needs a volume mesh that is used as it is")
    return 1


def _order_on_mesh(case: Case, mesh: VolumeMesh) -> int:
    """Linear tetrahedra and triangles are too stiff in bending, so they default to quadratic."""
    is_simplex = mesh.cell_type in ("triangle", "tetrahedron")
    return case.domain.order or (2 if is_simplex else mesh.order)


def build_domain(
    case: Case, part: Part, grid: Grid | None, voids: Zones, comm: MPI.Comm, is_curved: bool = False
) -> Domain:
    """The part's cells, less the void zones.

    A mesh keeps its curved sides only if `is_curved`, since a lattice is cut to the flat ones.
    """
    if grid is None:
        from lattopt.meshes.domains.unstructured import MeshDomain  # it loads DOLFINx

        assert part.mesh is not None
        keep = on_root(comm, partial(_outside_voids, part, voids))
        mesh = part.mesh if is_curved else replace(part.mesh, curves=None)
        return MeshDomain(comm, mesh, _order_on_mesh(case, mesh), keep)

    element_order(case, part)  # refuses quadratic voxels
    if case.domain.box:
        domain = VoxelDomain.sample(comm, grid)
    else:
        on_root(comm, partial(warn_thin_walls, part, grid.spacing[0]))
        domain = VoxelDomain.sample(comm, grid, partial(voxelize, part, grid))
        _require_cells(domain.cells.total, [])
    if voids:
        domain = domain.keeping(~zone_cells(voids, part, domain))
        _require_cells(domain.cells.total, voids)
    return without_fragments(domain, part)


def _outside_voids(part: Part, voids: Zones) -> Mask:
    """Of the cells of the part's mesh. Serial."""
    assert part.mesh is not None
    centres = part.mesh.points[part.mesh.cells].mean(axis=1)
    size = (part.volume / len(centres)) ** (1 / part.dim)
    keep = ~_in_zones(voids, part, centres, size, np.arange(len(centres)), MPI.COMM_SELF)
    _require_cells(int(keep.sum()), voids)
    return keep


def zone_cells(zones: Zones, part: Part, domain: Domain) -> Mask:
    """The owned cells in any of the zones. Collective."""
    if not zones:
        return np.zeros(domain.cells.owned, dtype=bool)
    return _in_zones(
        zones, part, domain.centres(), domain.cell_size, domain.source_cells, domain.comm
    )


def _in_zones(
    zones: Zones, part: Part, centres: Floats, size: float, rows: Ints | None, comm: MPI.Comm
) -> Mask:
    inside = np.zeros(len(centres), dtype=bool)
    for label, region in zones:
        with together(comm), about(f"{label}.region"):
            selected = select_cells(region, part, centres, size, rows)
        if not reduce(comm, int(selected.sum())):
            raise InputError(
                f"{label}.region: holds the centre of no cell (they are {size:.3g} wide)"
            )
        inside |= selected
    return inside


def _require_cells(count: int, voids: Zones) -> None:
    if not count:
        coarse = "domain.voxel_size: is so large that no voxel lies inside the part"
        raise InputError("void: the void zones leave nothing of the part" if voids else coarse)


def without_fragments(domain: VoxelDomain, part: Part) -> VoxelDomain:
    piece, count = domain.pieces()
    if count == 1:
        return domain
    sizes = reduce(domain.comm, np.bincount(piece, minlength=count))
    fragments = sizes < min(max(_FRAGMENT * sizes.sum(), 4), sizes.max())
    kept = int((~fragments).sum())
    is_broken_up = part.path is not None and count > part.bodies  # only void zones can part a box
    advice = "; smaller voxels would keep thin walls whole" if is_broken_up else ""
    dropped = f", and {sizes[fragments].sum()} stray voxels are left out" if fragments.any() else ""
    logger.warning("the voxels fall into %d pieces%s%s", count, dropped, advice)
    return domain.keeping(~fragments[piece]) if kept < count else domain
