"""A shape's grid as tiles, which ranks work on one at a time.

Only tiles with material are sampled, so memory and time follow the part and not its box. Each has a
halo as wide as the field's rules reach, so two tiles find the same values on the face they share.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import TYPE_CHECKING

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from numpy.typing import NDArray
from scipy import ndimage

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.field import block_of, centres, grid_around, in_cells
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface.capsules import capsule_distances
from lattopt.meshes.lattice.surface.shape import PartShape
from lattopt.meshes.lattice.surface.walls import OVERSHOOT
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.parallel import together

if TYPE_CHECKING:
    from lattopt.meshes.lattice.outline.plan import Plan

_LONGEST = 160  # samples along a tile. Its halo then about doubles it, to some 300 MB of arrays.
_MARGIN = OVERSHOOT + 2.8  # samples around the room; not whole, so that none lies on a flat face
_BEYOND = 4  # samples around the whole grid, for the widest margin that a tile asks for
_SLACK = 1.0  # in cells of the plan's grid, whose distances are no more exact than that


@dataclass(frozen=True)
class Tile:
    """The cubes between the samples from `low` to `high`, both included."""

    grid: Grid  # of the whole shape
    low: Ints
    high: Ints

    def distances(self, shape: PartShape, margin: int) -> tuple[Floats, Floats]:
        """As `PartShape.distances`, right at the tile's samples and `margin` more all round."""
        first, stop = self.low - margin, self.high + 1 + margin
        low = np.maximum(first - shape.halo, -_BEYOND)  # all tiles end there alike
        high = np.minimum(stop + shape.halo, np.add(self.grid.shape, _BEYOND))
        within = tuple(map(slice, first - low, stop - low))
        material, wall = shape.distances(block_of(self.grid, low, high))
        return np.ascontiguousarray(material[within]), np.ascontiguousarray(wall[within])


def trimmed[T: np.generic](values: NDArray[T], margin: int) -> NDArray[T]:
    return np.ascontiguousarray(values[(slice(margin, -margin),) * 3])


def on_tiles[T](work: Callable[[PartShape, Tile], T], plan: Plan, shape: PartShape) -> list[T]:
    """The results of all tiles, in one order whatever the number of ranks. Rank 0 leads."""
    return team.collectively(_work_through, work, shape, _tiles(plan, shape))


def _work_through[T](
    comm: MPI.Comm, work: Callable[[PartShape, Tile], T], shape: PartShape, tiles: list[Tile]
) -> list[T]:
    """In rounds, so that only rank 0 ever holds more than one result."""
    results: list[T] = []
    for start in range(0, len(tiles), comm.size):
        with together(comm):
            own = [work(shape, tile) for tile in tiles[start + comm.rank :][:1]]
        results += [result for each in pkl5.Intracomm(comm).gather(own) or () for result in each]
    return results


def _tiles(plan: Plan, shape: PartShape) -> list[Tile]:
    """The fullest first, so that those of one round take about as long as each other."""
    bounds = np.reshape(plan.undrained.bounding_box(), (2, 3))
    grid = grid_around(bounds, shape.spacing, _MARGIN * shape.spacing)
    occupied = _occupied(plan, shape)
    cuts = [np.linspace(0, n - 1, -(-n // _LONGEST) + 1).astype(int) for n in grid.shape]
    tiles = []
    for spans in product(*map(pairwise, cuts)):
        corners = np.transpose(spans)
        places = np.rint(in_cells(plan.grid, centres(grid, corners)))
        first, last = places.clip(0, np.subtract(occupied.shape, 1)).astype(int)
        own = occupied[tuple(map(slice, first, last + 1))]
        for box in ndimage.find_objects(own.view(np.int8)):
            ends = first + np.array([[each.start, each.stop] for each in box]).T - 0.5
            low, high = in_cells(grid, centres(plan.grid, ends))
            # The plan's grid may end before this one does.
            low = np.where(ends[0] < first, corners[0], np.floor(low).astype(int))
            high = np.where(ends[1] > last, corners[1], np.ceil(high).astype(int))
            tiles.append((int(own.sum()), Tile(grid, *np.clip([low, high], *corners))))
    tiles.sort(key=lambda each: -each[0])
    return [tile for _, tile in tiles if (tile.high > tile.low).all()]


def _occupied(plan: Plan, shape: PartShape) -> Mask:
    """The cells of the plan's grid that may hold any of the surface."""
    spacing = plan.grid.spacing[0]
    growth = float(shape.growth.values.max()) if shape.growth else 0.0
    reach = (_SLACK + 1) * spacing + shape.blend + growth + (OVERSHOOT + 1) * shape.spacing
    distances = np.maximum(plan.solid_distance.values, plan.room_distance.values)
    if shape.dense:
        distances = np.minimum(distances, np.maximum(shape.dense.values, plan.room_distance.values))
    if isinstance(shape.filling, Struts):
        in_cells = capsule_distances(shape.filling, plan.grid, reach / spacing + 1)
        return (distances < reach) | (in_cells < reach / spacing)
    return np.minimum(distances, plan.lattice_distance.values) < reach
