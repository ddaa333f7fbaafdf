"""The space that a zone takes up in the part, whatever cells it was analysed on."""

from dataclasses import dataclass

import numpy as np

from lattopt.meshes.geometry.part import Part
from lattopt.meshes.regions.membership import extent, members, preferring_cells, terms
from lattopt.meshes.regions.selection import select_cells
from lattopt.meshes.regions.shapes import Cells, Faces, Group, Intersection, Layer, Region, Union
from lattopt.meshes.runtime.arrays import Floats

_SAMPLES = 10_000  # of a zone: they tell a share of it to a few tenths of a percent
_FEWEST_SAMPLES = 250  # of each member of a union
_MOST_BATCHES = 32  # of that many points in a member's box, of which a thin shell fills little


@dataclass(frozen=True)
class VolumeSamples:
    """A quadrature rule on a volume. In 2D the volumes are areas."""

    points: Floats  # (n, dim)
    volumes: Floats  # (n,)


def as_volume(region: Region, part: Part, cell_size: float, on_mesh: bool) -> Region:
    """A zone's region, with each face and group replaced by the space that it stands for.

    A group of cells is those cells. A surface stands for one layer of the analysis's cells. If
    these are the part's own (`on_mesh`), that is those that touch it. If they are voxels, it is a
    smooth layer as deep as one of them.
    """
    region = preferring_cells(region, part)
    if isinstance(region, Union | Intersection):
        return type(region)(tuple(as_volume(x, part, cell_size, on_mesh) for x in region.parts))
    if not isinstance(region, Faces | Group):
        return region
    if len(own_cells := members(region, part).cells):
        return Cells(own_cells)
    if part.mesh is None or not on_mesh:
        return Layer(region, cell_size)
    centres = part.mesh.points[part.mesh.cells].mean(axis=1)
    touching = select_cells(region, part, centres, cell_size, np.arange(len(centres)))
    return Cells(np.flatnonzero(touching))


def sample_volume(region: Region, part: Part) -> VolumeSamples:
    """Evenly spread points of a region that `as_volume` gave, within the box around the part.

    Where the members of a union overlap, the space is counted once, for the first of them.
    """
    every = list(terms(region))
    wanted = max(_SAMPLES // len(every), _FEWEST_SAMPLES)
    points: list[Floats] = [np.empty((0, part.dim))]
    volumes: list[Floats] = [np.empty(0)]
    for index, member in enumerate(every):
        low, high = np.clip(extent(member, part), *part.bounds)
        if np.any(high <= low):
            continue
        inside, volume_each = _hits(member, part, low, high, wanted)
        is_counted = select_cells(Union(tuple(every[:index])), part, inside, cell_size=0.0)
        points.append(inside[~is_counted])
        volumes.append(np.full(len(points[-1]), volume_each))
    return VolumeSamples(np.concatenate(points), np.concatenate(volumes))


def _hits(
    region: Region, part: Part, low: Floats, high: Floats, wanted: int
) -> tuple[Floats, float]:
    """The points of Halton's sequence in a box that lie in a region, and the volume of each."""
    batches: list[Floats] = []
    while sum(map(len, batches)) < wanted and len(batches) < _MOST_BATCHES:
        points = low + (high - low) * _halton(part.dim, 1 + wanted * len(batches), wanted)
        batches.append(points[select_cells(region, part, points, cell_size=0.0)])
    return np.concatenate(batches), float(np.prod(high - low)) / (wanted * len(batches))


def _halton(dim: int, first: int, count: int) -> Floats:
    """Points of Halton's sequence, whose point 0 is a corner. SciPy's takes long to import.

    Each coordinate has the digits of the point's number, in a prime base, mirrored at the point.
    """
    points = np.zeros((count, dim))
    for axis, base in enumerate((2, 3, 5)[:dim]):
        numbers, weight = first + np.arange(count), 1.0
        while numbers.any():
            numbers, digits = np.divmod(numbers, base)
            weight /= base
            points[:, axis] += weight * digits
    return points
