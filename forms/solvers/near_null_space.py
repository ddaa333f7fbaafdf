"""The rigid motions, from which GAMG builds its coarse levels.

See Vaněk, Mandel and Brezina, Computing 56, 1996.
"""

from typing import Any

import numpy as np
from mpi4py import MPI

from lattopt.forms.fenics import PETSc
from lattopt.forms.rigid import rigid_motions
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce


def rigid_rows(space: Any) -> Floats:
    """The rigid motions in a DOLFINx space of displacements, (owned rows, 3 or 6). Collective.

    Rotations are about the centroid, so that they are far from parallel to the translations.
    """
    comm, nodes = space.mesh.comm, space.dofmap.index_map
    points = space.tabulate_dof_coordinates()[: nodes.size_local, : space.mesh.geometry.dim]
    arms = points - reduce(comm, points.sum(axis=0)) / nodes.size_global
    arms /= reduce(comm, np.abs(arms).max(initial=0), MPI.MAX)
    motions = rigid_motions(arms)
    return motions.reshape(points.size, motions.shape[-1])


def attach_near_null_space(matrix: Any, modes: Floats) -> None:
    """PETSc wants orthonormal vectors: with BᵀB = L Lᵀ, the rows of L⁻¹Bᵀ are. Collective."""
    comm = matrix.comm.tompi4py()
    factor = np.linalg.cholesky(reduce(comm, modes.T @ modes))
    vectors = []
    for mode in np.linalg.solve(factor, modes.T):
        vector = matrix.createVecRight()
        vector.array[:] = mode
        vectors.append(vector)
    space = PETSc.NullSpace().create(vectors=vectors, comm=comm)
    matrix.setNearNullSpace(space)
    for handle in (space, *vectors):
        handle.destroy()
