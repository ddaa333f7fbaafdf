"""Booleans on a large wrapped lattice, of which only the parts that they can change take part.

A Boolean operation costs time and memory for every triangle, and most struts meet neither a solid
nor a wall. So the surface is divided into patches: the tube of each strut, and the caps of each
joint. Fans of triangles from a patch's rim to its nodes make it a closed cell, and all cells add up
to the whole. Those that may meet something are closed and given to Manifold. It leaves their fans
as they are, since each is also a face of a cell that meets nothing. The fans are then taken out
again, and the other patches sewn back in.
"""

from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold
from scipy.spatial import KDTree

from lattopt.meshes.geometry.topology import sides
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice.manifolds import Mesh, mesh_of, solid_of
from lattopt.meshes.lattice.struts.network import pair_keys
from lattopt.meshes.lattice.surface.hull import Wrapping
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_MARGIN = 1e-7  # of the room's size: far above the distance at which Manifold merges points


def fused(lattice: Wrapping, others: Manifold, room: Manifold) -> Mesh:
    """The mesh of (lattice + others) ∩ room."""
    margin = _MARGIN * np.abs(room.bounding_box()).max()
    is_affected = _affected(lattice, others, room, margin)
    is_taken = np.repeat(is_affected, np.diff(lattice.offsets))
    piece = _Piece.of(lattice, np.compress(is_taken, lattice.triangles, axis=0))
    changed = mesh_of((piece.solid + others) ^ room)
    left = np.compress(~is_taken, lattice.triangles, axis=0)
    if sewn := _sewn((lattice.points, left), changed, piece, margin):
        return sewn
    return mesh_of((solid_of(lattice.points, lattice.triangles) + others) ^ room)


def _affected(lattice: Wrapping, others: Manifold, room: Manifold, margin: float) -> Mask:
    """The patches whose cells may meet the other solids, or may not lie wholly in the room."""
    is_affected = np.zeros(len(lattice.hubs), bool)
    for solid, is_kept_inside in ((others, False), (room, True)):
        points, triangles = mesh_of(solid)
        if not len(triangles):
            is_affected |= is_kept_inside
            continue
        tree = TriangleTree(points[triangles])
        is_affected |= (tree.contains(lattice.nodes) != is_kept_inside)[lattice.hubs[:, 0]]
        patches = lattice.points, lattice.triangles, lattice.offsets
        is_affected |= tree.may_meet_hulls(*patches, lattice.nodes[lattice.hubs], margin)
    return is_affected


@dataclass(frozen=True)
class _Piece:
    """Some patches of a wrapping, closed by fans."""

    solid: Manifold
    rim: Ints  # (edges, 2): the wrapping's points along the open edges of the patches
    apexes: Floats  # (fans, 3)

    @staticmethod
    def of(lattice: Wrapping, triangles: Ints) -> "_Piece":
        edges = sides(triangles)
        owners = lattice.owners[edges]
        rim = _unpaired(np.compress(owners[:, 0] == owners[:, 1], edges, axis=0))
        hubs, fan_rows = np.unique(lattice.owners[rim[:, 0]], return_inverse=True)
        points, triangles, new_rows = _compacted(lattice.points, triangles)
        fans = np.column_stack([new_rows[rim[:, ::-1]], len(points) + fan_rows])
        apexes = lattice.nodes[hubs]
        solid = solid_of(np.concatenate([points, apexes]), np.concatenate([triangles, fans]))
        return _Piece(solid, rim, apexes)


def _sewn(left: Mesh, changed: Mesh, piece: _Piece, margin: float) -> Mesh | None:
    """The two meshes as one, without the piece's fans. None if Manifold has altered a fan."""
    points, triangles = changed
    seam = np.unique(piece.rim)
    known = np.concatenate([left[0][seam], piece.apexes])
    matches = KDTree(known).query(points, distance_upper_bound=margin)[1]
    is_new = matches == len(known)
    # The changed points get the rows of the seam's, −1 if they are apexes, and else new rows.
    rows = np.concatenate([seam, np.full(len(piece.apexes) + 1, -1)]).astype(np.int32)[matches]
    rows[is_new] = len(left[0]) + np.arange(is_new.sum())
    triangles = rows[triangles]

    is_fan = (triangles[:, 0] | triangles[:, 1] | triangles[:, 2]) < 0
    bases = np.sort(triangles[is_fan], axis=1)[:, 1:]
    if not np.array_equal(np.sort(pair_keys(bases)), np.sort(pair_keys(piece.rim))):
        return None
    triangles = np.concatenate([left[1], np.compress(~is_fan, triangles, axis=0)])
    return _compacted(np.concatenate([left[0], points[is_new]]), triangles)[:2]


def _unpaired(edges: Ints) -> Ints:
    """The directed edges that do not also occur in the other sense."""
    keys = pair_keys(edges)
    order = np.argsort(keys)
    is_first = np.diff(keys[order], prepend=-1, append=-1) != 0
    return edges[order[is_first[:-1] & is_first[1:]]]


def _compacted(points: Floats, triangles: Ints) -> tuple[Floats, Ints, Ints]:
    """The mesh without its unused points, and the new row of each old point."""
    is_used = np.zeros(len(points), bool)
    is_used[triangles] = True
    new_rows = np.cumsum(is_used, dtype=np.int32) - 1
    return np.compress(is_used, points, axis=0), new_rows[triangles], new_rows
