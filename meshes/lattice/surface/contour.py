"""The triangles of a sampled solid, by marching cubes (Lorensen and Cline, 1987).

VTK's flying edges find which edges of the grid the surface crosses, and join them. Each vertex is
then placed again, by a cubic along its edge. Linear interpolation would make a strut lumpy.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.jit import kernel

MARGIN = 1  # samples on each side that only the cubics read
_OFF_SAMPLES = np.float32(0.01)  # no sample is nearer to zero, so no vertex lies on one
_OFF_ENDS = 0.01  # of an edge, for the same reason
_NEWTON_STEPS = 3


@dataclass(frozen=True)
class Contour:
    """An open piece of surface. Lengths are counted in samples."""

    points: Floats  # (points, 3)
    normals: Floats  # (points, 3): those of the field, and so of the surface that is meant
    edges: Ints  # (points, 4): the sample from which each point's edge starts, and its axis
    triangles: Ints  # (triangles, 3), anticlockwise from outside

    @classmethod
    def of(cls, distances: Floats) -> Self:
        """Of the cubes within the margin. Indices count from the first sample within it."""
        from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
        from vtkmodules.vtkCommonDataModel import vtkImageData
        from vtkmodules.vtkFiltersCore import vtkFlyingEdges3D

        inner = _off_zero(distances[(slice(MARGIN, -MARGIN),) * 3])
        image, marcher = vtkImageData(), vtkFlyingEdges3D()
        image.SetDimensions(*inner.shape[::-1])  # VTK's first axis is the fastest
        image.GetPointData().SetScalars(numpy_to_vtk(inner.ravel()))
        marcher.SetInputData(image)
        marcher.SetValue(0, 0.0)
        marcher.ComputeNormalsOff()
        marcher.ComputeScalarsOff()
        marcher.Update()
        found = marcher.GetOutput()
        if not found.GetNumberOfPolys():
            no_points = np.empty((0, 3))
            return cls(no_points, no_points, np.empty((0, 4), np.int32), np.empty((0, 3), np.int32))
        triangles = vtk_to_numpy(found.GetPolys().GetConnectivityArray()).reshape(-1, 3)
        placed = _placed(vtk_to_numpy(found.GetPoints().GetData()), distances)
        return cls(*placed, triangles.astype(np.int32))

    def in_cubes(self, marked: Mask) -> Mask:
        """Which triangles lie in a cube whose eight samples are all marked."""
        return _in_marked_cubes(self.points, self.triangles, marked)


@kernel
def _off_zero(values: Floats) -> Floats:
    result = values.copy()
    flat = result.ravel()
    for index, value in enumerate(flat):
        flat[index] = min(value, -_OFF_SAMPLES) if value < 0 else max(value, _OFF_SAMPLES)
    return result


@kernel
def _placed(reversed_points: Floats, distances: Floats) -> tuple[Floats, Floats, Ints]:
    points, normals = np.empty(reversed_points.shape), np.empty(reversed_points.shape)
    edges = np.empty((len(points), 4), np.int32)
    values, rows, columns = distances.ravel(), distances.shape[1], distances.shape[2]
    strides = rows * columns, columns, 1
    for row in range(len(points)):
        axis, share, start = 0, 0.0, 0
        for each in range(3):
            place = reversed_points[row, 2 - each]
            edges[row, each] = points[row, each] = whole = int(place)
            start += (whole + MARGIN) * strides[each]
            if place - whole > share:
                axis, share = each, place - whole
        step = strides[axis]
        before, low = values[start - step], values[start]
        high, after = values[start + step], values[start + 2 * step]
        share = _root(before, low, high, after)
        points[row, axis] += share
        edges[row, 3] = axis
        square = 1e-30
        for each, across in enumerate(strides):
            at_low = values[start + across] - values[start - across]
            at_high = values[start + step + across] - values[start + step - across]
            normals[row, each] = at_low + share * (at_high - at_low)
            square += normals[row, each] ** 2
        for each in range(3):
            normals[row, each] /= np.sqrt(square)
    return points, normals, edges


@kernel
def _root(before: float, low: float, high: float, after: float) -> float:
    """Between 0 and 1, of the cubic through four values at −1, 0, 1 and 2."""
    second = (before + high) / 2 - low
    third = (after - before) / 6 + (low - high) / 2
    first = high - low - second - third
    share = low / (low - high)
    for _ in range(_NEWTON_STEPS):
        value = low + share * (first + share * (second + share * third))
        slope = first + share * (2 * second + 3 * share * third)
        if slope * (high - low) > 0:
            share = min(max(share - value / slope, 0.0), 1.0)
    return min(max(share, _OFF_ENDS), 1 - _OFF_ENDS)


@kernel
def _in_marked_cubes(points: Floats, triangles: Ints, marked: Mask) -> Mask:
    found = np.empty(len(triangles), np.bool_)
    for row in range(len(triangles)):
        a, b, c = triangles[row, 0], triangles[row, 1], triangles[row, 2]
        i = int((points[a, 0] + points[b, 0] + points[c, 0]) / 3)
        j = int((points[a, 1] + points[b, 1] + points[c, 1]) / 3)
        k = int((points[a, 2] + points[b, 2] + points[c, 2]) / 3)
        count = 0
        for corner in range(8):
            count += marked[i + (corner >> 2), j + (corner >> 1 & 1), k + (corner & 1)]
        found[row] = count == 8
    return found
