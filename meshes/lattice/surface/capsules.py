"""Struts on a grid: the distance to their union, and the share of each cell that they fill."""

import math

import numpy as np

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.field import in_cells
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.jit import inlined, kernel

_PROBES = 4  # along each edge of a cell, so that the bits of one integer hold all of them


def capsule_distances(struts: Struts, grid: Grid, band: float) -> Floats:
    """The signed distance at the centres of cubic cells, counted in cells, and at most `band`."""
    distances = np.full(grid.shape, band, np.float32)
    _lower_to_capsules(distances, *_in_cells(struts, grid), band)
    return distances


def capsule_shares(struts: Struts, grid: Grid) -> Floats:
    """The share of each cubic cell that lies in any strut, by 64 points in it."""
    bits = np.zeros(grid.shape, np.uint64)
    nodes, ends, radii = _in_cells(struts, grid)
    _mark_probes(bits, _PROBES * (nodes + 0.5) - 0.5, ends, _PROBES * radii)
    return np.bitwise_count(bits) / np.float32(_PROBES**3)


def _in_cells(struts: Struts, grid: Grid) -> tuple[Floats, Ints, Floats]:
    ends = np.ascontiguousarray(struts.ends, np.int64)
    return np.ascontiguousarray(in_cells(grid, struts.nodes)), ends, struts.radii / grid.spacing[0]


@kernel
def _lower_to_capsules(
    distances: Floats, nodes: Floats, ends: Ints, radii: Floats, band: float
) -> None:
    for strut in range(len(ends)):
        a, b = _node(nodes, ends[strut, 0]), _node(nodes, ends[strut, 1])
        radius, axis = radii[strut], _axis(a, b)
        reach = radius + band
        for i in range(*_covered(a[0], b[0], reach, distances.shape[0])):
            near_a, near_b = _near_plane(a, b, 0, i, reach)
            for j in range(*_covered(near_a[1], near_b[1], reach, distances.shape[1])):
                nearer_a, nearer_b = _near_plane(near_a, near_b, 1, j, reach)
                first, stop = _covered(nearer_a[2], nearer_b[2], reach, distances.shape[2])
                row = distances[i, j, first:stop]
                for k in range(len(row)):
                    square = _square_from_axis(i - a[0], j - a[1], first + k - a[2], axis)
                    row[k] = min(row[k], np.float32(math.sqrt(square) - radius))


@kernel
def _mark_probes(bits: Ints, nodes: Floats, ends: Ints, radii: Floats) -> None:
    """Lengths are counted in probes."""
    counts = _PROBES * bits.shape[0], _PROBES * bits.shape[1], _PROBES * bits.shape[2]
    for strut in range(len(ends)):
        a, b = _node(nodes, ends[strut, 0]), _node(nodes, ends[strut, 1])
        radius, axis = radii[strut], _axis(a, b)
        for i in range(*_covered(a[0], b[0], radius, counts[0])):
            near_a, near_b = _near_plane(a, b, 0, i, radius)
            for j in range(*_covered(near_a[1], near_b[1], radius, counts[1])):
                nearer_a, nearer_b = _near_plane(near_a, near_b, 1, j, radius)
                row_bit = _PROBES * (_PROBES * (i % _PROBES) + j % _PROBES)
                for k in range(*_covered(nearer_a[2], nearer_b[2], radius, counts[2])):
                    if _square_from_axis(i - a[0], j - a[1], k - a[2], axis) < radius * radius:
                        bit = np.uint64(1) << np.uint64(row_bit + k % _PROBES)
                        bits[i // _PROBES, j // _PROBES, k // _PROBES] |= bit


type _Point = tuple[float, float, float]
type _Axis = tuple[float, float, float, float]  # from end to end, and one over its squared length


@inlined
def _node(nodes: Floats, row: int) -> _Point:
    return nodes[row, 0], nodes[row, 1], nodes[row, 2]


@inlined
def _axis(a: _Point, b: _Point) -> _Axis:
    x, y, z = b[0] - a[0], b[1] - a[1], b[2] - a[2]
    return x, y, z, 1 / max(x * x + y * y + z * z, 1e-30)


@inlined
def _square_from_axis(x: float, y: float, z: float, axis: _Axis) -> float:
    """Of a point that is given from the first end."""
    along = min(max((x * axis[0] + y * axis[1] + z * axis[2]) * axis[3], 0.0), 1.0)
    x, y, z = x - along * axis[0], y - along * axis[1], z - along * axis[2]
    return x * x + y * y + z * z


@inlined
def _covered(first: float, second: float, reach: float, count: int) -> tuple[int, int]:
    """The range of the indices within reach of an interval."""
    start = min(max(math.ceil(min(first, second) - reach), 0), count)
    return start, max(min(math.floor(max(first, second) + reach) + 1, count), start)


@inlined
def _near_plane(a: _Point, b: _Point, axis: int, level: int, reach: float) -> tuple[_Point, _Point]:
    """The piece of a segment that lies within reach of a plane across an axis."""
    rise = b[axis] - a[axis]
    start, end = 0.0, 1.0
    if rise != 0:
        start = min(max((level - reach - a[axis]) / rise, 0.0), 1.0)
        end = min(max((level + reach - a[axis]) / rise, 0.0), 1.0)
    return _between(a, b, start), _between(a, b, end)


@inlined
def _between(a: _Point, b: _Point, share: float) -> _Point:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])
