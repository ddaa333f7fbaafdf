"""Check a case against its part, and put its zones, supports and loads on the cells."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from mpi4py import MPI

from lattopt.case import Case, conditions
from lattopt.forms.conditions.description import Conditions, Load
from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.conditions.nodal import NodalCase, NodalConditions, discretize
from lattopt.forms.conditions.on_domain import DomainBoundary
from lattopt.forms.conditions.restraint import check_restraint, only_moves_rigidly
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.errors import InputError, about
from lattopt.meshes.runtime.parallel import on_root, reduce
from lattopt.models import Model, load_model
from lattopt.problem.geometry import build_domain, find_grid, load_part, mirror_axes, zone_cells
from lattopt.problem.size import refuse_if_too_large

_MIRRORED = 0.9  # the share of cells that must have an image, in a part that counts as symmetric
_ROUND_OFF = 1e-9  # of a load: what is left of it after a projection onto the free directions
_FILTER_RADIUS = 2.5  # in cells, by default: enough to prevent checkerboards


@dataclass(frozen=True)
class Problem:
    """Arrays hold what this rank owns of `domain`."""

    case: Case  # with the defaults that depend on the part filled in
    part: Part
    domain: Domain
    designable: Mask  # (cells,): outside the solid zones
    boundary: DomainBoundary
    conditions: NodalConditions
    mirrors: list[Ints]  # for each plane of symmetry: the global number of each cell's image, or -1
    stress_limited: Mask  # (cells,)
    watched: list[Ints]  # the nodes of each displacement limit
    accelerated: dict[Region, Mask]  # the cells of each acceleration that has a region
    lattice_model: Model | None = None  # a solid that is only analysed has none
    extrusion: float = 1.0  # the thickness of a solid in 3D that stands for a 2D part

    @property
    def model(self) -> Model:
        assert self.lattice_model is not None
        return self.lattice_model

    @property
    def load_cases(self) -> list[NodalCase]:
        return self.conditions.load_cases


def build_problem(case: Case, comm: MPI.Comm, part: Part | None = None) -> Problem:
    """Raises on all ranks, before any solve, for whatever would make the run meaningless."""
    model = on_root(comm, partial(_load_model, case))
    part = part or on_root(comm, partial(load_part, case))
    case.check_dimension(part.dim)
    _check_methods(case, part)
    refuse_if_too_large(case, part, comm)
    return _discretize(case, part, model, comm)


def _load_model(case: Case) -> Model:
    with about("material.model"):
        model = load_model(case.material.model)
    with about("material.poissons_ratio"):
        model.check([], case.material.poissons_ratio)
    with about("design.density"):
        used = case.design.density[case.design.mode == "topology" :]
        model.check(used, case.material.poissons_ratio)
    return model


def check_solver(case: Case, on_voxels: bool) -> None:
    if case.solver.kind == "voxel" and not on_voxels:
        raise InputError('solver.kind: "voxel" needs a 3D box or a voxel_size; use "auto"')


def _check_methods(case: Case, part: Part) -> None:
    check_solver(case, bool(case.domain.cells or case.domain.voxel_size) and part.dim == 3)
    if any(load.acceleration for load in case.load):
        because = "under self-weight, where more material can mean more compliance"
        if case.optimizer.method == "oc":
            raise InputError(f'optimizer.method: "oc" does not hold {because}; use "mma"')
        if case.optimizer.lower_bound:
            raise InputError(f"optimizer.lower_bound: does not hold {because}")
        if _carries_only_itself(case):
            raise InputError(
                "load: there is nothing to carry but the part's own weight, so the best design has "
                "no material; add a load, a [[mass]] or a [[solid]] zone, or keep the shape "
                'with design.mode = "grading"'
            )
    if case.optimizer.lower_bound and any(support.is_moved for support in case.support):
        raise InputError("optimizer.lower_bound: does not hold when a support is moved")


def _carries_only_itself(case: Case) -> bool:
    """A run of one iteration only analyses, and grading removes no cell."""
    is_loaded = any(any(load.value) for load in case.load if not load.acceleration)
    is_moved = any(support.is_moved for support in case.support)
    can_vanish = case.design.mode != "grading" and case.optimizer.max_iterations > 1
    return can_vanish and not (is_loaded or is_moved or case.mass or case.solid)


def _discretize(case: Case, part: Part, model: Model, comm: MPI.Comm) -> Problem:
    solids, voids = conditions.zones(case)
    grid = on_root(comm, partial(find_grid, case, part))
    domain = build_domain(case, part, grid, voids, comm)
    designable = ~zone_cells(solids, part, domain)
    if not reduce(comm, int(designable.sum())):
        raise InputError("solid: the solid zones leave no cell to design")

    is_exact = not case.domain.voxel_size
    boundary = DomainBoundary(domain, part, is_exact, [region for _, region in voids])
    problem = place_conditions(case, boundary)
    radius = case.optimizer.filter_radius
    defaults = {
        "optimizer.filter_radius": _FILTER_RADIUS * domain.cell_size if radius is None else radius,
        "domain.order": domain.order,
    }
    return replace(
        problem,
        case=case.replace(defaults),
        lattice_model=model,
        designable=designable,
        mirrors=[_mirror(domain, axis) for axis in mirror_axes(case)],
    )


def place_conditions(case: Case, boundary: DomainBoundary) -> Problem:
    """The problem with its supports, loads and limits, but nothing that a design needs."""
    domain, part = boundary.domain, boundary.part
    described = conditions.conditions_of(case, part.dim)
    nodal = _nodal_conditions(described, boundary, case.only_vibrates)
    accelerated = {
        load.region: zone_cells([(load.label, load.region)], part, domain)
        for load_case in described.load_cases
        for load in load_case.loads
        if load.kind == "acceleration" and load.region
    }

    to_region = partial(conditions.to_region, scale=case.domain.scale)
    exclusion = case.limits.stress_exclusion
    excluded = [("limits.stress_exclusion", to_region(exclusion))] if exclusion else []
    watched: list[Ints] = [
        np.flatnonzero(
            boundary.nodes(limit.label("limits.displacement", i), to_region(limit.region))
        )
        for i, limit in enumerate(case.limits.displacement)
    ]
    return Problem(
        case=case,
        part=part,
        domain=domain,
        designable=np.ones(domain.cells.owned, dtype=bool),
        boundary=boundary,
        conditions=nodal,
        mirrors=[],
        stress_limited=~zone_cells(excluded, part, domain),
        watched=watched,
        accelerated=accelerated,
    )


def _nodal_conditions(
    described: Conditions, boundary: DomainBoundary, may_be_idle: bool
) -> NodalConditions:
    """Refuses loads that do no work, and supports that leave the part free."""

    domain = boundary.domain
    has_moved_supports = any(support.is_moved for support in described.supports)

    def is_idle(forces: Floats, mounting: Mounting) -> bool:
        free = np.abs(mounting.free_part(forces)).sum()
        movable = [region for region in mounting.rigid if region.motions.shape[2]]
        on_rigid = sum(np.abs(forces[region.nodes]).sum() for region in movable)
        working, whole = reduce(domain.comm, [free + on_rigid, np.abs(forces).sum()])
        return bool(working <= _ROUND_OFF * whole)

    def check_load(load: Load, forces: Floats, mounting: Mounting) -> None:
        if any(load.value) and is_idle(forces, mounting) and not has_moved_supports:
            raise InputError(f"{load.label}: acts only on nodes that the supports hold fixed")

    nodal = discretize(described, boundary, check_load)
    mountings = {nodal.mounting(case.name): case.name for case in reversed(nodal.load_cases)}
    for case in () if may_be_idle else nodal.load_cases:
        if case.body_forces or not is_idle(case.forces, nodal.mounting(case.name)):
            continue
        acting = nodal.acting(case.name)
        if not any(each.support.is_moved for each in acting):
            raise InputError(f'load: the loads of case "{case.name}" are zero, or cancel')
        if only_moves_rigidly(domain, acting):
            raise InputError(
                f'support: in load case "{case.name}" the supports move the part as a whole, and '
                "no load strains it"
            )
    for name in mountings.values():
        with about(f'support, in load case "{name}"' if len(mountings) > 1 else "support"):
            check_restraint(domain, nodal.acting(name))
    return nodal


def _mirror(domain: Domain, axis: int) -> Ints:
    images = domain.mirror_cells(axis)
    share = reduce(domain.comm, int((images >= 0).sum())) / domain.cells.total
    if share < _MIRRORED:
        raise InputError(
            f"design.symmetry: the part is not symmetric in {'xyz'[axis]}: "
            f"{1 - share:.0%} of its cells have no mirror image"
        )
    return images
