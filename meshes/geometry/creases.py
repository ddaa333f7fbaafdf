"""The inner edges of a closed surface in 3D: those at which the material spans over 180°."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattopt.meshes.geometry.part import Surface
from lattopt.meshes.geometry.topology import components, pair_sides, sides
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Creases:
    surface: Surface
    ends: Ints  # (edges, 2)
    turns: Floats  # the angle between the normals on its two sides
    between_faces: Mask

    @classmethod
    def of(cls, surface: Surface, least_turn: float) -> Self:
        pairs, _ = pair_sides(surface.triangles)
        left, right = surface.normals.take(pairs.T // 3, axis=0)
        cosines = np.vecdot(left, right)
        rows = np.flatnonzero(cosines < np.cos(least_turn))
        ends = sides(surface.triangles)[pairs[rows, 0]]
        along = surface.points[ends[:, 1]] - surface.points[ends[:, 0]]
        is_inner = np.vecdot(np.cross(left[rows], right[rows]), along) < 0
        rows, faces = rows[is_inner], surface.faces[pairs[rows[is_inner]] // 3]
        turns = np.arccos(cosines[rows].clip(-1, 1))
        return cls(surface, ends[is_inner], turns, faces[:, 0] != faces[:, 1])

    def select(self, rows: Mask) -> Self:
        return type(self)(self.surface, self.ends[rows], self.turns[rows], self.between_faces[rows])

    def chain_lengths(self) -> Floats:
        """For each edge: the length of all the edges that it is connected with."""
        chains = components(len(self.surface.points), self.ends)[self.ends[:, 0]]
        return np.bincount(chains, self._lengths)[chains].astype(float)

    def points(self, spacing: float) -> Floats:
        """Along the edges, and at most so far apart."""
        counts = np.ceil(self._lengths / spacing).astype(int)
        rows = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows] + 0.5) / counts[rows]
        start, end = self.surface.points[self.ends[rows].T]
        return start + shares[:, None] * (end - start)

    @property
    def _lengths(self) -> Floats:
        start, end = self.surface.points[self.ends.T]
        return np.linalg.norm(end - start, axis=1)
