"""Functions of space that are sampled on a grid."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold
from skimage.measure import marching_cubes

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.manifolds import solid_of
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_OFF_SAMPLES = 1e-3  # in cells: a surface through a sample would have triangles with no area


class _FieldStruct(ctypes.Structure):
    """`Field` of field.c."""

    _fields_ = (
        ("origin", ctypes.c_double * 3),
        ("per_length", ctypes.c_double * 3),
        ("shape", ctypes.c_long * 3),
        ("values", ctypes.c_void_p),
        ("is_single", ctypes.c_long),
    )


@dataclass(frozen=True)
class Field:
    """Values at the centres of a grid's cubic cells, trilinear between them."""

    grid: Grid
    values: Floats

    def __call__(self, points: Floats) -> Floats:
        """The values at points (…, 3), in double precision."""
        values = np.empty(points.shape[:-1])
        self._call("values_at", np.ascontiguousarray(points, float), values)
        return values

    def gradient(self, points: Floats) -> Floats:
        """By central differences, (n, 3)."""
        gradients = np.empty(points.shape)
        self._call("gradients_at", np.ascontiguousarray(points, float), gradients)
        return gradients

    def linearized(self, points: Floats) -> tuple[Floats, Floats]:
        """The values (…) and the exact gradients (…, 3) of the trilinear interpolant."""
        spacing = self.grid.spacing[0]
        last = np.array(self.grid.shape) - 1
        places = in_cells(self.grid, points)
        low = np.floor(places).clip(0, last - 1).astype(np.int64)
        x, y, z = np.moveaxis((places - low).clip(0, 1), -1, 0)
        strides = np.array([self.grid.shape[1] * self.grid.shape[2], self.grid.shape[2], 1])
        corners = np.indices((2, 2, 2)).T @ strides  # by z, y and x
        cube = self.values.ravel()[np.add.outer(corners.T, low @ strides)].astype(float)
        square, by_x = cube[0] + x * (cube[1] - cube[0]), cube[1] - cube[0]
        line, by_y = square[0] + y * (square[1] - square[0]), square[1] - square[0]
        by_x = by_x[0] + y * (by_x[1] - by_x[0])
        slopes = [by_x[0] + z * (by_x[1] - by_x[0]), by_y[0] + z * (by_y[1] - by_y[0])]
        gradients = np.stack([*slopes, line[1] - line[0]], axis=-1) / spacing
        gradients[(places < 0) | (places > last)] = 0
        return line[0] + z * (line[1] - line[0]), gradients

    def smooth_on(self, grid: Grid) -> Floats:
        """At the centres of another grid's cells, by a cubic B-spline, which leaves no creases."""
        values = self.values
        first = in_cells(self.grid, centres(grid, np.zeros(3)))
        step = grid.spacing[0] / self.grid.spacing[0]
        spans, matrices = zip(
            *map(_spline_weights, first, [step] * 3, grid.shape, values.shape), strict=True
        )
        values = values[spans]
        for matrix in matrices:
            values = np.tensordot(values, matrix, (0, 1))
        return values.astype(np.float32)

    def project(self, points: Floats) -> Floats:
        """The nearest points at which a signed distance vanishes, by Newton's method."""
        projected = np.array(points, float, order="C")
        self._call("project", projected)
        return projected

    def solid(self) -> Manifold:
        """Where the field is negative, by marching cubes."""
        nearly_zero = _OFF_SAMPLES * self.grid.spacing[0]
        values = np.where(np.abs(self.values) < nearly_zero, nearly_zero, self.values)
        if values.min() > 0:
            return Manifold()
        if values.max() < 0:  # marching cubes would cover this box with triangles
            size = np.multiply(self.grid.shape, self.grid.spacing)
            return Manifold.cube(tuple(size)).translate(np.array(self.grid.origin))
        closed = np.pad(values, 1, constant_values=np.abs(values).max())
        points, triangles = marching_cubes(closed, 0.0)[:2]
        return solid_of(centres(self.grid, points - 1.0), triangles)

    def _call(self, kernel: str, points: Floats, *results: Floats) -> None:
        grid, is_single = self.grid, self.values.dtype == np.float32
        values = np.ascontiguousarray(self.values, np.float32 if is_single else float)
        per_length = tuple(1 / spacing for spacing in grid.spacing)
        field = _FieldStruct(grid.origin, per_length, values.shape, values.ctypes.data, is_single)
        vector_kernels(__file__)[kernel](field, points.size // 3, points, *results)


def _spline_weights(first: float, step: float, count: int, length: int) -> tuple[slice, Floats]:
    """The cells that some even places along an axis read, and their weights, (places, cells)."""
    places = (first + step * np.arange(count)).clip(0, length - 1)
    cells = places.astype(int)[:, None] + np.arange(-1, 3)
    away = np.abs(cells - places[:, None])
    weights = ((2 - away) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
    cells = cells.clip(0, length - 1)
    low, high = int(cells.min()), int(cells.max()) + 1
    matrix = np.zeros((count, high - low))
    np.add.at(matrix, (np.arange(count)[:, None], cells - low), weights)
    return slice(low, high), matrix


def block_of(grid: Grid, low: Ints, high: Ints) -> Grid:
    """The cells from one index up to another, which may lie beyond the grid."""
    origin = centres(grid, low - 0.5)
    return Grid(tuple(origin.tolist()), grid.spacing, tuple((high - low).tolist()))


def grid_around(bounds: Floats, spacing: float, margin: float = 0.0) -> Grid:
    """Cubic cells that cover a box and a margin, centred on it."""
    cells = (bounds[1] - bounds[0] + 2 * margin) / spacing
    shape = np.maximum(np.ceil(cells - 1e-6), 1)  # round-off adds no layer
    origin = bounds.mean(axis=0) - shape * spacing / 2
    return Grid(tuple(origin.tolist()), (spacing,) * 3, tuple(shape.astype(int).tolist()))


def centres(grid: Grid, indices: Ints | Floats) -> Floats:
    """Of the cells with these indices, (…, 3)."""
    points: Floats = grid.origin + (indices + 0.5) * np.array(grid.spacing)
    return points


def in_cells(grid: Grid, points: Floats) -> Floats:
    """The inverse of `centres`."""
    places: Floats = (points - grid.origin) / np.array(grid.spacing) - 0.5
    return places


def cells_at(grid: Grid, points: Floats) -> tuple[Ints, ...]:
    """The index of the cells nearest to the points."""
    nearest = np.clip(np.rint(in_cells(grid, points)), 0, np.array(grid.shape) - 1)
    return tuple(nearest.astype(int).T)


def sample(grid: Grid, function: Callable[[Floats], Floats | Mask]) -> Floats:
    """A function of points (n, 3) at the centres of the cells, in single precision."""
    layer = centres(grid, np.indices((1, *grid.shape[1:])).reshape(3, -1).T)
    values = np.empty(grid.shape, np.float32)
    for i in range(grid.shape[0]):
        values[i].flat = function(np.add(layer, (i * grid.spacing[0], 0, 0)))
    return values
