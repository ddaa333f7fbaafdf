"""Linear elasticity on quadratic B-splines, in a cube that the solid fills only in part.

This is the finite cell method (Parvizian, Düster and Rank, Computational Mechanics 41, 2007): the
solid's shape enters only through the points of the quadrature. A spline has one function for each
cell, as a trilinear element has, but its stress is continuous and of one order higher.

Points are counted in cells from the cube's lowest corner.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.jit import inlined, kernel

_IN_CELL = 27  # functions that are not zero in a cell
# A function that barely touches the solid has next to no stiffness, and would let the stress at a
# sharp tip run wild. So the coefficients' second differences cost this share of the shear modulus.
# That leaves a uniform strain free, as a ghost penalty does (Burman, 2010).
_STEADYING = 3e-5
_ANCHORING = 1e-12  # likewise for the coefficients themselves, since a speck may float in the cube


@dataclass(frozen=True)
class PointSprings:
    """Each pulls its point with a force of −stiffness × displacement."""

    points: Floats  # (n, 3)
    stiffnesses: Floats  # (n, 3, 3)


class SplineCube:
    """`points` and `volumes` are the quadrature of the solid, in a cube of `cells`³."""

    def __init__(self, cells: int, points: Floats, volumes: Floats) -> None:
        self._cells = cells
        order, self._starts = self._by_cell(points)
        self._points, self._volumes = points[order], volumes[order]
        is_filled = np.diff(self._starts).reshape((cells,) * 3) > 0
        is_used = np.zeros((cells + 2,) * 3, bool)
        for i, j, k in np.ndindex(3, 3, 3):
            is_used[i : i + cells, j : j + cells, k : k + cells] |= is_filled
        self._numbers = np.where(is_used, np.cumsum(is_used).reshape(is_used.shape) - 1, -1)
        spans = self._numbers[2:, 2:, 2:] - self._numbers[:-2, :-2, :-2]
        self._band = 3 * int(spans[is_filled].max(initial=0) + 1)

    def solve(
        self, lame: tuple[float, float], springs: PointSprings, points: Floats, forces: Floats
    ) -> Floats:
        """The coefficients, (*functions, loads, 3), under forces (points, loads, 3)."""
        is_used, loads = self._numbers >= 0, forces.shape[1]
        order, starts = self._by_cell(springs.points)
        band = np.zeros((3 * int(is_used.sum()), self._band))
        _assemble(
            *(band, self._numbers, lame[0], lame[1], self._starts, self._points, self._volumes),
            *(starts, springs.points[order], springs.stiffnesses[order]),
        )
        band[:, 0] += _ANCHORING * lame[1]
        _steady(band, self._numbers, _STEADYING * lame[1])
        right = np.zeros((*is_used.shape, loads, 3))
        _add_forces(right, points, np.ascontiguousarray(forces))
        columns = right[is_used].transpose(0, 2, 1).reshape(-1, loads)
        solved = solveh_banded(band.T, columns, overwrite_ab=True, lower=True, check_finite=False)
        coefficients = np.zeros_like(right)
        coefficients[is_used] = solved.reshape(-1, 3, loads).transpose(0, 2, 1)
        return coefficients

    def _by_cell(self, points: Floats) -> tuple[Ints, Ints]:
        """An order of the points, and where each cell's begin in it."""
        indices = points.astype(int).clip(0, self._cells - 1)
        cells = np.ravel_multi_index(tuple(indices.T), (self._cells,) * 3)
        order = np.argsort(cells, kind="stable")
        return order, np.searchsorted(cells[order], np.arange(self._cells**3 + 1))


