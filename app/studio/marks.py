"""What the page draws on the part for each support, load, mass, zone and limit.

Each entry is taken by itself, since a case is seldom valid while it is being made.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from lattopt.case.conditions import to_region
from lattopt.case.editing import LISTS, value_at
from lattopt.case.region import RegionSpec, RegionTable
from lattopt.case.statements import KeyPath
from lattopt.meshes.geometry.part import Part
from lattopt.meshes.regions.membership import terms
from lattopt.meshes.regions.shapes import Faces, Layer, Region
from lattopt.meshes.runtime.arrays import Floats, in_space
from lattopt.report.markers import locate
from lattopt.studio.parts import whole_faces

_REGION: TypeAdapter[RegionTable] = TypeAdapter(RegionSpec)
_MOST_SYMBOLS = 12  # of one entry; more would hide the part


def marks_of(
    tables: dict[str, Any], part: Part, scale: float, folder: Path
) -> Iterator[dict[str, Any]]:
    """`tables` have their lists as lists, and their paths start at `folder`."""
    for path, spec in _regions(tables):
        with suppress(ValueError, LookupError):  # its fault is reported at its field
            region = to_region(_REGION.validate_python(spec, context=folder), scale)
            yield {"path": path, **_placed(region, part)}


def _regions(tables: dict[str, Any]) -> Iterator[tuple[KeyPath, Any]]:
    for path in LISTS:
        entries = value_at(tables, path)
        for index in range(len(entries) if isinstance(entries, list) else 0):
            yield (*path, index), value_at(entries, (index, "region"))


@lru_cache(maxsize=256)
def _placed(region: Region, part: Part) -> dict[str, Any]:
    """Faces are coloured, and any other shape is dotted. A symbol stands at each of the spots."""
    surfaces = [term.surface if isinstance(term, Layer) else term for term in terms(region)]
    faces = [number for each in surfaces if isinstance(each, Faces) for number in each.numbers]
    if not all(isinstance(each, Faces) for each in surfaces):
        dots, centre = locate(region, part)
        spots = [{"centre": _point(centre)}]
        return {"faces": [], "dots": in_space(dots).tolist(), "spots": spots}
    labels = whole_faces(part)[np.array(faces) - 1]
    wholes = [np.array(faces)[labels == label].tolist() for label in dict.fromkeys(labels)]
    spots = [_spot(numbers, part) for numbers in wholes[:_MOST_SYMBOLS]]
    return {"faces": faces, "dots": [], "spots": spots}


def _spot(numbers: list[int], part: Part) -> dict[str, Any]:
    """The centre of some faces, and the point on them that is nearest to it, with its normal."""
    surface = part.surface.subset(np.isin(part.surface.faces, numbers))
    middles = surface.corners.mean(axis=1)
    centre = np.average(middles, axis=0, weights=surface.areas)
    nearest = np.linalg.norm(middles - centre, axis=1).argmin()
    is_flat = all(part.faces[number - 1].kind in ("plane", "line") for number in numbers)
    return {
        "centre": _point(centre),
        "onFace": _point(centre if is_flat else middles[nearest]),
        "normal": _point(surface.normals[nearest]),
    }


def _point(point: Floats) -> list[float]:
    return [*point.tolist(), 0.0][:3]
