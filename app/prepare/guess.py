"""A first guess at how a part is held and loaded, from its groups, its holes or its ends."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from lattopt.meshes.geometry.part import Face, Part
from lattopt.meshes.geometry.thickness import thinnest_walls
from lattopt.meshes.regions.membership import extent
from lattopt.meshes.regions.shapes import Box, Faces, Group, Region
from lattopt.meshes.runtime.arrays import Floats

_CELLS, _MOST_CELLS = 30_000, 250_000  # for a first run of a minute or less
_MOST_HOLES = 48  # compared, from the largest down
_FORCE = 1000.0  # a placeholder: the stiffest design does not depend on it
_PARALLEL_COSINE, _EQUAL_RADII = 0.99, 0.05  # for two holes to be of one kind
_COAXIAL_OFFSET = 0.5  # of the radius
# An end of the part is its flat faces there, if they make this share of the mean cross-section.
# Otherwise it is a slab of this share of the length, and at least this many cells.
_END_FACE_SHARE, _SLAB_SHARE, _SLAB_CELLS = 0.2, 0.03, 2
_AT_END = 1e-4  # of the length
_HELD = re.compile(r"fix|clamp|support|encastre|dirichlet|anchor|constrain|\bbc\b", re.IGNORECASE)
_LOADED = re.compile(r"load|force|press|traction|neumann", re.IGNORECASE)


@dataclass(frozen=True)
class Proposal:
    """A [[support]] or [[load]] table, with a comment above it."""

    table: str
    comment: str
    region: Region | None
    keys: dict[str, Any]


def rounded(value: float, digits: int = 2) -> float:
    """To so many significant digits, and never −0.0."""
    return float(f"{value:.{digits}g}") + 0.0


def voxel_size(part: Part) -> float:
    """Two voxels across the thin walls, as far as a quick run allows."""
    coarse = (part.volume / _CELLS) ** (1 / part.dim)
    fine = (part.volume / _MOST_CELLS) ** (1 / part.dim)
    return rounded(max(min(coarse, thinnest_walls(part) / 2), fine))


def guess_conditions(part: Part, cell_size: float) -> tuple[Proposal, Proposal]:
    """A support, and a load that bends the part."""
    held = _named_group(part, _HELD, unwanted=_LOADED)
    loaded = _named_group(part, _LOADED)
    why_held = why_loaded = "a group, by its name"
    bolts, pin = ((), ()) if held or loaded else _bolts_and_pin(part, cell_size)
    if bolts:
        held, why_held = Faces(bolts), "the holes that look like bolt holes"
    if pin:
        loaded, why_loaded = Faces(pin), "the largest other bore"
    if held is None:
        away_from = _middle(loaded, part) if loaded else part.bounds[1]
        held, why_held = _far_end(part, away_from, cell_size), "one end"
    if loaded is None:
        loaded, why_loaded = _far_end(part, _middle(held, part), cell_size), "the far end"

    # The force is along the last axis that is not the pin's, or with no pin the lever arm's.
    avoided = np.abs(_middle(loaded, part) - _middle(held, part))
    if pin and (axis := part.faces[pin[0] - 1].direction):
        avoided = np.abs(axis)
    across = max(set(range(part.dim)) - {int(avoided.argmax())})
    force = [-_FORCE if k == across else 0.0 for k in range(part.dim)]
    return (
        Proposal("support", f"A guess: {why_held}.", held, {}),
        Proposal("load", f"A guess: {why_loaded}.", loaded, {"bearing" if pin else "force": force}),
    )


def _middle(region: Region, part: Part) -> Floats:
    return np.clip(extent(region, part), *part.bounds).mean(axis=0)


def _named_group(
    part: Part, wanted: re.Pattern[str], unwanted: re.Pattern[str] | None = None
) -> Region | None:
    """The first group of nodes or of surface that has a fitting name."""
    for name, group in part.groups.items():
        fits = wanted.search(name) and not (unwanted and unwanted.search(name))
        if fits and len(group.nodes) and not len(group.cells):
            return Group(name)
    return None


def _bolts_and_pin(part: Part, cell_size: float) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The face numbers of what look like bolt holes, and of a pin's bore. Either may be empty.

    The bolt holes are the most numerous kind of hole, and of several such kinds the narrowest.
    The pin's bore is the widest hole on any other axis.
    """
    holes = [face for face in part.faces if face.hole and (face.radius or 0) >= cell_size]
    holes = sorted(holes, key=lambda face: -face.area)[:_MOST_HOLES]
    holes.sort(key=lambda face: face.number)
    families = [[other for other in holes if are_alike(face, other)] for face in holes]
    counts = [_count_axes(family) for family in families]
    if max(counts, default=0) < 2:
        return (), ()
    best = min(range(len(holes)), key=lambda i: (-counts[i], holes[i].radius))
    bolts = families[best]
    others = [face for face in holes if not any(are_coaxial(face, bolt) for bolt in bolts)]
    pin = []
    if others:
        widest = max(others, key=lambda face: face.radius or 0)
        pin = [face for face in others if are_alike(face, widest) and are_coaxial(face, widest)]
    return tuple(face.number for face in bolts), tuple(face.number for face in pin)


def _count_axes(holes: list[Face]) -> int:
    """Faces on one axis count once, since a bore may consist of several."""
    return sum(
        not any(are_coaxial(hole, earlier) for earlier in holes[:index])
        for index, hole in enumerate(holes)
    )


def are_alike(one: Face, other: Face) -> bool:
    """Whether two holes are parallel and of one radius. In 2D they have no direction."""
    is_parallel = abs(np.dot(one.direction or 1.0, other.direction or 1.0)) > _PARALLEL_COSINE
    is_as_wide = np.isclose(one.radius or 0, other.radius or 0, rtol=_EQUAL_RADII, atol=0)
    return bool(is_parallel and is_as_wide)


def are_coaxial(one: Face, other: Face) -> bool:
    offset = np.subtract(one.centre, other.centre)
    axis = np.array(one.direction or 0.0)
    across_axis = offset - axis * np.sum(axis * offset)
    return bool(np.linalg.norm(across_axis) < _COAXIAL_OFFSET * (one.radius or 0))


def _far_end(part: Part, point: Floats, cell_size: float) -> Region:
    """The flat faces at the end of the part farthest from a point; or if they are small, a slab."""
    is_upper, axis = divmod(int(np.abs(part.bounds - point).argmax()), part.dim)
    level = part.bounds[is_upper, axis]
    length = part.size[axis]
    end_faces = [
        face
        for face in part.faces
        if face.radius is None and abs(face.centre[axis] - level) < _AT_END * length
    ]
    if sum(face.area for face in end_faces) > _END_FACE_SHARE * part.volume / length:
        return Faces(tuple(face.number for face in end_faces))

    depth = max(_SLAB_CELLS * cell_size, _SLAB_SHARE * length)
    decimals = 2 - int(np.floor(np.log10(depth)))  # three digits of the depth
    low, high = [-np.inf] * part.dim, [np.inf] * part.dim
    if is_upper:
        low[axis] = round(float(level - depth), decimals)
    else:
        high[axis] = round(float(level + depth), decimals)
    return Box(tuple(low), tuple(high))
