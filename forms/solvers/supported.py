"""Assemble the stiffness matrix with its supports and springs."""

from typing import Any

import numpy as np

from lattopt.forms.conditions.mounting import Mounting, NodeBlocks
from lattopt.forms.fenics import PETSc, dolfinx
from lattopt.forms.solvers.space import DomainSpace
from lattopt.forms.solvers.stiffness_form import StiffnessForm
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce


class SupportedMatrix:
    """`matrix` is Z (K + S) Z + d H, with Z = I − H. All calls are collective.

    K is assembled from the `form`, with the supports along axes as Dirichlet conditions. S holds
    the springs, and H projects onto the skew held directions. Each node's d, the mean of its
    diagonal in K, keeps the matrix regular and well scaled. With no skew support, `matrix` is K
    itself. The `mounting` is on the space's rows.
    """

    diagonal: Floats  # of `matrix`, (nodes, dim)

    def __init__(self, form: StiffnessForm, mounting: Mounting) -> None:
        self._form, self._mounting, space = form, mounting, form.space
        self._bilinear, self._supports = form.bilinear(space.vectors), _dirichlet(space, mounting)
        self.matrix = self._stiffness = dolfinx.fem.petsc.create_matrix(self._bilinear)
        self._projector = None
        if reduce(space.domain.comm, len(mounting.skew.nodes)):
            self._projector = _projector(space, mounting.skew)
            self._assemble_stiffness()  # the product needs its pattern of entries
            self.matrix = self._stiffness.ptap(self._projector)

    def update(self, moduli: Floats) -> None:
        """Call this once the form has these moduli."""
        self._assemble_stiffness()
        if self._projector is not None:
            skew = self._mounting.skew
            means = self._diagonal_of(self._stiffness)[skew.nodes].mean(axis=1)
            self._stiffness.ptap(self._projector, result=self.matrix)
            add_blocks(self.matrix, NodeBlocks(skew.nodes, means[:, None, None] * skew.blocks))
        self.diagonal = self._diagonal_of(self.matrix)

    def close(self) -> None:
        if self._projector is not None:
            self._projector.destroy()
            self.matrix.destroy()
        self._stiffness.destroy()

    def _assemble_stiffness(self) -> None:
        self._stiffness.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._stiffness, self._bilinear, self._supports)
        self._stiffness.assemble(PETSc.Mat.AssemblyType.FLUSH)  # between inserting and adding
        springs = self._mounting.springs
        is_free = ~self._mounting.held[springs.nodes]
        blocks = springs.blocks * is_free[:, None] * is_free[:, :, None] / self._form.unit
        add_blocks(self._stiffness, NodeBlocks(springs.nodes, blocks))

    def _diagonal_of(self, matrix: Any) -> Floats:
        vector = matrix.getDiagonal()
        diagonal = np.array(vector.array).reshape(self._mounting.held.shape)
        vector.destroy()
        return diagonal


def block_diagonal(space: DomainSpace) -> Any:
    """An empty matrix on the space's rows, with room for a block at each node. Collective."""
    dim = space.domain.dim
    size = dim * space.node_map.size_local, dim * space.node_map.size_global
    return PETSc.Mat().createAIJ((size, size), dim, (dim, 0), comm=space.domain.comm)


def add_blocks(matrix: Any, terms: NodeBlocks) -> None:
    """Add blocks at owned nodes to a matrix's diagonal, and assemble it. Collective."""
    if len(terms.nodes):
        first = matrix.getOwnershipRange()[0] // terms.blocks.shape[1]
        rows = (first + terms.nodes[:, None]).astype(PETSc.IntType)
        values = terms.blocks.reshape(len(rows), -1)
        matrix.setValuesBlockedRCV(rows, rows, values, PETSc.InsertMode.ADD)
    matrix.assemble()


def _projector(space: DomainSpace, skew: NodeBlocks) -> Any:
    """Z"""
    projector = block_diagonal(space)
    rows = np.arange(*projector.getOwnershipRange(), dtype=PETSc.IntType)[:, None]
    projector.setValuesRCV(rows, rows, np.ones(rows.shape), PETSc.InsertMode.ADD)
    add_blocks(projector, NodeBlocks(skew.nodes, -skew.blocks))
    return projector


def _dirichlet(space: DomainSpace, mounting: Mounting) -> list[Any]:
    """A condition for each axis. DOLFINx needs to know of the held ghosts too."""
    dim = space.domain.dim
    conditions = []
    for axis, is_held in enumerate(space.ghosted.fetch(mounting.held).T):
        unknowns = (np.flatnonzero(is_held) * dim + axis).astype(np.int32)
        conditions.append(dolfinx.fem.dirichletbc(0.0, unknowns, space.vectors.sub(axis)))
    return conditions
