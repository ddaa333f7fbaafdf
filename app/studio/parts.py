"""A case's part, as the page shows it: its faces to click, and its facts."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from lattopt.case.settings import DomainTable
from lattopt.meshes.geometry.part import Part, box_part
from lattopt.meshes.geometry.topology import components
from lattopt.meshes.readers import read_part
from lattopt.meshes.runtime.arrays import Floats, Ints, in_space
from lattopt.prepare.face_picture import borders
from lattopt.prepare.facts import amount, lengths, units_of_file
from lattopt.prepare.guess import are_alike, are_coaxial
from lattopt.report.surfaces import clustered
from lattopt.report.view.model import ViewModel, box_around
from lattopt.report.view.packing import pack

_MOST_TRIANGLES = 500_000  # the page tests a click against each
_RIBBON = 0.012  # of the diagonal: the width at which an edge of a 2D part is drawn, to be clicked
_NO_FACE = 0  # the inside of a 2D part


def part_of(domain: DomainTable) -> Part:
    """The same object as long as the part stays the same."""
    if domain.file is None:
        return _box(tuple(domain.scale * side for side in domain.box or ()))
    return _scaled(_read(domain.file, domain.file.stat().st_mtime_ns), domain.scale)


_box = lru_cache(maxsize=2)(box_part)
_scaled = lru_cache(maxsize=2)(Part.scaled)


@lru_cache(maxsize=2)
def _read(path: Path, modified: int) -> Part:
    """`modified` is only a key of the cache."""
    return read_part(path)


@lru_cache(maxsize=2)
def whole_faces(part: Part) -> Ints:
    """A label for each face. The pieces into which CAD programs cut one bore or shaft share it."""
    touching = np.unique(borders(part.surface)[1] - 1, axis=0)

    def is_one_cylinder(first: int, second: int) -> bool:
        one, other = part.faces[first], part.faces[second]
        is_round = one.kind == other.kind and one.radius is not None
        return is_round and are_alike(one, other) and are_coaxial(one, other)

    joined = np.array([is_one_cylinder(*pair) for pair in touching.tolist()], bool)
    return components(len(part.faces), touching[joined])


def part_view(part: Part, domain: DomainTable) -> dict[str, Any]:
    unit = domain.known_unit or ""
    volume_unit = unit and f"{unit}{'³' if part.dim == 3 else '²'}"
    facts = {
        "Size": f"{lengths(part.size.tolist(), part, ' × ')} {unit}",
        "Volume" if part.dim == 3 else "Area": f"{amount(part.volume)} {volume_unit}",
        "File's unit": units_of_file(part, domain),
        "Faces": f"{len(part.faces):,}" + f", in {part.bodies} bodies" * (part.bodies > 1),
    }
    return {
        "name": part.path.name if part.path else "Box",
        "dim": part.dim,
        "facts": facts,
        "defects": part.defects,
        "groups": list(part.groups),
        "faces": [
            {"kind": face.kind, "isHole": face.hole, "radius": face.radius, "whole": int(whole)}
            for face, whole in zip(part.faces, whole_faces(part), strict=True)
        ],
        "model": _model(part).packed(room=0, length_unit=unit),
    }


def _model(part: Part) -> ViewModel:
    """Each face has nodes of its own, so that it can have its own colour and normals."""
    points, triangles, faces = _solid(part) if part.dim == 3 else _flat(part)
    corners = np.column_stack([faces.repeat(3), triangles.ravel()])
    nodes, renumbered = np.unique(corners, axis=0, return_inverse=True)
    edges = borders(part.surface)[0] if part.dim == 3 else np.empty((0, 2), int)
    piece = {
        "triangles": pack(renumbered.reshape(-1, 3), np.uint32),
        "faceOfNode": pack(nodes[:, 0], np.uint32),  # the ends of the edges follow these nodes
    }
    drawn = np.concatenate([points[nodes[:, 1]], points[edges.ravel()]])
    return ViewModel("Part", "", box_around(drawn), drawn, [piece], is_flat=part.dim == 2)


def _solid(part: Part) -> tuple[Floats, Ints, Ints]:
    surface = part.surface
    triangles, kept = clustered(surface.points, surface.triangles, _MOST_TRIANGLES)
    return surface.points, triangles, surface.faces[kept]


def _flat(part: Part) -> tuple[Floats, Ints, Ints]:
    """The faces of a 2D part are its edges. Each becomes a ribbon along the outside."""
    surface = part.surface
    outward = _RIBBON * np.linalg.norm(part.size) * surface.normals[:, None]
    ribbons = np.concatenate([surface.corners, (surface.corners + outward)[:, ::-1]], axis=1)
    quads = len(surface.points) + np.arange(4 * len(ribbons)).reshape(-1, 4)
    cells = part.mesh.cells if part.mesh else np.array([[0, 1, 3, 2]])  # those of a box
    inside, around = _fan(cells), _fan(quads)
    points = in_space(np.concatenate([surface.points, ribbons.reshape(-1, 2)]))
    faces = np.concatenate([np.full(len(inside), _NO_FACE), surface.faces.repeat(2)])
    return points, np.concatenate([inside, around]), faces


def _fan(polygons: Ints) -> Ints:
    fan = [[0, corner, corner + 1] for corner in range(1, polygons.shape[1] - 1)]
    return polygons[:, fan].reshape(-1, 3)
