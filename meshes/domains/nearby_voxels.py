"""Sums and fits over the voxels near given points, where only the solid's voxels are stored.

Points and offsets are counted in cells, from the grid's lowest corner, along the storage axes.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from lattopt.meshes.domains.runs import Runs, indices_of
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.jit import inlined, kernel

ABSENT = -1
FIT_REACH = 2  # layers beyond a point's own that a fit may read
_FIT_WIDTH = 0.75  # in cells: the standard deviation of a fit's Gaussian weights
_FIT_DEPTH = 0.4  # in cells: how far beneath the surface those are centred
_NEAR_SQUARE = 0.2  # in cells²: it keeps a neighbour that is very near from counting as a kink
_RIDGE = 0.03  # of the weights: it keeps the slope across a wall of one voxel near zero


class VoxelIndex(NamedTuple):
    """It finds a voxel's number among those of some runs."""

    rows: Ints  # (layers, rows + 1): the first run of each row
    starts: Ints  # of each run, along its row
    stops: Ints
    numbers: Ints  # of each run's first voxel

    @classmethod
    def of(cls, runs: Runs, shape: tuple[int, ...]) -> Self:
        layer, row, starts = indices_of(runs.starts, 3)
        places = np.arange(shape[0])[:, None] * shape[1] + np.arange(shape[1] + 1)
        rows = np.searchsorted(layer * shape[1] + row, places).astype(np.int32)
        return cls(rows, starts, starts + runs.lengths, runs.firsts[:-1])


@kernel
def numbers_at(index: VoxelIndex, places: Floats) -> Ints:
    """Of the voxel that holds each point, or `ABSENT`."""
    found = np.empty(len(places), np.int64)
    for row, (x, y, z) in enumerate(places):
        found[row] = _number(index, math.floor(x), math.floor(y), math.floor(z))
    return found


@kernel
def spread_to_centroids(index: VoxelIndex, cells: Ints, shares: Floats, offsets: Floats) -> Floats:
    """Each voxel's share, dealt out by trilinear weights so that its centroid stays where it is."""
    spread = np.zeros(len(shares))
    for own in range(len(shares)):
        for corner in range(8):
            weight = float(shares[own])
            for axis in range(3):
                away = abs(offsets[own, axis])
                weight *= away if corner >> axis & 1 else 1 - away
            if weight:
                i = cells[own, 0] + (corner & 1) * (1 if offsets[own, 0] > 0 else -1)
                j = cells[own, 1] + (corner >> 1 & 1) * (1 if offsets[own, 1] > 0 else -1)
                k = cells[own, 2] + (corner >> 2) * (1 if offsets[own, 2] > 0 else -1)
                other = _number(index, i, j, k)
                spread[own if other == ABSENT else other] += weight
    return spread


@kernel
def ball_sums(index: VoxelIndex, values: Floats, places: Floats, radii: Floats) -> Floats:
    """Of the voxels' values, (voxels, m), in a ball about each point. Its edge is a cell wide."""
    sums = np.zeros((len(places), values.shape[1]))
    for ball, (x, y, z) in enumerate(places):
        reach = radii[ball] + 0.5
        for i in range(max(int(x - reach), 0), min(int(x + reach) + 1, index.rows.shape[0])):
            for j in range(
                max(int(y - reach), 0), min(int(y + reach) + 1, index.rows.shape[1] - 1)
            ):
                across = (i + 0.5 - x) ** 2 + (j + 0.5 - y) ** 2
                half = math.sqrt(max(reach**2 - across, 0.0))
                for run in range(index.rows[i, j], index.rows[i, j + 1]):
                    start = index.starts[run]
                    for k in range(
                        max(start, int(z - half)), min(index.stops[run], int(z + half) + 1)
                    ):
                        weight = min(max(reach - math.sqrt(across + (k + 0.5 - z) ** 2), 0.0), 1.0)
                        for column in range(values.shape[1]):
                            sums[ball, column] += (
                                weight * values[index.numbers[run] + k - start, column]
                            )
    return sums