@kernel
def values_and_gradients(coefficients: Floats, points: Floats) -> Floats:
    """(points, loads, 3, 4): each component's slopes along the axes, and then its value."""
    found = np.zeros((len(points), coefficients.shape[3], 3, 4))
    basis = np.empty((_IN_CELL, 4))
    for row in range(len(points)):
        i, j, k = _evaluate(points, row, len(coefficients) - 2, basis)
        for a in range(_IN_CELL):
            own = coefficients[i + a // 9, j + a // 3 % 3, k + a % 3]
            for load in range(len(own)):
                for component in range(3):
                    for kind in range(4):
                        found[row, load, component, kind] += own[load, component] * basis[a, kind]
    return found


@kernel
def _add_forces(right: Floats, points: Floats, forces: Floats) -> None:
    basis = np.empty((_IN_CELL, 4))
    for row in range(len(points)):
        i, j, k = _evaluate(points, row, len(right) - 2, basis)
        for a in range(_IN_CELL):
            own = right[i + a // 9, j + a // 3 % 3, k + a % 3]
            for load in range(len(own)):
                for component in range(3):
                    own[load, component] += basis[a, 3] * forces[row, load, component]


@kernel
def _assemble(
    band: Floats,
    numbers: Ints,
    lame: float,
    shear: float,
    starts: Ints,
    points: Floats,
    volumes: Floats,
    spring_starts: Ints,
    spring_points: Floats,
    springs: Floats,
) -> None:
    """Row r of `band` holds K's entries from (r, r) onward."""
    cells, basis = len(numbers) - 2, np.empty((_IN_CELL, 4))
    rows, matrix = np.empty(_IN_CELL, np.int64), np.empty((3 * _IN_CELL, 3 * _IN_CELL))
    for cell in np.flatnonzero(np.diff(starts)):
        slopes = np.empty((starts[cell + 1] - starts[cell], 3 * _IN_CELL))
        for n in range(len(slopes)):
            _evaluate(points, starts[cell] + n, cells, basis)
            root = np.sqrt(volumes[starts[cell] + n])
            for entry in range(3 * _IN_CELL):
                slopes[n, entry] = root * basis[entry // 3, entry % 3]
        _elastic_matrix(slopes.T @ slopes, lame, shear, matrix)
        for n in range(spring_starts[cell], spring_starts[cell + 1]):
            _evaluate(spring_points, n, cells, basis)
            _add_spring(basis, springs[n], matrix)

        i, j, k = cell // cells**2, cell // cells % cells, cell % cells
        for a in range(_IN_CELL):
            rows[a] = 3 * numbers[i + a // 9, j + a // 3 % 3, k + a % 3]
        for first in range(3 * _IN_CELL):
            row = rows[first // 3] + first % 3
            for second in range(first, 3 * _IN_CELL):
                band[row, rows[second // 3] + second % 3 - row] += matrix[first, second]


@kernel
def _steady(band: Floats, numbers: Ints, stiffness: float) -> None:
    """For each three functions in a row, as far as they fit into the band."""
    flat, count, weights = numbers.ravel(), len(numbers), (1.0, -2.0, 1.0)
    for step in (count * count, count, 1):
        for start in range(len(flat)):
            if start // step % count > count - 3:
                continue
            trio = flat[start], flat[start + step], flat[start + 2 * step]
            if min(trio) < 0 or 3 * (trio[2] - trio[0]) >= band.shape[1]:
                continue
            for a in range(3):
                for b in range(a, 3):
                    for row in range(3 * trio[a], 3 * trio[a] + 3):
                        band[row, 3 * (trio[b] - trio[a])] += stiffness * weights[a] * weights[b]


@inlined
def _elastic_matrix(products: Floats, lame: float, shear: float, matrix: Floats) -> None:
    """Its upper blocks, from ∫ ∂ᵢNₐ ∂ⱼN_b, which stands in row 3a + i and column 3b + j."""
    for a in range(0, 3 * _IN_CELL, 3):
        for b in range(a, 3 * _IN_CELL, 3):
            trace = products[a, b] + products[a + 1, b + 1] + products[a + 2, b + 2]
            for i in range(3):
                for j in range(3):
                    entry = lame * products[a + i, b + j] + shear * products[a + j, b + i]
                    matrix[a + i, b + j] = entry + shear * trace * (i == j)


@inlined
def _add_spring(basis: Floats, stiffness: Floats, matrix: Floats) -> None:
    for i in range(3):
        for j in range(3):
            if stiffness[i, j]:
                for a in range(_IN_CELL):
                    pull = stiffness[i, j] * basis[a, 3]
                    for b in range(a, _IN_CELL):
                        matrix[3 * a + i, 3 * b + j] += pull * basis[b, 3]


@kernel
def _evaluate(points: Floats, row: int, cells: int, basis: Floats) -> tuple[int, int, int]:
    """Put the slopes and values of a point's functions in `basis`. Returns its cell."""
    i, x, x_slopes = _along_axis(points[row, 0], cells)
    j, y, y_slopes = _along_axis(points[row, 1], cells)
    k, z, z_slopes = _along_axis(points[row, 2], cells)
    for p in range(3):
        for q in range(3):
            for r in range(3):
                a = 9 * p + 3 * q + r
                basis[a, 0] = x_slopes[p] * y[q] * z[r]
                basis[a, 1] = x[p] * y_slopes[q] * z[r]
                basis[a, 2] = x[p] * y[q] * z_slopes[r]
                basis[a, 3] = x[p] * y[q] * z[r]
    return i, j, k


@inlined
def _along_axis(place: float, cells: int) -> tuple[int, tuple[float, ...], tuple[float, ...]]:
    cell = min(max(int(place), 0), cells - 1)
    t = place - cell
    return cell, ((1 - t) ** 2 / 2, 0.5 + t * (1 - t), t * t / 2), (t - 1, 1 - 2 * t, t)
