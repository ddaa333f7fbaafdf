"""Assemble the stiffness matrix with its supports and springs."""

from typing import Any

import numpy as np

from lattopt.forms.conditions.mounting import Mounting, NodeBlocks
from lattopt.forms.fenics import PETSc, dolfinx
from lattopt.forms.solvers.space import DomainSpace
from lattopt.meshes.runtime.parallel import reduce


class SupportedMatrix:
    """`matrix` is Z (K + S) Z + d H, with Z = I − H. All calls are collective.

    K is assembled from the compiled `form`, with the supports along axes as Dirichlet conditions.
    S holds the springs, and H projects onto the skew held directions. Each node's d, the mean of
    its diagonal in K, keeps the matrix regular and well scaled. With no skew support, `matrix` is K
    itself.
    """

    def __init__(self, form: Any, mounting: Mounting, space: DomainSpace) -> None:
        self._form, self._space, self._dim = form, space, space.domain.dim
        self._supports = []
        for axis, is_held in enumerate(space.with_ghosts(mounting.held).T):
            dofs = (np.flatnonzero(is_held) * self._dim + axis).astype(np.int32)
            self._supports.append(dolfinx.fem.dirichletbc(0.0, dofs, space.vectors.sub(axis)))
        springs = mounting.springs
        is_free = ~mounting.held[springs.nodes]
        free_blocks = springs.blocks * is_free[:, None] * is_free[:, :, None]
        self._springs = self._on_rows(NodeBlocks(springs.nodes, free_blocks))
        self._skew = self._on_rows(mounting.skew)

        self.matrix = self._stiffness = dolfinx.fem.petsc.create_matrix(form)
        self._projector = None
        if reduce(space.domain.comm, len(self._skew.nodes)):
            self._projector = self._build_projector()
            self._assemble_stiffness(1.0)  # the product needs its pattern of entries
            self.matrix = self._stiffness.ptap(self._projector)

    def assemble(self, unit: float) -> None:
        """Call this once the form's moduli are set, divided by `unit`."""
        self._assemble_stiffness(unit)
        if self._projector is None:
            return
        skew, diagonal = self._skew, self._stiffness.getDiagonal()
        means = diagonal.array.reshape(-1, self._dim)[skew.nodes].mean(axis=1)
        diagonal.destroy()
        self._stiffness.ptap(self._projector, result=self.matrix)
        self._add(self.matrix, NodeBlocks(skew.nodes, means[:, None, None] * skew.blocks))

    def close(self) -> None:
        if self._projector is not None:
            self._projector.destroy()
            self.matrix.destroy()
        self._stiffness.destroy()

    def _assemble_stiffness(self, unit: float) -> None:
        self._stiffness.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._stiffness, self._form, self._supports)
        self._stiffness.assemble(PETSc.Mat.AssemblyType.FLUSH)  # between inserting and adding
        self._add(self._stiffness, NodeBlocks(self._springs.nodes, self._springs.blocks / unit))

    def _on_rows(self, terms: NodeBlocks) -> NodeBlocks:
        """The same blocks at DOLFINx's nodes, on the ranks that own those."""
        if not reduce(self._space.domain.comm, len(terms.nodes)):
            return terms
        blocks = np.zeros((self._space.domain.nodes.owned, self._dim, self._dim))
        blocks[terms.nodes] = terms.blocks
        blocks = self._space.to_rows(blocks)
        nodes = np.flatnonzero(blocks.any(axis=(1, 2)))
        return NodeBlocks(nodes, blocks[nodes])

    def _build_projector(self) -> Any:
        sizes, comm = self._stiffness.sizes, self._space.domain.comm
        projector = PETSc.Mat().createAIJ(sizes, self._dim, (self._dim, 0), comm=comm)
        rows = np.arange(*projector.getOwnershipRange(), dtype=PETSc.IntType)[:, None]
        projector.setValuesRCV(rows, rows, np.ones(rows.shape), PETSc.InsertMode.ADD)
        self._add(projector, NodeBlocks(self._skew.nodes, -self._skew.blocks))
        return projector

    def _add(self, matrix: Any, terms: NodeBlocks) -> None:
        """Add the blocks to a matrix's diagonal, and assemble it."""
        if len(terms.nodes):
            first, _ = self._space.node_map.local_range
            rows = (first + terms.nodes[:, None]).astype(PETSc.IntType)
            values = terms.blocks.reshape(len(rows), -1)
            matrix.setValuesBlockedRCV(rows, rows, values, PETSc.InsertMode.ADD)
        matrix.assemble()