@kernel
def fitted_at_surface(
    index: VoxelIndex, values: Floats, trust: Floats, places: Floats, normals: Floats
) -> Floats:
    """The voxels' values, (voxels, m), carried to points of the surface by a linear fit.

    The fit is by weighted least squares over 27 voxels, and each counts by its `trust`.
    """
    fitted = np.zeros((len(places), values.shape[1]), np.float32)
    numbers, weights, arms = np.empty(27, np.int64), np.empty(27), np.empty((27, 3))
    mean, spread, lever = np.empty(3), np.empty((3, 3)), np.empty(3)
    for row in range(len(places)):
        count = _gather(index, trust, places[row], normals[row], numbers, weights, arms)
        mean[:], spread[:] = 0, 0
        for n in range(count):
            for a in range(3):
                mean[a] += weights[n] * arms[n, a]
                for b in range(3):
                    spread[a, b] += weights[n] * arms[n, a] * arms[n, b]
        for a in range(3):
            for b in range(3):
                spread[a, b] += _RIDGE * (a == b) - mean[a] * mean[b]
        _solve(spread, mean, lever)
        for n in range(count):
            share = 1.0
            for a in range(3):
                share -= lever[a] * (arms[n, a] - mean[a])
            for column in range(values.shape[1]):
                fitted[row, column] += weights[n] * share * values[numbers[n], column]
    return fitted


@kernel
def concavities(index: VoxelIndex, cells: Ints, places: Floats, normals: Floats) -> Floats:
    """At samples of a surface, one in each indexed cell: its greatest concave curvature, or 0.

    That is the curvature of the circle through the neighbour that stands highest above it.
    """
    found = np.zeros(len(cells), np.float32)
    for own in range(len(cells)):
        for near in range(27):
            i, j, k = near // 9 - 1, near // 3 % 3 - 1, near % 3 - 1
            other = _number(index, cells[own, 0] + i, cells[own, 1] + j, cells[own, 2] + k)
            height, square = 0.0, _NEAR_SQUARE
            for axis in range(3 * (other != ABSENT)):
                arm = places[other, axis] - places[own, axis]
                height, square = height + arm * normals[own, axis], square + arm * arm
            found[own] = max(found[own], 2 * height / square)
    return found


@inlined
def _gather(
    index: VoxelIndex,
    trust: Floats,
    place: Floats,
    normal: Floats,
    numbers: Ints,
    weights: Floats,
    arms: Floats,
) -> int:
    """List the voxels beneath a point, with weights that add up to 1. Returns their number."""
    x, y = place[0] - _FIT_DEPTH * normal[0], place[1] - _FIT_DEPTH * normal[1]
    z = place[2] - _FIT_DEPTH * normal[2]
    count, total = 0, 1e-30
    for i in range(math.floor(x) - 1, math.floor(x) + 2):
        for j in range(math.floor(y) - 1, math.floor(y) + 2):
            for k in range(math.floor(z) - 1, math.floor(z) + 2):
                number = _number(index, i, j, k)
                if number != ABSENT:
                    square = (i + 0.5 - x) ** 2 + (j + 0.5 - y) ** 2 + (k + 0.5 - z) ** 2
                    weights[count] = trust[number] * math.exp(-square / (2 * _FIT_WIDTH**2))
                    arms[count, 0], arms[count, 1] = i + 0.5 - place[0], j + 0.5 - place[1]
                    arms[count, 2], numbers[count] = k + 0.5 - place[2], number
                    total += weights[count]
                    count += 1
    for n in range(count):
        weights[n] /= total
    return count


@inlined
def _solve(matrix: Floats, vector: Floats, result: Floats) -> None:
    """Three equations, by Cramer's rule."""
    result[:], determinant = 0, 0.0
    for a in range(3):
        for b in range(3):
            p, q, r, s = (a + 1) % 3, (a + 2) % 3, (b + 1) % 3, (b + 2) % 3
            cofactor = matrix[p, r] * matrix[q, s] - matrix[p, s] * matrix[q, r]
            result[b] += cofactor * vector[a]
            determinant += cofactor * matrix[a, b] / 3
    for a in range(3):
        result[a] /= determinant


@inlined
def _number(index: VoxelIndex, i: int, j: int, k: int) -> int:
    number = ABSENT
    if 0 <= i < index.rows.shape[0] and 0 <= j < index.rows.shape[1] - 1:
        low, high = index.rows[i, j], index.rows[i, j + 1]
        end = high
        while low < high:  # bisect for the first run that stops beyond k
            middle = (low + high) // 2
            low, high = (middle + 1, high) if index.stops[middle] <= k else (low, middle)
        if low < end and index.starts[low] <= k:
            number = index.numbers[low] + k - index.starts[low]
    return number
