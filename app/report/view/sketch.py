"""An STL of any size as a mesh that is small enough for the 3D view."""

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.report.lattice_files import StlFile

_MOST_CUBES = 2**16  # along the part; the view stores no place more finely
_TRIANGLES_A_SQUARE = 2.5  # that are left of a curved surface, in an area of one cube's side
_SAMPLE = 16  # one triangle in so many gives the area
_SPARE = 1.03  # by which a second try widens the cubes further than it seems to need


def sketch(stl: StlFile, most: int) -> tuple[Floats, Ints]:
    """Points, and at most so many triangles. All corners in one small cube become their mean."""
    low, high, area = _extent(stl)
    width = float((high - low).max()) / (_MOST_CUBES - 1)
    if len(stl) > most:
        width = max(width, (_TRIANGLES_A_SQUARE * area / most) ** 0.5)
    while True:
        cubes, corners = _surviving(stl, low, width)
        if len(cubes) <= most:
            break
        width *= _SPARE * (len(cubes) / most) ** 0.5
    rows = np.unique(cubes.ravel(), return_inverse=True)[1]
    sums = [np.bincount(rows, coordinates) for coordinates in corners.reshape(-1, 3).T]
    return np.column_stack(sums) / np.bincount(rows)[:, None], rows.reshape(-1, 3)


def _extent(stl: StlFile) -> tuple[Floats, Floats, float]:
    """The lowest and the highest corner of its box, and about its area."""
    lows, highs, area = [], [], 0.0
    for corners in stl.blocks():
        coordinates = corners.reshape(-1, 3).T
        lows.append([each.min() for each in coordinates])
        highs.append([each.max() for each in coordinates])
        sides = np.diff(corners[::_SAMPLE], axis=1)
        areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2
        area += len(corners) * float(areas.mean())
    return np.min(lows, axis=0), np.max(highs, axis=0), area


def _surviving(stl: StlFile, low: Floats, width: float) -> tuple[Ints, Floats]:
    """Of the triangles whose corners lie in three different cubes: those cubes, and the corners."""
    found = []
    for corners in stl.blocks():
        x, y, z = (((corners[..., axis] - low[axis]) / width).astype(np.int64) for axis in range(3))
        cubes = (x * _MOST_CUBES + y) * _MOST_CUBES + z
        first, second, third = cubes.T
        survives = (first != second) & (second != third) & (third != first)
        found.append((cubes[survives], corners[survives]))
    cubes, corners = map(np.concatenate, zip(*found, strict=True))
    return cubes, corners
