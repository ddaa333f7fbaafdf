"""The closed surfaces that a solid's boundary consists of: its pieces, and its sealed cavities."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

FRAGMENT = 0.01  # of the whole volume: smaller loose pieces are dropped, and smaller pores filled


@dataclass(frozen=True)
class Shells:
    """They are numbered from 0."""

    of_points: Ints
    of_triangles: Ints
    volumes: Floats  # that each encloses; negative for a cavity
    areas: Floats

    @classmethod
    def of(cls, points: Floats, triangles: Ints) -> Self:
        kernels, of_points = vector_kernels(__file__), np.empty(len(points), np.int32)
        points = np.ascontiguousarray(points, float)
        triangles = np.ascontiguousarray(triangles, np.int32)
        count = kernels["label_shells"](len(points), len(triangles), triangles, of_points)
        volumes, areas = np.zeros((2, count))
        kernels["measure_shells"](len(triangles), points, triangles, of_points, volumes, areas)
        return cls(of_points, of_points[triangles[:, 0]], volumes, areas)

    def only(self, kept: Mask, points: Floats, triangles: Ints) -> tuple[Floats, Ints]:
        """The mesh of some of the shells."""
        if kept.all():
            return points, triangles
        is_kept = kept[self.of_points]
        new_rows = np.cumsum(is_kept, dtype=np.int32) - 1
        triangles = np.compress(kept[self.of_triangles], triangles, axis=0)
        return np.compress(is_kept, points, axis=0), new_rows[triangles]
