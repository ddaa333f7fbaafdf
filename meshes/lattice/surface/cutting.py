"""Cut a surface by the room, so that bores and seats are the part's own faces.

A Boolean operation takes time and some 500 bytes for each triangle, and most of a lattice is far
from any wall. So only the material near the walls is cut. Caps close it toward the rest. They lie
wholly in the room, so the cut leaves them as they are, and they are then taken out again.
"""

import numpy as np
from manifold3d import Manifold, Mesh64
from scipy.spatial import KDTree

from lattopt.meshes.lattice.surface.pieces import Piece, sewn


def cut(near: list[Piece], caps: list[Piece], room: Manifold) -> Piece:
    """What the room holds of the pieces near its walls. Their rim toward the rest is kept."""
    real_count = sum(len(piece.triangles) for piece in near)
    closed = sewn([*near, *caps])
    if not len(closed.triangles):
        return closed
    identity = Manifold.reserve_ids(1)
    solid = Manifold(
        Mesh64(
            np.array(closed.points, float, order="C"),
            np.array(closed.triangles, np.uint64, order="C"),
            run_index=np.array([0, closed.triangles.size], np.uint64),
            run_original_id=np.array([identity], np.uint32),
            face_id=np.arange(len(closed.triangles), dtype=np.uint64),
        )
    )
    result = (solid ^ room).to_mesh64()
    points, triangles = np.array(result.vert_properties), np.array(result.tri_verts, np.int32)
    origins = np.repeat(result.run_original_id, np.diff(result.run_index).astype(int) // 3)
    is_cap = (origins == identity) & (np.array(result.face_id) >= real_count)

    seam = np.intersect1d(triangles[is_cap], triangles[~is_cap])
    _, rows = KDTree(closed.points[closed.rim]).query(points[seam])
    return Piece(points, triangles[~is_cap], seam, closed.keys[rows]).compact()
