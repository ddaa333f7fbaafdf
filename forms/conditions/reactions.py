"""The forces in the supports, and how well they balance the loads."""

from dataclasses import dataclass

import numpy as np

from lattopt.forms.conditions.mounting import Holds, least_squares
from lattopt.forms.conditions.nodal import NodalConditions
from lattopt.forms.rigid import resultant
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.parallel import reduce


@dataclass(frozen=True)
class Resultant:
    force: Floats  # (dim,)
    moment: Floats  # about the origin: (3,), or (1,) in 2D


@dataclass(frozen=True)
class Equilibrium:
    applied: Resultant
    reaction: Resultant
    supports: dict[str, Resultant]  # by label
    imbalance: float  # the force and moment that are left, as a share of the nodal loads' sum


def support_forces(
    conditions: NodalConditions, case: str, displacement: Floats, unbalanced: Floats
) -> dict[str, tuple[Ints, Floats]]:
    """By label: the nodes of each support that acts, and its forces on them. Collective.

    `unbalanced` is K u − f, (nodes, dim), and is overwritten.
    """
    acting, found = conditions.acting(case), {}
    for each in acting:
        if each.stiffnesses is not None:
            found[each.support.label] = forces = each.spring_forces(displacement)
            unbalanced[each.nodes] -= forces
    holds = Holds.of(acting, conditions.shape[1])
    for region in conditions.rigid:  # what is left on one goes to the supports that touch it
        rows, held_motions = holds.on(region)
        work = np.einsum("ncm,nc->m", region.motions, unbalanced[region.nodes])
        amounts = least_squares(held_motions, reduce(conditions.comm, work), conditions.comm)
        unbalanced[holds.projectors.nodes[rows]] = held_motions @ amounts
    found |= {label: share.times(unbalanced) for label, share in holds.shares.items()}
    return {each.support.label: (each.nodes, found[each.support.label]) for each in acting}


def equilibrium(
    conditions: NodalConditions,
    points: Floats,
    load: Floats,
    reactions: dict[str, tuple[Ints, Floats]],
    bounds: Floats,
) -> Equilibrium:
    """Of the nodal load, (nodes, dim), and the `support_forces`. Collective.

    The imbalance takes its moment about the middle of the `bounds`, over their diagonal. The forces
    of a support that is moved count among the loads that it is measured against.
    """
    comm, dim = conditions.comm, points.shape[1]

    def split(sums: Floats) -> Resultant:
        return Resultant(sums[:dim], sums[dim:])

    supports = {
        label: reduce(comm, resultant(points[nodes], forces))
        for label, (nodes, forces) in reactions.items()
    }
    applied = reduce(comm, resultant(points, load))
    reaction = np.sum(list(supports.values()), axis=0)

    left = split(applied + reaction)
    moment = left.moment - resultant(bounds.mean(axis=0)[None], left.force[None])[dim:]
    misfit = np.linalg.norm([*left.force, *moment / np.linalg.norm(bounds[1] - bounds[0])])
    moved = {each.support.label for each in conditions.constraints if each.support.is_moved}
    driving = [load, *(forces for label, (_, forces) in reactions.items() if label in moved)]
    size = reduce(comm, sum(np.sqrt(np.vecdot(forces, forces)).sum() for forces in driving))
    return Equilibrium(
        applied=split(applied),
        reaction=split(reaction),
        supports={label: split(sums) for label, sums in supports.items()},
        imbalance=float(misfit / size) if size else 0.0,
    )
