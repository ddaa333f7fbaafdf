"""Displacements and stresses of a structure."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from lattopt.forms.beams.frame import Frame, JointCorrection
from lattopt.forms.beams.structure import Structure
from lattopt.forms.fenics import PETSc
from lattopt.forms.rigid import rigid_motions
from lattopt.forms.solvers.ladder import Ladder
from lattopt.meshes.arrays import Floats, Ints
from lattopt.meshes.errors import RunError
from lattopt.meshes.voxels import VoxelDomain

_DIRECT_FASTER, _DIRECT_FITS = 40_000, 1_500_000  # unknowns
_MULTIGRID = {
    "ksp_type": "cg",
    "ksp_rtol": 1e-6,
    "ksp_max_it": 1000,
    "ksp_norm_type": "natural",
    "pc_type": "gamg",
    "pc_gamg_coarse_eq_limit": 3000,
    "pc_gamg_threshold": 0.0,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    "mg_coarse_pc_type": "cholesky",
    "mg_coarse_pc_factor_mat_solver_type": "mumps",
}
_DIRECT = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}


@dataclass(frozen=True)
class Response:
    """To one load. Stresses are von Mises's, in the material itself."""

    compliance: float
    motion: Floats  # as `Structure` lays it out
    strut_stresses: Floats
    brick_stresses: Floats


def respond(
    structure: Structure, loads: Sequence[Floats], joints: JointCorrection | None = None
) -> Iterator[Response]:
    frame, first = None, structure.first_brick_row
    if len(structure.struts):
        elastic = structure.youngs_modulus, structure.poissons_ratio
        frame = Frame(structure.struts, *elastic, joints or JointCorrection())
    motions = _coupled(structure, frame, loads) if frame else _bricks_alone(structure, loads)
    for load, motion in zip(loads, motions, strict=True):
        yield Response(
            float(np.vdot(load, motion)),
            motion,
            frame.stresses(motion[:first]) if frame else np.empty(0),
            structure.bricks.stresses(motion[first:], structure.moduli[1]),
        )


def _coupled(structure: Structure, frame: Frame, loads: Sequence[Floats]) -> list[Floats]:
    expand, own = structure.expansion()
    held = structure.held[own].ravel()
    expand = (expand @ sparse.diags_array(1.0 - held)).tocsr()
    first = 3 * structure.first_brick_row
    matrix = expand[:first].T.tocsr() @ frame.matrix() @ expand[:first]
    if len(structure.bricks):
        matrix += (
            expand[first:].T.tocsr() @ structure.bricks.matrix(structure.moduli) @ expand[first:]
        )
    # The slight shift holds crumbs of solid that hang by a corner, and carry no load.
    diagonal = matrix.diagonal()
    matrix += sparse.diags_array(np.where(diagonal > 0, 1e-13 * diagonal, diagonal.mean()))

    forces = [expand.T @ load.ravel() for load in loads]
    solutions = None
    if len(held) > _DIRECT_FASTER:
        solutions = _solve(matrix, forces, _MULTIGRID, _rigid_modes(structure, own))
    if solutions is None and len(held) <= _DIRECT_FITS:
        solutions = _solve(matrix, forces, _DIRECT)
    if solutions is None:
        raise RunError("the analysis of the lattice as built did not converge")
    return [(expand @ solution).reshape(-1, 3) for solution in solutions]


def _rigid_modes(structure: Structure, own: Ints) -> Floats:
    points = np.concatenate([structure.struts.nodes.repeat(2, axis=0), structure.bricks.nodes])
    modes = rigid_motions(points - points.mean(axis=0))
    modes[1 : structure.first_brick_row : 2] = np.eye(3, 6, 3)
    return np.linalg.qr(modes[own].reshape(-1, 6))[0].T


def _solve(
    matrix: sparse.csr_array,
    forces: list[Floats],
    options: dict[str, Any],
    modes: Floats | None = None,
) -> list[Floats] | None:
    """The solutions by PETSc on this process, or None if it failed."""
    comm = MPI.COMM_SELF
    matrix.sort_indices()
    arrays = matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType, copy=False)
    operator = PETSc.Mat().createAIJWithArrays(matrix.shape, (*arrays, matrix.data), 3, comm)
    operator.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    if modes is not None:
        vectors = [PETSc.Vec().createWithArray(mode.copy(), comm=comm) for mode in modes]
        operator.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors, comm=comm))
    solver, database = PETSc.KSP().create(comm), PETSc.Options("built_")
    solver.setOptionsPrefix("built_")
    try:
        for key, value in options.items():
            database[key] = value
        solver.setOperators(operator)
        solver.setFromOptions()
        solutions = [np.zeros_like(force) for force in forces]
        for pair in zip(forces, solutions, strict=True):
            solver.solve(*(PETSc.Vec().createWithArray(array, comm=comm) for array in pair))
            if solver.getConvergedReason() <= 0:
                return None
        return solutions
    finally:
        for key in options:
            database.delValue(key)
        solver.destroy()
        operator.destroy()


def _bricks_alone(structure: Structure, loads: Sequence[Floats]) -> list[Floats]:
    """By the optimizer's own voxel solver, which keeps its arrays in another order of axes."""
    bricks = structure.bricks
    domain = VoxelDomain.sample(MPI.COMM_SELF, bricks.grid, lambda *_: bricks.active)
    cells, nodes = (
        (np.cumsum(mask, dtype=np.int32).reshape(mask.shape) - 1).transpose(domain.axes)[own]
        for mask, own in ((bricks.active, domain.active), (bricks.touched, domain.active_nodes))
    )
    analysis = Ladder(domain, structure.held[nodes], 2, tolerance=1e-6)
    try:
        analysis.set_moduli(np.outer(structure.moduli, bricks.shares[cells]))
        solutions = [analysis.solve(load[nodes], str(k)) for k, load in enumerate(loads)]
    finally:
        analysis.close()
    return [solution.displacement[np.argsort(nodes)] for solution in solutions]
