"""Where the supports and loads act, as dots and arrows to draw."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from lattopt.case import Case, conditions
from lattopt.forms.conditions.description import Load
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.geometry.patch import Facets
from lattopt.meshes.regions.selection import sample_surface, select_nodes
from lattopt.meshes.regions.shapes import Point, Region, Union
from lattopt.meshes.runtime.arrays import Floats
from lattopt.report.colours import LOAD, SUPPORT, Colour

_MOST_DOTS = 4000


@dataclass(frozen=True)
class Marker:
    label: str
    colour: Colour
    dots: Floats  # (n, dim)
    anchor: Floats  # (dim,): where the arrow starts
    direction: Floats | None = None  # of a force, or the axis of a moment
    load_case: str | None = None  # None for a support


def find_markers(case: Case, part: Part) -> list[Marker]:
    markers, described = [], conditions.conditions_of(case, part.dim)
    for support in described.supports:
        markers.append(Marker(support.label, SUPPORT, *locate(support.region, part)))
    for load_case in described.load_cases:
        for load in load_case.loads:
            dots, anchor = locate(None if load.kind == "acceleration" else load.region, part)
            anchor = np.array(load.at) if load.at else anchor
            markers.append(Marker(load.label, LOAD, dots, anchor, _direction(load), load_case.name))
    return markers


def _direction(load: Load) -> Floats | None:
    length = np.linalg.norm(load.value)
    return np.array(load.value) / length if len(load.value) > 1 and length else None


def locate(region: Region | None, part: Part) -> tuple[Floats, Floats]:
    dots = _dots(region, part) if region else np.empty((0, part.dim))
    anchor = dots.mean(axis=0) if len(dots) else part.bounds.mean(axis=0)
    return dots[:: len(dots) // _MOST_DOTS + 1], anchor


def _dots(region: Region, part: Part) -> Floats:
    if isinstance(region, Point):
        return np.clip([region.at], *part.bounds)
    if isinstance(region, Union):
        return np.concatenate([_dots(member, part) for member in region.parts])
    spacing, surface = float(np.linalg.norm(part.size)) / 70, part.surface
    dots = sample_surface(region, part, spacing).points
    if len(dots):
        return dots
    facets = Facets(surface.corners, surface.normals, surface.triangles if part.mesh else None)
    return select_nodes(region, part, facets, spacing, MPI.COMM_SELF, True)  # an edge, or nodes
