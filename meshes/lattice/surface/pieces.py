"""Open pieces of a surface, and sewing them together along their rims."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from lattopt.meshes.lattice.manifolds import Mesh
from lattopt.meshes.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Piece:
    """Points of two pieces are one if they have the same key."""

    points: Floats  # (points, 3)
    triangles: Ints  # (triangles, 3), in 32 bits
    rim: Ints  # the rows of the points that other pieces may have too
    keys: Ints  # of those

    def compact(self) -> Self:
        """Without the points that no triangle uses."""
        is_used = np.zeros(len(self.points), bool)
        is_used[self.triangles] = True
        rows, on_rim = np.cumsum(is_used, dtype=np.int32) - 1, is_used[self.rim]
        points = self.points.compress(is_used, axis=0)
        return type(self)(points, rows[self.triangles], rows[self.rim[on_rim]], self.keys[on_rim])

    @property
    def mesh(self) -> Mesh:
        return self.points, self.triangles


def sewn(pieces: list[Piece]) -> Piece:
    """One piece, whose triangles are in their order. Of two points that are one, the first stays.

    The list is emptied, since a large surface must not be held twice.
    """
    keys, firsts, labels = np.unique(
        np.concatenate([piece.keys for piece in pieces]), return_index=True, return_inverse=True
    )
    is_first = np.zeros(len(labels), bool)
    is_first[firsts] = True
    count = _total(pieces, "points") - len(labels) + len(keys)
    points = np.empty((count, 3), pieces[0].points.dtype)
    triangles = np.empty((_total(pieces, "triangles"), 3), np.int32)
    rim = np.empty(len(keys), np.int32)
    point = triangle = key = 0
    while pieces:
        piece = pieces.pop(0)
        own = slice(key, key := key + len(piece.keys))
        is_new = np.ones(len(piece.points), bool)
        is_new[piece.rim] = is_first[own]
        rows = point - 1 + np.cumsum(is_new, dtype=np.int32)
        rim[labels[own][is_first[own]]] = rows[piece.rim[is_first[own]]]
        rows[piece.rim] = rim[labels[own]]
        points[point : (point := point + int(is_new.sum()))] = piece.points[is_new]
        triangles[triangle : (triangle := triangle + len(piece.triangles))] = rows[piece.triangles]
    return Piece(points, triangles, rim, keys)


def _total(pieces: Sequence[Piece], array: str) -> int:
    return sum(len(getattr(piece, array)) for piece in pieces)
