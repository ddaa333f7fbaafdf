"""The stress in a solid under each load case, and its peaks. All of it is collective."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from lattopt.analyse.solid import SolidProblem
from lattopt.forms.conditions.nodal import NodalConditions
from lattopt.forms.recovery import StrainRecovery, highest_principal, on_free_surface, von_mises
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.meshes.runtime.parallel import reduce
from lattopt.optimizer.continuum import Continuum, Response
from lattopt.optimizer.stress import largest
from lattopt.run.fields import stresses

_QUANTILE = 0.99
_BISECTIONS = 30  # which find it to a billionth of the peak
_TIED = 1e-4  # of the peak: among places this near it, round-off must not choose


@dataclass(frozen=True)
class SolidStress:
    """Of one load case. Only `excluded` counts what lies in `limits.stress_exclusion`."""

    in_cells: Floats  # (cells,): von Mises's, as its root mean square over each, as in a run
    at_nodes: Floats  # (nodes,)
    peak: float
    place: list[float]  # of the peak
    principal: float | None  # the greatest tension at any node of quadratic cells
    quantile: float  # below which 99 % of the volume lies
    excluded: float


def solid_stresses(
    solid: SolidProblem, continuum: Continuum, response: Response, *, at_nodes: bool
) -> list[SolidStress]:
    """Quadratic cells have their peak at a node. On linear ones it is a cell's, as in a run.

    The stress `at_nodes` is always found on quadratic cells, and is left empty if not wanted.
    """
    domain, comm = continuum.domain, continuum.comm
    material, is_nodal = continuum.material, domain.order == 2
    recovery = StrainRecovery(domain, solid.mostly_full) if at_nodes or is_nodal else None
    counted = solid.problem.stress_limited
    volumes = domain.volumes * solid.shares * (solid.mostly_full & counted)
    if is_nodal:
        counted = ~domain.marked(np.concatenate([rows[~counted] for rows in domain.cell_nodes()]))

    found = []
    for index, in_cells in enumerate(stresses(continuum, response)):
        displacement = response.solutions[index].displacement
        strains = recovery.strains(displacement) if recovery else np.empty((0, 3, 3))
        principal = None  # at the steps of voxels it can be half as high again as the true one
        if is_nodal:
            acted_on = _acted_on(solid.problem.conditions, index)
            strains = on_free_surface(domain, strains, material.solid, acted_on)
            principal = largest(comm, highest_principal(strains[counted], material.solid))
        nodal = von_mises(strains, material.solid_stress_weights)
        del strains  # the largest array of an analysis
        values = nodal if is_nodal else in_cells
        peak = largest(comm, values[counted])
        is_tied = counted & (values >= (1 - _TIED) * peak)
        tied = (domain.points() if is_nodal else domain.centres())[is_tied]
        first = tied[np.lexsort(tied.T[::-1])[:1]].tolist()
        place: list[float] = min(comm.allreduce(first), default=[])
        quantile = _quantile(comm, in_cells, volumes)
        excluded = largest(comm, values[~counted])
        found.append(SolidStress(in_cells, nodal, peak, place, principal, quantile, excluded))
    return found


def _acted_on(conditions: NodalConditions, index: int) -> Mask:
    """The nodes that a load case holds, loads on the surface or keeps rigid."""
    load_case = conditions.load_cases[index]
    nodes: Mask = np.not_equal(load_case.forces, 0).any(axis=1)
    for constraint in conditions.acting(load_case.name):
        nodes[constraint.nodes] = True
    for region in conditions.rigid:
        nodes[region.nodes] = True
    return nodes


def _quantile(comm: MPI.Comm, values: Floats, weights: Floats) -> float:
    """By bisection, so that no rank needs the others' values."""
    allowed = (1 - _QUANTILE) * reduce(comm, weights.sum())
    low, high = 0.0, largest(comm, values[weights > 0])
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_above = values > middle
        above = reduce(comm, weights[is_above].sum())
        if above > allowed:
            low, values, weights = middle, values[is_above], weights[is_above]
        else:
            high = middle
    return high
