"""What there is to know about a part, as data and as text."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import ndimage

from lattopt.case.settings import DomainTable
from lattopt.case.units import unit_of_scale
from lattopt.meshes.domains.voxelize import count_voxels, fit_grid, voxelize, warn_thin_walls
from lattopt.meshes.geometry.part import Face, Part
from lattopt.meshes.runtime.errors import InputError
from lattopt.prepare.units import UNIT_WORDS, likely_unit

_MOST_LISTED = 120  # faces
_LARGEST_LABELLED = 50_000_000  # voxels of a grid whose pieces are counted
_WIDEST_COUNTED = 20_000  # voxels along the part
_AXIS_COSINE = 1 - 1e-6  # of a direction that is named by its axis
_FACE_ALIGNMENT = "><><><"  # of the table's columns


def part_facts(part: Part, domain: DomainTable) -> dict[str, Any]:
    """What `inspect --json` prints."""
    mesh = None
    if part.mesh:
        mesh = {
            "cells": len(part.mesh.cells),
            "cell_type": part.mesh.cell_type,
            "order": part.mesh.order,
        }
    return {
        "format_version": 1,
        "file": str(part.path),
        "dimension": part.dim,
        "units": part.units,
        "length_unit": domain.known_unit,
        "bounds": part.bounds.tolist(),
        "size": part.size.tolist(),
        "volume": float(part.volume),
        "area": float(part.surface.areas.sum()),
        "bodies": part.bodies,
        "defects": list(part.defects),
        "mesh": mesh,
        "groups": {
            name: {
                "nodes": len(group.nodes),
                "facets": len(group.triangles),
                "cells": len(group.cells),
            }
            for name, group in part.groups.items()
        },
        "faces": [asdict(face) for face in part.faces],
    }


def voxel_facts(part: Part, voxel_size: float) -> dict[str, Any]:
    if voxel_size > 0 and part.size.max() / voxel_size > _WIDEST_COUNTED:
        raise InputError(
            f"--voxel-size: {voxel_size:g} gives over {_WIDEST_COUNTED:,} voxels along a part "
            f"{part.size.max():g} long; {part.size.max() / 100:.2g} gives 100"
        )
    grid = fit_grid(part, voxel_size)
    warn_thin_walls(part, voxel_size)
    cells = count_voxels(part, grid)
    pieces = None
    if np.prod(grid.shape) <= _LARGEST_LABELLED:
        _, pieces = ndimage.label(voxelize(part, grid))
    return {
        "voxel_size": grid.spacing[0],
        "grid": list(grid.shape),
        "cells": cells,
        "voxel_volume": cells * grid.cell_volume,
        "pieces": pieces,
    }


def by_importance(faces: Sequence[Face]) -> list[Face]:
    """Holes first, since they take most supports and loads; then from the largest down."""
    return sorted(faces, key=lambda face: (not face.hole, -face.area))


def lengths(values: Sequence[float], part: Part, between: str = ", ") -> str:
    """As text, to about a ten-thousandth of the part's size."""
    decimals = max(4 - int(np.floor(np.log10(part.size.max()))), 0)
    rounded = (round(value, decimals) + 0.0 for value in values)
    return between.join(np.format_float_positional(value, trim="-") for value in rounded)


def as_text(part: Part, domain: DomainTable, facts: dict[str, Any]) -> Iterator[str]:
    unit = f" {domain.known_unit}" if domain.known_unit else ""
    volume_unit = unit + ("³" if part.dim == 3 else "²") if unit else ""
    yield f"units    {units_of_file(part, domain)}"
    yield f"size     {lengths(facts['size'], part, ' × ')}{unit}"
    yield "bounds   ({}) to ({})".format(*(lengths(corner, part) for corner in facts["bounds"]))
    bodies = f", in {part.bodies} bodies" if part.bodies > 1 else ""
    name = "volume" if part.dim == 3 else "area"
    yield f"{name:8} {amount(part.volume)}{volume_unit}{bodies}"
    yield f"defects  {'; '.join(part.defects) or 'none'}"
    if mesh := part.mesh:
        order = "linear" if mesh.order == 1 else "quadratic"
        yield f"mesh     {len(mesh.cells):,} {order} {mesh.cell_type} cells"
    if "cells" in facts:
        share = facts["voxel_volume"] / part.volume
        yield (
            f"voxels   {facts['cells']:,} of size {facts['voxel_size']:.4g} in a grid of "
            f"{' × '.join(map(str, facts['grid']))}, with {share:.1%} of the {name}"
        )
    if part.groups:
        width = max(len("group"), *map(len, part.groups))
        yield f"\n{'group':{width}}     nodes    facets     cells"
        for name, counts in facts["groups"].items():
            yield f"{name:{width}}" + "".join(f"{count:10,}" for count in counts.values())
    yield from _face_table(part)


def units_of_file(part: Part, domain: DomainTable) -> str:
    """What the file declares, and what was done to its lengths."""
    if part.units:
        unit = domain.units.length
        words = part.units if part.units == unit else f"{part.units}, converted to {unit}"
        is_resized = unit_of_scale(domain.scale) != unit
        return words + f", and scaled by {domain.scale * domain.units.millimetres:g}" * is_resized
    words = "none declared; lengths are the numbers in the file"
    if domain.scale != 1:
        words += f" times {domain.scale:g}"
    words += f", taken as {domain.units.length}"
    if likely := likely_unit(part, domain):
        words += f'; so small a part may be in {UNIT_WORDS[likely]} (unit = "{likely}")'
    return words


def amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1e4 else f"{value:.5g}"


def _face_table(part: Part) -> Iterator[str]:
    listed = by_importance(part.faces)[:_MOST_LISTED]
    rows = [
        ("face", "kind", "area" if part.dim == 3 else "length", "centre", "radius", "direction")
    ]
    rows += [_face_row(face, part) for face in sorted(listed, key=lambda face: face.number)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    for row in rows:
        cells = zip(row, _FACE_ALIGNMENT, widths, strict=True)
        yield "  ".join(f"{text:{side}{width}}" for text, side, width in cells).rstrip()
    if rest := len(part.faces) - len(listed):
        yield f"and {rest:,} smaller faces, which --json lists"


def _face_row(face: Face, part: Part) -> tuple[str, str, str, str, str, str]:
    return (
        str(face.number),
        f"{face.kind} (hole)" if face.hole else face.kind,
        amount(face.area),
        f"({lengths(face.centre, part)})",
        f"{face.radius:.5g}" if face.radius else "",
        _direction(face),
    )


def _direction(face: Face) -> str:
    """Such as "normal -z", "axis y" or "normal (0.6, 0.8, 0)"."""
    if not face.direction:
        return ""
    name = "axis" if face.radius else "normal"
    axis = int(np.abs(face.direction).argmax())
    if abs(face.direction[axis]) <= _AXIS_COSINE:
        components = ", ".join(f"{round(x, 3) + 0.0:g}" for x in face.direction)
        return f"{name} ({components})"
    sign = "-" if face.direction[axis] < 0 else "+"
    return f"{name} {'' if face.radius else sign}{'xyz'[axis]}"
