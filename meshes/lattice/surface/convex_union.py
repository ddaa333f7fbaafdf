"""The surface of a union of many convex solids, all at once.

Booleans would unite them two at a time, and spend nearly all their work on seams that a third
solid then buries. But the union's edges can be written down directly. Each is a piece of a solid's
own edge, or of the seam of two faces, that lies in no other solid. A vertex is named by the three
faces that meet in it, so edges find each other without comparing coordinates.

That needs the solids in general position: no four faces of different solids may meet in a point.
"""

from dataclasses import dataclass

import numpy as np

from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.manifolds import Mesh
from lattopt.meshes.lattice.surface.ears import triangulated
from lattopt.meshes.runtime.arrays import Floats, Ints, normalized

_MOST_FACES = 64  # of a solid, as in convex_union.c; it has no more corners either
_VERTEX = np.dtype([("place", float, 3), ("name", np.uint64)])
_EDGE = np.dtype([("ends", _VERTEX, 2), ("faces", np.int64, 2)])  # the left face, and the right
_EDGES_A_FACE = 4  # room at first; pages that stay unused cost nothing


@dataclass(frozen=True)
class ConvexSolids:
    """They all have the same flat faces between their own corners."""

    corners: Floats  # (solids, corners, 3)
    faces: list[list[int]]  # anticlockwise from outside


def united(solids: ConvexSolids, pairs: Ints) -> Mesh | None:
    """`pairs` lists once each two solids that may touch. None if their position is not general."""
    middle = solids.corners.mean(axis=(0, 1))  # round-off grows with the distance from the origin
    corners = np.ascontiguousarray(solids.corners - middle)
    a, b, c = (corners[:, [face[k] for face in solids.faces]] for k in range(3))
    normals = normalized(np.cross(b - a, c - a))
    edges = _open_edges(corners, solids.faces, normals, np.vecdot(normals, a), pairs)

    names, ends = np.unique(edges["ends"]["name"], return_inverse=True)
    ends, points = ends.reshape(-1, 2), np.empty((len(names), 3))
    points[ends] = edges["ends"]["place"]
    sides = np.stack([ends, ends[:, ::-1]], axis=1).reshape(-1, 2)
    triangles = triangulated(points, sides, edges["faces"].ravel(), normals.reshape(-1, 3))
    return None if triangles is None else (points + middle, triangles)


def _open_edges(
    corners: Floats, faces: list[list[int]], normals: Floats, offsets: Floats, pairs: Ints
) -> np.ndarray:
    planes = np.zeros((len(corners), 4, _MOST_FACES))
    planes[:, :3, : len(faces)], planes[:, 3, : len(faces)] = normals.transpose(0, 2, 1), offsets
    face_of_side = {
        side: row
        for row, face in enumerate(faces)
        for side in zip(face, [*face[1:], face[0]], strict=True)
    }
    across = np.array([face_of_side[end, start] for start, end in face_of_side])
    shape = np.cumsum([0, *map(len, faces)]), np.concatenate(faces), across

    counts = np.bincount(pairs.ravel(), minlength=len(corners))
    touching = pairs[:, ::-1].ravel()[np.argsort(pairs.ravel(), kind="stable")]
    neighbours = np.append(0, np.cumsum(counts)), touching, counts.max()
    room = _EDGES_A_FACE * len(faces) * len(corners)
    while True:
        edges = np.empty(room, _EDGE)
        count = vector_kernels(__file__)["open_edges"](
            *corners.shape[:2], len(faces), *shape, corners, planes, *neighbours, room, edges
        )
        if count <= room:
            return edges[:count]
        room = count
