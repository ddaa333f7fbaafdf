"""Supports and loads on regions of a part, whatever the mesh. This module loads no MPI."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.runtime.arrays import Floats, Vector

SupportKind = Literal["fixed", "pin", "frictionless"]
LoadKind = Literal["force", "traction", "pressure", "moment", "bearing", "acceleration"]
LOAD_KINDS: tuple[LoadKind, ...] = get_args(LoadKind)


@dataclass(frozen=True)
class Support:
    """`axes`, `displacement` and `stiffness` count along the rows of `frame`, if there is one."""

    label: str  # how messages name it
    region: Region
    axes: tuple[int, ...]  # the directions held, if its kind is "fixed"
    displacement: Vector = (0.0, 0.0, 0.0)  # by which the support itself is moved
    kind: SupportKind = "fixed"
    frame: tuple[Vector, ...] | None = None  # orthonormal
    stiffness: Vector | None = None  # of all its springs together; None if it is rigid
    cases: tuple[str, ...] | None = None  # the load cases in which it acts; None for all

    @property
    def is_moved(self) -> bool:
        return any(self.displacement)

    def acts_in(self, case: str) -> bool:
        return self.cases is None or case in self.cases


@dataclass(frozen=True)
class Load:
    label: str
    region: Region | None  # None for an acceleration of all material
    kind: LoadKind
    value: tuple[float, ...]  # a vector; one number for a pressure, or for a moment in 2D
    at: Vector | None = None  # the point where a force acts; by default the region's centroid
    is_rigid: bool = False  # whether the region moves as one body, in every load case


@dataclass(frozen=True)
class BodyForce:
    vector: Floats  # (dim,): on a unit volume of the solid
    region: Region | None  # None for all material


@dataclass(frozen=True)
class LoadCase:
    """Loads that act together. The objective is the weighted sum of the cases' compliances."""

    name: str
    weight: float
    loads: tuple[Load, ...]

    @property
    def surface_loads(self) -> list[Load]:
        return [load for load in self.loads if load.kind != "acceleration"]

    def body_forces(self, mass_density: float) -> list[BodyForce]:
        """One for each region with an acceleration that is not zero."""
        totals: dict[Region | None, Floats] = {}
        for load in self.loads:
            if load.kind == "acceleration":
                totals[load.region] = totals.get(load.region, 0) + np.array(load.value)
        return [BodyForce(mass_density * a, region) for region, a in totals.items() if a.any()]


@dataclass(frozen=True)
class CarriedMass:
    """Its weight is among the loads already. This is for its inertia in a vibration."""

    label: str
    region: Region
    mass: float
    at: Vector | None = None  # by default the region's centroid


@dataclass(frozen=True)
class Conditions:
    supports: tuple[Support, ...]
    load_cases: tuple[LoadCase, ...]
    mass_density: float = 0.0  # of the solid, on which accelerations act
    masses: tuple[CarriedMass, ...] = ()


def in_load_case(name: str, count: int) -> str:
    """What the name of a limit ends with, if it is checked in more than one load case."""
    return f' in load case "{name}"' if count > 1 else ""
