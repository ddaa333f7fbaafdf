"""The stiffness of quadratic cells as a PETSc matrix whose entries are never stored.

Those entries take 3 kB a tetrahedron, and as long to assemble as fifty products. DOLFINx evaluates
the form's action on a vector in about the time that it takes to read them.
"""

from typing import Any

import basix.ufl
import numpy as np
from scipy import sparse

from lattopt.forms.conditions.mounting import Mounting, NodeBlocks
from lattopt.forms.fenics import PETSc, dolfinx
from lattopt.forms.solvers.stiffness_form import StiffnessForm
from lattopt.meshes.runtime.arrays import Floats


class UnassembledMatrix:
    """`matrix` is Z K Z + T, with Z = I − H and T = Z S Z + d H. All calls are collective.

    H projects onto the held directions of the `mounting`, which is on the space's rows, and S holds
    its springs. Each node's d keeps the matrix regular and well scaled. `supports` is T.

    As its diagonal, `matrix` gives PETSc's smoother the ℓ1 row sums of the cells' matrices. No
    eigenvalue of their inverse times the matrix exceeds 1. The true diagonal is `diagonal`.
    """

    diagonal: Floats  # of K + S
    supports: NodeBlocks

    def __init__(self, form: StiffnessForm, mounting: Mounting) -> None:
        self._form, self._mounting, space = form, mounting, form.space
        self._shape = mounting.held.shape
        self._displacement = dolfinx.fem.Function(space.vectors)
        self._forces = dolfinx.la.vector(space.node_map, space.domain.dim)
        self._action = form.action(self._displacement)
        self._diagonal_of, self._row_sums_of = _maps_from_moduli(form)
        self._held, self._springs = _blocks_at_supports(mounting)
        size = mounting.held.size, PETSc.DECIDE
        self.matrix = PETSc.Mat().createPython((size, size), self, space.domain.comm)
        self.matrix.setUp()

    def update(self, moduli: Floats) -> None:
        """Call this once the form has these moduli."""
        scaled, nodes = moduli.ravel() / self._form.unit, self._held.nodes
        springs = self._springs / self._form.unit
        self.diagonal = self._summed(self._diagonal_of @ scaled)
        self.diagonal[nodes] += np.einsum("nii->ni", springs)
        self._row_sums = self._summed(self._row_sums_of @ scaled)
        # With one value for all its directions, a node's bound holds in skew directions too.
        largest = (self._row_sums[nodes] + np.abs(springs).sum(axis=2)).max(axis=1)
        self._row_sums[nodes] = largest[:, None]
        self.supports = NodeBlocks(nodes, springs + largest[:, None, None] * self._held.blocks)
        self.matrix.assemble()  # which tells the smoother that it has changed

    def close(self) -> None:
        self.matrix.destroy()

    def mult(self, _: Any, x: Any, product: Any) -> None:
        """Called by PETSc."""
        given, held = x.array_r.reshape(self._shape), self._held
        free = self._displacement.x.array[: given.size].reshape(self._shape)
        free[:] = given
        free[held.nodes] -= held.times(given)
        self._displacement.x.scatter_forward()

        self._forces.array[:] = 0
        dolfinx.fem.assemble_vector(self._forces.array, self._action)
        self._forces.scatter_reverse(dolfinx.la.InsertMode.add)
        forces = self._forces.array[: given.size].reshape(self._shape)
        forces[held.nodes] += self.supports.times(given) - held.times(forces)
        product.array[:] = forces.ravel()

    def getDiagonal(self, _: Any, diagonal: Any) -> None:
        """Called by PETSc."""
        diagonal.array[:] = self._row_sums.ravel()

    def _summed(self, with_ghosts: Floats) -> Floats:
        """The owned rows, with what other ranks' cells add to them, (nodes, dim)."""
        self._forces.array[:] = with_ghosts
        self._forces.scatter_reverse(dolfinx.la.InsertMode.add)
        return np.array(self._forces.array[: self._mounting.held.size].reshape(self._shape))


def _blocks_at_supports(mounting: Mounting) -> tuple[NodeBlocks, Floats]:
    """H at the nodes that are held or sprung, and Z S Z at the same nodes."""
    skew, springs, identity = mounting.skew, mounting.springs, np.eye(mounting.held.shape[1])
    nodes = np.unique(np.r_[np.flatnonzero(mounting.held.any(axis=1)), skew.nodes, springs.nodes])
    held = mounting.held[nodes, :, None] * identity
    held[np.searchsorted(nodes, skew.nodes)] = skew.blocks
    stiffness = np.zeros_like(held)
    stiffness[np.searchsorted(nodes, springs.nodes)] = springs.blocks
    return NodeBlocks(nodes, held), (identity - held) @ stiffness @ (identity - held)


def _maps_from_moduli(form: StiffnessForm) -> tuple[sparse.csc_array, sparse.csc_array]:
    """From the flattened moduli to what this rank's cells add to the diagonal and the row sums.

    In a space that is discontinuous, cells share no unknown. There the action on the j-th unknown
    of all cells at once gives the j-th column of every cell's matrix. The form's moduli are lost.
    """
    space, dim = form.space, form.space.domain.dim
    element = basix.ufl.element(
        "Lagrange", space.domain.cell_type, space.domain.order, shape=(dim,), discontinuous=True
    )
    apart = dolfinx.fem.functionspace(space.mesh, element)
    unit_displacement = dolfinx.fem.Function(apart)
    action, unknowns = form.action(unit_displacement), space.cell_unknowns(apart)

    diagonals, row_sums = np.zeros((2, form.moduli_count, *unknowns.shape))
    for modulus, alone in enumerate(np.eye(form.moduli_count)):
        form.set_moduli(alone)
        sums = np.zeros(unknowns.size)
        for j, jth_unknowns in enumerate(unknowns.T):
            unit_displacement.x.array[jth_unknowns] = 1
            columns = np.zeros(unknowns.size)
            dolfinx.fem.assemble_vector(columns, action)
            unit_displacement.x.array[jth_unknowns] = 0
            diagonals[modulus, :, j] = columns[jth_unknowns]
            sums += np.abs(columns, out=columns)
        row_sums[modulus] = sums[unknowns]

    rows = np.tile(space.cell_unknowns(space.vectors).ravel(), form.moduli_count)
    starts = np.arange(0, len(rows) + 1, unknowns.shape[1], dtype=rows.dtype)
    shape = dim * (space.node_map.size_local + space.node_map.num_ghosts), len(starts) - 1
    return (
        sparse.csc_array((diagonals.ravel(), rows, starts), shape),
        sparse.csc_array((row_sums.ravel(), rows, starts), shape),
    )
