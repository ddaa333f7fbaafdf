"""A domain's distributed DOLFINx mesh, with displacements and cell constants on it."""

from typing import Any

import basix.ufl
import numpy as np

from lattopt.forms.conditions.mounting import Mounting, NodeBlocks
from lattopt.forms.fenics import dolfinx
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.domains.ghosts import Ghosted
from lattopt.meshes.domains.unstructured import MeshDomain
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.parallel import reduce


class DomainSpace:
    """Carries arrays between a domain and DOLFINx. All calls are collective.

    A rank has the same cells in both. But on voxels DOLFINx numbers the cells and nodes in its own
    way, and may give a node that ranks share to another of them. Its owned nodes are the `rows` of
    the matrices and vectors.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        if isinstance(domain, MeshDomain):
            self.mesh, self._cells = domain.mesh, np.arange(domain.cells.owned)
        else:
            self.mesh = _mesh_in_place(domain)
            self._cells = self.mesh.topology.original_cell_index - domain.cells.start
        self.vectors = self.lagrange(domain.order)
        self.constants = dolfinx.fem.functionspace(self.mesh, ("DG", 0))
        self._constant_dofs = self.constants.dofmap.list[np.argsort(self._cells), 0]

        self.node_map = self.vectors.dofmap.index_map
        self.ghosted = Ghosted(self.node_map)
        self._in_reach = self.in_reach(self.vectors)
        self._owned_in_reach = self._in_reach[: self.node_map.size_local]

        # A gradient lowers the degree on a straight simplex. On other cells it does not.
        is_affine = domain.cell_type in ("triangle", "tetrahedron") and not domain.is_curved
        self.strain_degree = domain.order - 1 if is_affine else domain.order

    def lagrange(self, order: int) -> Any:
        """A space of displacements."""
        return dolfinx.fem.functionspace(self.mesh, ("Lagrange", order, (self.domain.dim,)))

    def in_reach(self, space: Any) -> Ints:
        """The row of `Domain.reach` for each node, owned or ghost, of such a space. Local."""
        rows = np.empty(space.dofmap.index_map.size_local + space.dofmap.index_map.num_ghosts, int)
        for dofs, nodes in zip(space.dofmap.list.T, self.domain.cell_nodes(), strict=True):
            rows[dofs] = nodes[self._cells]
        return rows

    def cell_unknowns(self, displacements: Any) -> Ints:
        """The local unknowns of each of the domain's cells, (cells, nodes × dim). Local."""
        nodes, dim = displacements.dofmap.list[np.argsort(self._cells)], self.domain.dim
        unknowns: Ints = dim * nodes.repeat(dim, axis=1)
        unknowns += np.tile(np.arange(dim, dtype=unknowns.dtype), nodes.shape[1])
        return unknowns

    def to_rows(self, nodal: np.ndarray) -> np.ndarray:
        """From the domain's nodes to DOLFINx's owned nodes, (nodes, …)."""
        return self.domain.reach.fetch(nodal).take(self._owned_in_reach, axis=0)

    def from_rows(self, values: Floats) -> Floats:
        """The inverse of `to_rows`, for vectors that may be flattened: (nodes, dim)."""
        in_reach = np.zeros((self.domain.reach.size, self.domain.dim))
        in_reach[self._owned_in_reach] = values.reshape(-1, self.domain.dim)
        return self.domain.reach.collect(in_reach)

    def mounting_on_rows(self, mounting: Mounting) -> Mounting:
        """Its supports and springs at DOLFINx's owned nodes. Rigid regions are only held."""
        skew, springs = map(self._blocks_on_rows, (mounting.skew, mounting.springs))
        return Mounting(self.to_rows(mounting.held), skew, springs)

    def _blocks_on_rows(self, terms: NodeBlocks) -> NodeBlocks:
        if not reduce(self.domain.comm, len(terms.nodes)):
            return terms
        blocks = np.zeros((self.domain.nodes.owned, *terms.blocks.shape[1:]))
        blocks[terms.nodes] = terms.blocks
        blocks = self.to_rows(blocks)
        nodes = np.flatnonzero(blocks.any(axis=(1, 2)))
        return NodeBlocks(nodes, blocks[nodes])

    def fill_vectors(self, function: Any, nodal: Floats) -> None:
        """Set a function of `vectors` from (nodes, dim)."""
        function.x.array[:] = self.domain.reach.fetch(nodal)[self._in_reach].ravel()

    def fill_constants(self, function: Any, values: Floats) -> None:
        """Set a function of `constants` from (cells,). Local."""
        function.x.array[self._constant_dofs] = values

    def at_nodes(self, form: Any) -> Floats:
        """Assemble a linear form on `vectors`, (nodes, dim)."""
        forces = dolfinx.fem.assemble_vector(form)
        forces.scatter_reverse(dolfinx.la.InsertMode.add)
        return self.from_rows(forces.array[: self.domain.dim * self.node_map.size_local])

    def on_cells(self, form: Any) -> Floats:
        """Assemble a form tested with constants on each cell, (components, cells)."""
        integrals = dolfinx.fem.assemble_vector(form)
        by_dof = integrals.array.reshape(-1, integrals.block_size)
        return np.ascontiguousarray(by_dof[self._constant_dofs].T)


def _mesh_in_place(domain: Domain) -> Any:
    """The mesh of linear cells that are shared out already: each stays on its rank."""
    numbers = domain.reach.fetch(np.arange(domain.nodes.start, domain.nodes.stop))
    nodes = np.column_stack(list(domain.cell_nodes()))
    destinations = np.full((len(nodes), 1), domain.comm.rank, np.int32)

    def partitioner(*_: Any) -> Any:
        return dolfinx.cpp.graph.AdjacencyList_int32(destinations)

    element = basix.ufl.element("Lagrange", domain.cell_type, 1, shape=(domain.dim,))
    return dolfinx.mesh.create_mesh(
        domain.comm, numbers[nodes], element, domain.points(), partitioner
    )
