"""Supports and loads on the nodes of an analysis. Arrays hold the nodes that this rank owns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from mpi4py import MPI

from lattopt.forms.conditions.constraints import Constraint, constraint_of
from lattopt.forms.conditions.description import BodyForce, Conditions, Load, Support
from lattopt.forms.conditions.discretization import Contact, Discretization
from lattopt.forms.conditions.mounting import Holds, Mounting, RigidRegion, prescribed
from lattopt.forms.rigid import rigid_motions
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.parallel import reduce


@dataclass(frozen=True)
class NodalCase:
    name: str
    weight: float
    forces: Floats  # (nodes, components): the surface loads
    body_forces: Sequence[BodyForce] = ()


@dataclass(frozen=True)
class Movement:
    """What supports that are moved do to a load case. Springs are moved by their far ends."""

    displacement: Floats  # (nodes, components): it meets the rigid supports
    forces: Floats  # (nodes, components): of the springs, on a part that has not moved
    energy: float  # twice what the springs then store, on all ranks


@dataclass(frozen=True)
class NodalConditions:
    """Its methods take the name of a load case. They are collective."""

    shape: tuple[int, int]  # nodes and components
    constraints: list[Constraint]
    load_cases: list[NodalCase]
    rigid: list[RigidRegion] = field(default_factory=list)
    comm: MPI.Comm = field(default_factory=lambda: MPI.COMM_SELF)

    @cached_property
    def _mountings(self) -> dict[tuple[Support, ...], Mounting]:
        return {}

    def acting(self, case: str) -> list[Constraint]:
        return [each for each in self.constraints if each.support.acts_in(case)]

    def mounting(self, case: str) -> Mounting:
        acting = self.acting(case)
        key = tuple(replace(c.support, label="", displacement=(), cases=None) for c in acting)
        if key not in self._mountings:
            self._mountings[key] = Mounting.of(acting, self.rigid, self.shape, self.comm)
        return self._mountings[key]

    def mounted_cases(self) -> list[str]:
        """The first load case of each set of supports."""
        first: dict[Mounting, str] = {}
        for case in self.load_cases:
            first.setdefault(self.mounting(case.name), case.name)
        return list(first.values())

    def movement(self, case: str) -> Movement | None:
        """None if no support is moved."""
        acting = self.acting(case)
        if not any(each.support.is_moved for each in acting):
            return None
        at_rest, forces, energy = np.zeros(self.shape), np.zeros(self.shape), 0.0
        for each in acting:
            if each.stiffnesses is not None:
                forces[each.nodes] += each.spring_forces(at_rest)
                energy += float(np.sum(each.stiffnesses * each.values**2))
        holds = Holds.of(acting, self.shape[1])
        displacement = prescribed(holds, self.rigid, self.shape, self.comm)
        return Movement(displacement, forces, reduce(self.comm, energy))

    def renumbered(self, numbers: Ints, components: int) -> Self:
        """The supports alone, with a new number for each node and only its first components."""
        constraints = [
            replace(each, nodes=numbers[each.nodes], directions=each.directions[..., :components])
            for each in self.constraints
        ]
        rigid = [RigidRegion(numbers[r.nodes], r.motions[:, :components]) for r in self.rigid]
        return type(self)((len(numbers), components), constraints, [], rigid, self.comm)


def discretize(
    conditions: Conditions,
    target: Discretization,
    check: Callable[[Load, Floats, Mounting], None] | None = None,
) -> NodalConditions:
    """`check` is shown each surface load, with its nodal forces and its load case's mounting."""
    constraints = [constraint_of(support, target) for support in conditions.supports]
    nodal = NodalConditions(target.shape, constraints, [], _rigid(conditions, target), target.comm)
    for case in conditions.load_cases:
        forces = np.zeros(target.shape)
        for load in case.surface_loads:
            of_load = target.forces(load)
            if check:
                check(load, of_load, nodal.mounting(case.name))
            # Pages of zeros that are never written take no memory.
            np.add(forces, of_load, out=forces, where=of_load != 0)
        body_forces = case.body_forces(conditions.mass_density)
        nodal.load_cases.append(NodalCase(case.name, case.weight, forces, body_forces))
    return nodal


def _rigid(conditions: Conditions, target: Discretization) -> list[RigidRegion]:
    """Regions that share a node are one body."""
    loads = [load for case in conditions.load_cases for load in case.loads if load.is_rigid]
    bodies: list[Contact] = []
    for region, label in {load.region: load.label for load in loads if load.region}.items():
        body, apart = target.contact(label, region), []
        for other in bodies:
            if reduce(target.comm, int(np.isin(other.nodes, body.nodes).sum())):
                nodes, rows = np.unique(np.append(other.nodes, body.nodes), return_index=True)
                body = Contact(nodes, np.vstack([other.points, body.points])[rows])
            else:
                apart.append(other)
        bodies = [*apart, body]
    return [RigidRegion(body.nodes, _motions(body, target)) for body in bodies]


def _motions(body: Contact, target: Discretization) -> Floats:
    """About its middle, with turns that move it about as far as its translations do."""
    count = reduce(target.comm, len(body.nodes))
    arms = body.points - reduce(target.comm, body.points.sum(axis=0)) / count
    radius = reduce(target.comm, np.abs(arms).max(initial=0), MPI.MAX) or 1.0
    motions = rigid_motions(arms / radius)
    if body.flats is None:
        return motions
    rotations = body.flats.any(axis=1)[:, None, None] * np.eye(6)[3:] / radius
    return np.concatenate([motions, rotations], axis=1)
