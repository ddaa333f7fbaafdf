"""Between arrays of triangles and the solids of the Manifold library, which does the Booleans."""

import copyreg

import numpy as np
from manifold3d import Manifold, Mesh64

from lattopt.meshes.lattice.shells import Shells
from lattopt.meshes.runtime.arrays import Floats, Ints

type Mesh = tuple[Floats, Ints]  # points (n, 3), and outward triangles (m, 3)


def solid_of(points: Floats, triangles: Ints) -> Manifold:
    if not len(triangles):
        return Manifold()
    mesh = Mesh64(np.array(points, float, order="C"), np.array(triangles, "u8", order="C"))
    return Manifold(mesh)


def mesh_of(solid: Manifold) -> Mesh:
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, np.int64)


copyreg.pickle(Manifold, lambda solid: (solid_of, mesh_of(solid)))  # so that ranks can send them


def without_fragments(solid: Manifold, least_piece: float, least_cavity: float) -> Manifold:
    """Less the pieces below one volume, and with the cavities below another filled."""
    if solid.is_empty():
        return solid
    points, triangles = mesh_of(solid)
    shells = Shells.of(points, triangles)
    kept = (shells.volumes >= least_piece) | (shells.volumes <= -least_cavity)
    if kept.all() or not kept.any():
        return solid if kept.all() else Manifold()
    return solid_of(*shells.only(kept, points, triangles))
