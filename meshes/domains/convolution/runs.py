"""Any set of a grid's cells as runs along the fastest axis, sorted into tiles.

A run takes the same few bytes however long it is, and empty space takes none. The tiles bound the
search for a cell's neighbours.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattopt.meshes.runtime.arrays import Ints

type Shape = tuple[int, int, int]

# With the neighbours within eight cells, a tile's values fit a second-level cache of 1 MB.
TILE = (16, 16, 64)


@dataclass(frozen=True)
class TiledRuns:
    """No run crosses the border of a tile."""

    shape: Shape  # of the grid
    table: Ints  # (runs, 5), as `Run` in direct.c: the first cell's i, j and k, `lengths`, `firsts`
    tile_starts: Ints  # (tiles + 1,): where each tile's runs begin in the table

    @classmethod
    def of_cells(cls, shape: Shape, positions: Ints) -> Self:
        """`positions`, (cells,), are flat indices into the grid, in the order of the values."""
        begins_run = positions % shape[2] % TILE[2] == 0
        begins_run[:1] = True
        begins_run[1:] |= np.diff(positions) != 1
        firsts = np.flatnonzero(begins_run)
        lengths = np.diff(firsts, append=len(positions))
        starts = np.unravel_index(positions[firsts], shape)
        return cls.of_table(shape, np.column_stack([*starts, lengths, firsts]))

    @classmethod
    def of_table(cls, shape: Shape, table: Ints) -> Self:
        """From rows in any order."""
        counts = tile_counts(shape)
        tiles = np.ravel_multi_index(tuple((table[:, :3] // TILE).T), tuple(counts))
        order = np.argsort(tiles, kind="stable")
        return cls(shape, table[order], np.searchsorted(tiles[order], np.arange(counts.prod() + 1)))

    @property
    def lows(self) -> Ints:
        """The indices of each run's first cell, (runs, 3)."""
        return self.table[:, :3]

    @property
    def highs(self) -> Ints:
        """The indices of each run's last cell, (runs, 3)."""
        return self.lows + np.outer(self.lengths - 1, (0, 0, 1))

    @property
    def lengths(self) -> Ints:
        return self.table[:, 3]

    @property
    def firsts(self) -> Ints:
        """Where each run's values begin in an array over the cells."""
        return self.table[:, 4]

    def boxes(self) -> Ints:
        """The lowest and highest indices of the cells in each tile that has any, (tiles, 2, 3)."""
        starts = np.unique(self.tile_starts)[:-1]
        corners = np.minimum.reduceat(self.lows, starts), np.maximum.reduceat(self.highs, starts)
        return np.stack(corners, axis=1)


def tile_counts(shape: Shape) -> Ints:
    """Along each axis."""
    counts: Ints = -(-np.array(shape) // np.array(TILE))
    return counts
