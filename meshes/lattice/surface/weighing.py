"""The volume of a shape, with its fillets, and without building its surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lattopt.meshes.lattice.surface.shape import PartShape
from lattopt.meshes.lattice.surface.tiles import Tile, on_tiles
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.jit import inlined, kernel

if TYPE_CHECKING:
    from lattopt.meshes.lattice.outline.plan import Plan


@dataclass(frozen=True)
class WeighedShape:
    shape: PartShape
    volume: float


def weigh(plan: Plan, shape: PartShape) -> WeighedShape:
    """The volume is that of the triangles to a few tenths of a per cent. Rank 0 leads."""
    return WeighedShape(shape, sum(on_tiles(_filled_cells, plan, shape)) * shape.spacing**3)


def _filled_cells(shape: PartShape, tile: Tile) -> float:
    """The samples on a tile's far faces are the next tile's."""
    material, wall = tile.distances(shape, margin=0)
    return _sum_shares(material[:-1, :-1, :-1], wall[:-1, :-1, :-1])


@kernel
def _sum_shares(material: Floats, wall: Floats) -> float:
    total = 0.0
    for i in range(material.shape[0]):
        for j in range(material.shape[1]):
            for k in range(material.shape[2]):
                if material[i, j, k] < 1 and wall[i, j, k] < 1:
                    total += _share(material[i, j, k]) * _share(wall[i, j, k])
    return total


@inlined
def _share(distance: float) -> float:
    """A ramp overstates a convex solid by the square of its width, so two widths cancel that."""
    narrow, wide = min(max(0.5 - distance, 0.0), 1.0), min(max(0.5 - distance / 2, 0.0), 1.0)
    return (4 * narrow - wide) / 3
