"""The convolution as the sum over all neighbours, with no stored matrix. See direct.c."""

import math
from itertools import product

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.convolution.halo import FilterHalo
from lattopt.meshes.domains.convolution.runs import TILE, TiledRuns
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside

MOST_REACH = 7  # cells along an axis, as in direct.c
_K_STEP = 2  # as in direct.c
_LANES = 8  # the doubles in the widest register, by which direct.c may read past the end of a row


class DirectConvolution:
    """Its cost grows with the cube of the radius, which may span at most `MOST_REACH` whole cells.

    Several ranks may have the same cell. Its value is then the sum of theirs, and all get its
    result. Construction and calls are collective.
    """

    def __init__(self, comm: MPI.Comm, runs: TiledRuns, spacing: Floats, radius: float) -> None:
        self._runs = runs
        self._reach = np.minimum(radius / spacing, np.subtract(runs.shape, 1)).astype(np.int64)
        assert self._reach.max() <= MOST_REACH
        self._halo = FilterHalo(comm, runs, self._reach)
        self._boxes = runs.boxes()
        self._sizes = np.array([runs.shape, TILE, self._reach])
        self._rows, self._weights = _stencil(self._reach, spacing, radius)
        self._field = np.zeros(np.prod(TILE + 2 * self._reach) + 2 * _LANES)
        self._kernel = kernels_beside(__file__)["convolve"]

    def __call__(self, values: Floats) -> Floats:
        values, sums = np.ascontiguousarray(values), np.empty(len(values))
        own = self._runs.table, self._runs.tile_starts, values
        halo = self._halo.runs.table, self._halo.runs.tile_starts, self._halo.fetch(values)
        stencil = *self._weights.shape, self._rows, self._weights
        boxes = len(self._boxes), self._boxes
        self._kernel(self._sizes, *boxes, *own, *halo, *stencil, self._field, sums)
        return sums


def _stencil(reach: Ints, spacing: Floats, radius: float) -> tuple[Ints, Floats]:
    """The rows (i, j) ≥ 0 within the radius, (rows, 2), and their weights for k ≥ 0, (rows, k)."""
    rows = np.array(list(product(range(reach[0] + 1), range(reach[1] + 1))))
    to_row = np.linalg.norm(rows * spacing[:2], axis=1)
    is_in_reach = to_row < radius
    rows, to_row = rows[is_in_reach], to_row[is_in_reach]
    k_count = _K_STEP * math.ceil((reach[2] + 1) / _K_STEP)
    distances = np.hypot(to_row[:, None], np.arange(k_count) * spacing[2])
    weights = np.maximum(radius - distances, 0)
    # The kernel adds the four rows (±i, ±j). Where i or j is zero, it counts each row twice.
    repeats = np.where(rows == 0, 2, 1).prod(axis=1)
    return rows, weights / repeats[:, None]
