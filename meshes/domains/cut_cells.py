"""What a closed surface leaves in each cell of a grid, exactly: its volume and its own area.

The triangles are cut along the grid's planes. By the divergence theorem, each piece then adds the
prism beneath it to its own cell, and its shadow to all cells below. One layer of the grid is held
at a time, so memory follows the solid and not its box.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.jit import inlined, kernel

_ROUND_OFF = 1e-7  # of a cell: less volume or area than this is none
_MOST_CORNERS = 12  # of a triangle that six planes have cut, and some to spare
# What is summed in a cell. Coordinates run from 0 to 1 in it, and n is the outward normal.
_SHADOW = 0  # ∫ n_z, ∫ x n_z, ∫ y n_z: what the cells below gain
_VOLUME = 3  # ∫ z n_z, ∫ x z n_z, ∫ y z n_z, ∫ z² n_z / 2: its own volume and first moments
_AREA = 7  # ∫ 1, ∫ x, ∫ y, ∫ z, ∫ n_x, ∫ n_y
_SUMS = 13


@dataclass(frozen=True)
class SurfaceSamples:
    """One for each cell that the surface passes through."""

    points: Floats  # (samples, 3): the centroid of the surface in that cell
    normals: Floats  # its mean normal, which is shorter than 1 where it bends
    areas: Floats
    cells: Ints  # (samples, 3): the index of each one's cell

    def __getitem__(self, rows: Ints | Mask | slice) -> "SurfaceSamples":
        return SurfaceSamples(
            self.points[rows], self.normals[rows], self.areas[rows], self.cells[rows]
        )


@dataclass(frozen=True)
class CutCells:
    """The cells that hold material. Vectors are in the grid's order of axes."""

    indices: Ints  # (cells, 3)
    shares: Floats  # of each cell's volume
    offsets: Floats  # (cells, 3): from its centre to its material's centroid, in cells
    surface: SurfaceSamples

    @classmethod
    def of(
        cls,
        points: Floats,
        triangles: Ints,
        grid: Grid,
        axes: tuple[int, ...] = (0, 1, 2),
        layers: tuple[int, int] | None = None,
    ) -> Self:
        """Cells are sorted by `axes`, the slowest first. `layers` is a range along that one.

        Triangles that do not lie over or within the grid, along the last axis, may be left out.
        """
        order, back = list(axes), np.argsort(axes)
        shape = np.take(grid.shape, order)
        # Drawn in by a hair, a face on the grid's own boundary still lies in a cell.
        places = ((points - grid.origin) / np.array(grid.spacing))[:, order]
        places = np.ascontiguousarray(places + _ROUND_OFF * 1e-2 * (shape / 2 - places))
        is_mirrored = (order[1] - order[0]) % 3 == 2
        triangles = np.ascontiguousarray(triangles[:, ::-1] if is_mirrored else triangles, np.int32)
        first, stop = layers or (0, int(shape[0]))
        starts, members = _by_layer(places, triangles, first, stop)
        sums = np.zeros((shape[1], shape[2] + 1, _SUMS))
        found = [
            _cut_layer(places, triangles, members[starts[n] : starts[n + 1]], first + n, sums)
            for n in range(stop - first)
        ]
        indices, moments, samples = (np.concatenate(each) for each in zip(*found, strict=True))
        vectors = samples[:, 4:7][:, back] * (grid.cell_volume / np.array(grid.spacing))
        areas = samples[:, 0] * grid.cell_volume ** (2 / 3)
        centroids = grid.origin + samples[:, 1:4][:, back] * np.array(grid.spacing)
        surface = SurfaceSamples(
            centroids, vectors / areas[:, None], areas, samples[:, 7:][:, back].astype(np.int32)
        )
        return cls(indices[:, back], moments[:, 0].copy(), moments[:, 1:][:, back], surface)


@kernel
def _by_layer(places: Floats, triangles: Ints, first: int, stop: int) -> tuple[Ints, Ints]:
    """The triangles that meet each layer, as the offsets and entries of a sparse matrix's rows."""
    starts = np.zeros(stop - first + 2, np.int64)
    for row in range(len(triangles)):
        for layer in range(*_layers_of(places, triangles, row, first, stop)):
            starts[layer - first + 2] += 1
    starts = np.cumsum(starts)
    members = np.empty(starts[-1], np.int32)
    for row in range(len(triangles)):
        for layer in range(*_layers_of(places, triangles, row, first, stop)):
            members[starts[layer - first + 1]] = row
            starts[layer - first + 1] += 1
    return starts[:-1], members


@inlined
def _layers_of(places: Floats, triangles: Ints, row: int, first: int, stop: int) -> tuple[int, int]:
    a, b = places[triangles[row, 0], 0], places[triangles[row, 1], 0]
    c = places[triangles[row, 2], 0]
    return max(math.floor(min(a, b, c)), first), min(math.floor(max(a, b, c)) + 1, stop)


@kernel
def _cut_layer(
    places: Floats, triangles: Ints, members: Ints, i: int, sums: Floats
) -> tuple[Ints, Floats, Floats]:
    """`sums` is zero before and after. Its last cell in a column takes all that lies above."""
    rows, top = sums.shape[0], sums.shape[1] - 1
    lowest, highest = np.full(rows, top + 1), np.full(rows, -1)
    polygons = np.empty((5, _MOST_CORNERS, 3))
    whole, strip, bar, piece, spare = (
        polygons[0],
        polygons[1],
        polygons[2],
        polygons[3],
        polygons[4],
    )
    for member in members:
        for corner in range(3):
            for axis in range(3):
                whole[corner, axis] = places[triangles[member, corner], axis]
        in_strip = _between(whole, 3, 0, i, i + 1, spare, strip)
        low_j, high_j = _span(strip, in_strip, 1)
        for j in range(max(low_j, 0), min(high_j + 1, rows)):
            in_bar = _between(strip, in_strip, 1, j, j + 1, spare, bar)
            low_k, high_k = _span(bar, in_bar, 2)
            for k in range(min(max(low_k, 0), top), min(high_k, top) + 1):
                in_piece = _between(bar, in_bar, 2, k, k + 1 if k < top else np.inf, spare, piece)
                _add_piece(piece, in_piece, i, j, k, sums)
                lowest[j], highest[j] = min(lowest[j], k), max(highest[j], k)
    return _collect(sums, lowest, highest, i)


