"""A first guess at how a part is held and loaded, from its groups, its holes or its ends."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from lattopt.meshes.arrays import Floats
from lattopt.meshes.membership import extent
from lattopt.meshes.part import Face, Part
from lattopt.meshes.regions import Box, Faces, Group, Region
from lattopt.meshes.voxelize import thinnest_walls

_CELLS, _MOST_CELLS = 30_000, 250_000  # for a first run of a minute or less
_FORCE = 1000.0
_HELD = re.compile(r"fix|clamp|support|encastre|dirichlet|anchor|constrain|\bbc\b", re.IGNORECASE)
_LOADED = re.compile(r"load|force|press|traction|neumann", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """A [[support]] or [[load]] table, with a comment above it."""

    table: str
    comment: str
    region: Region | None
    keys: dict[str, Any]


def rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}") + 0.0


def voxel_size(part: Part) -> float:
    """Two voxels across the thin walls, as far as a quick run allows."""
    coarse, fine = ((part.volume / cells) ** (1 / part.dim) for cells in (_CELLS, _MOST_CELLS))
    return rounded(max(min(coarse, thinnest_walls(part) / 2), fine))


def guess_conditions(part: Part, cell_size: float) -> tuple[Entry, Entry]:
    """A support, and a load that bends the part."""
    held, loaded = _named(part, _HELD, _LOADED), _named(part, _LOADED)
    bolts, pin = ((), ()) if held or loaded else _bolts_and_pin(part, cell_size)
    axis = int(part.size.argmax())
    if bolts:
        held, loaded = Faces(bolts), Faces(pin) if pin else None
        why = (
            "the holes that look like bolt holes",
            "the largest other bore" if pin else "the far end",
        )
    else:
        why = (
            "a group, by its name" if held else "one end",
            "a group, by its name" if loaded else "the far end",
        )
    if held is None:
        held = (
            _far_end(part, extent(loaded, part), cell_size)
            if loaded
            else _end(part, axis, 0, cell_size)
        )
    loaded = loaded or _far_end(part, extent(held, part), cell_size)

    arm = np.abs(
        extent(loaded, part).clip(*part.bounds).mean(0)
        - extent(held, part).clip(*part.bounds).mean(0)
    )
    barred = np.abs(part.faces[pin[0] - 1].direction or 0.0) if pin else arm / (arm.max() or 1)
    across = part.dim - 1 - int(np.argmin((barred > 0.7)[::-1]))  # the last axis that is free
    force = [-_FORCE if k == across else 0.0 for k in range(part.dim)]
    return (
        Entry("support", f"A guess: {why[0]}.", held, {}),
        Entry("load", f"A guess: {why[1]}.", loaded, {"bearing" if pin else "force": force}),
    )


def _named(
    part: Part, wanted: re.Pattern[str], unwanted: re.Pattern[str] | None = None
) -> Region | None:
    for name, group in part.groups.items():
        fits = wanted.search(name) and not (unwanted and unwanted.search(name))
        if fits and len(group.nodes) and not len(group.cells):
            return Group(name)
    return None


def _bolts_and_pin(part: Part, cell_size: float) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The faces of the narrowest of the most numerous like holes, and of a wider bore elsewhere."""
    holes = [face for face in part.faces if face.hole and (face.radius or 0) >= cell_size]
    families = [[other for other in holes if _alike(face, other)] for face in holes]
    counts = [
        sum(not any(_coaxial(f, g) for g in family[:i]) for i, f in enumerate(family))
        for family in families
    ]
    if max(counts, default=0) < 2:
        return (), ()
    bolts = families[min(range(len(holes)), key=lambda i: (-counts[i], holes[i].radius))]
    others = [face for face in holes if not any(_coaxial(face, bolt) for bolt in bolts)]
    widest = max(others, key=lambda face: face.radius or 0, default=None)
    pin = [face for face in others if widest and _alike(face, widest) and _coaxial(face, widest)]
    return tuple(face.number for face in bolts), tuple(face.number for face in pin)


def _alike(one: Face, other: Face) -> bool:
    parallel = abs(np.dot(one.direction or 1.0, other.direction or 1.0)) > 0.99
    return bool(parallel and np.isclose(one.radius or 0, other.radius or 0, rtol=0.05, atol=0))


def _coaxial(one: Face, other: Face) -> bool:
    offset, axis = np.subtract(one.centre, other.centre), np.array(one.direction or 0.0)
    return bool(np.linalg.norm(offset - axis * np.sum(axis * offset)) < 0.5 * (one.radius or 0))


def _far_end(part: Part, box: Floats, cell_size: float) -> Region:
    side, axis = divmod(int(np.abs(box.clip(*part.bounds) - part.bounds).argmax()), part.dim)
    return _end(part, axis, side, cell_size)


def _end(part: Part, axis: int, side: int, cell_size: float) -> Region:
    """The flat faces at one end of an axis; or if they are small, a slab there."""
    level, depth = part.bounds[side, axis], max(2 * cell_size, 0.03 * part.size[axis])
    flat = [
        face
        for face in part.faces
        if face.radius is None and abs(face.centre[axis] - level) < 1e-4 * part.size[axis]
    ]
    if sum(face.area for face in flat) > 0.2 * part.volume / part.size[axis]:
        return Faces(tuple(face.number for face in flat))
    corners = [[-np.inf] * part.dim, [np.inf] * part.dim]
    decimals = 2 - int(np.floor(np.log10(depth)))
    corners[1 - side][axis] = round(float(level + (-depth if side else depth)), decimals)
    return Box(tuple(corners[0]), tuple(corners[1]))