@inlined
def _span(polygon: Floats, count: int, axis: int) -> tuple[int, int]:
    """The first and the last cell that it meets along an axis."""
    low, high = 1e9, -1e9
    for corner in range(count):
        low, high = min(low, polygon[corner, axis]), max(high, polygon[corner, axis])
    return math.floor(low), math.floor(high)


@inlined
def _between(
    polygon: Floats, count: int, axis: int, low: float, high: float, spare: Floats, result: Floats
) -> int:
    """Its piece from one plane up to another, by the method of Sutherland and Hodgman (1974)."""
    return _clip(spare, _clip(polygon, count, axis, low, True, spare), axis, high, False, result)


@inlined
def _clip(
    polygon: Floats, count: int, axis: int, level: float, keeps_above: bool, result: Floats
) -> int:
    kept, before = 0, count - 1
    for corner in range(count):
        is_above = polygon[corner, axis] >= level
        if is_above != (polygon[before, axis] >= level):
            share = (level - polygon[before, axis]) / (
                polygon[corner, axis] - polygon[before, axis]
            )
            for each in range(3):
                start = polygon[before, each]
                result[kept, each] = start + share * (polygon[corner, each] - start)
            kept += 1
        if is_above == keeps_above:
            for each in range(3):
                result[kept, each] = polygon[corner, each]
            kept += 1
        before = corner
    return kept


@inlined
def _add_piece(piece: Floats, count: int, i: int, j: int, k: int, sums: Floats) -> None:
    """As a fan of triangles. On one, ∫ f g = area (Σ f g + Σ f Σ g) / 12 for linear f and g."""
    ax, ay, az = piece[0, 0] - i, piece[0, 1] - j, piece[0, 2] - k
    for corner in range(1, count - 1):
        bx, by, bz = piece[corner, 0] - i, piece[corner, 1] - j, piece[corner, 2] - k
        cx, cy, cz = piece[corner + 1, 0] - i, piece[corner + 1, 1] - j, piece[corner + 1, 2] - k
        nx = ((by - ay) * (cz - az) - (bz - az) * (cy - ay)) / 2
        ny = ((bz - az) * (cx - ax) - (bx - ax) * (cz - az)) / 2
        nz = ((bx - ax) * (cy - ay) - (by - ay) * (cx - ax)) / 2
        area = math.sqrt(nx * nx + ny * ny + nz * nz)
        x, y, z = (ax + bx + cx) / 3, (ay + by + cy) / 3, (az + bz + cz) / 3
        xz = (ax * az + bx * bz + cx * cz + 9 * x * z) / 12
        yz = (ay * az + by * bz + cy * cz + 9 * y * z) / 12
        zz = (az * az + bz * bz + cz * cz + 9 * z * z) / 12
        terms = (
            *(nz, nz * x, nz * y),
            *(nz * z, nz * xz, nz * yz, nz * zz / 2),
            *(area, area * x, area * y, area * z, nx, ny),
        )
        for entry in range(_SUMS):
            sums[j, k, entry] += terms[entry]


@kernel
def _collect(sums: Floats, lowest: Ints, highest: Ints, i: int) -> tuple[Ints, Floats, Floats]:
    """The indices of the filled cells, their shares and offsets, and the surface's samples."""
    top = sums.shape[1] - 1
    most = int((highest + 1).sum())
    indices, moments = np.empty((most, 3), np.int32), np.empty((most, 4), np.float32)
    samples = np.empty((most, 10))
    cell = sample = most  # they are filled from the end, since shadows fall downward
    for j in range(len(sums) - 1, -1, -1):
        shadow = shadow_x = shadow_y = 0.0
        for k in range(highest[j], -1, -1):
            if k < lowest[j] and shadow < _ROUND_OFF:
                break
            own = sums[j, k]
            share, area = shadow + own[_VOLUME], own[_AREA]
            if share > _ROUND_OFF and k < top:
                cell -= 1
                indices[cell, 0], indices[cell, 1], indices[cell, 2] = i, j, k
                moments[cell, 0] = min(share, 1.0)
                for axis, from_above in enumerate((shadow_x, shadow_y, shadow / 2)):
                    centroid = (from_above + own[_VOLUME + 1 + axis]) / share
                    moments[cell, 1 + axis] = min(max(centroid, 0.0), 1.0) - 0.5
            if area > _ROUND_OFF and k < top:
                sample -= 1
                samples[sample, 0] = area
                for axis, corner in enumerate((i, j, k)):
                    samples[sample, 7 + axis] = corner
                    samples[sample, 1 + axis] = corner + own[_AREA + 1 + axis] / area
                samples[sample, 4], samples[sample, 5] = own[_AREA + 4], own[_AREA + 5]
                samples[sample, 6] = own[_SHADOW]
            shadow += own[_SHADOW]
            shadow_x, shadow_y = shadow_x + own[_SHADOW + 1], shadow_y + own[_SHADOW + 2]
            own[:] = 0
    return indices[cell:].copy(), moments[cell:].copy(), samples[sample:].copy()
