"""A volume mesh used as it is, as a DOLFINx mesh that DOLFINx's graph partitioner shares out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise, starmap
from typing import Any

import basix.ufl
import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains import reference_cell
from lattopt.meshes.domains.curved_cells import node_offsets
from lattopt.meshes.domains.domain import VTK_ORDER, Boundary, Domain
from lattopt.meshes.domains.ghosts import Ghosted
from lattopt.meshes.domains.nearby import MeshConvolution, nearest_cells
from lattopt.meshes.domains.ordering import Ordering
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.geometry.part import FACET_TYPES, VolumeMesh, vector_areas
from lattopt.meshes.geometry.patch import Facets
from lattopt.meshes.geometry.topology import components
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.fenics import dolfinx
from lattopt.meshes.runtime.parallel import reduce, together

# The volume of a regular cell with edges of unit length.
_UNIT_VOLUMES = {
    "triangle": 3**0.5 / 4,
    "quadrilateral": 1.0,
    "tetrahedron": 2**0.5 / 12,
    "hexahedron": 1.0,
}
_MIRROR_TOLERANCE = 2  # in cell sizes: a mesh need not be symmetric, so the nearest cell serves


@dataclass(frozen=True)
class _MeshRun:
    """What one rank hands to DOLFINx: a run of the stored cells, and a run of the vertices."""

    cells: Ints  # (cells, corners): the stored numbers of their vertices, in Basix's order
    source_cells: Ints  # (cells,)
    offsets: Floats | None  # of curved cells: see `node_offsets`
    vertices: Floats  # (vertices, dim)


class MeshDomain(Domain):
    """With order 2 there is a node in the middle of each edge, quadrilateral and hexahedron.

    These nodes follow the mesh's curved edges, if it has any, and the cells are then isoparametric.
    Cells are those of `mesh`, and nodes are those of a Lagrange space on it, with DOLFINx's
    numbers, owners and ghosts. Files store the cells in their order along the longest axis.
    """

    mesh: Any  # DOLFINx's, with no ghost cells
    source_cells: Ints
    stored_cells: Ints

    def __init__(self, comm: MPI.Comm, mesh: VolumeMesh, order: int, keep: Mask) -> None:
        """`keep` marks the mesh's cells that belong to the domain. Only rank 0 reads the cells."""
        self.comm = comm
        self.dim = mesh.points.shape[1]
        self.order = order
        self.cell_type = mesh.cell_type
        self.is_curved = mesh.curves is not None and order == 2
        self._spans = reference_cell.node_spans(mesh.cell_type, order)

        with together(comm):
            runs = None if comm.rank else _runs(mesh, keep, self.is_curved, comm)
        run: _MeshRun = comm.scatter(runs)
        element = basix.ufl.element("Lagrange", mesh.cell_type, 1, shape=(self.dim,))
        partitioner = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.none, 2)
        self.mesh = dolfinx.mesh.create_mesh(
            comm, run.cells, element, run.vertices, partitioner if comm.size > 1 else None
        )
        self.mesh.topology.create_connectivity(self.dim - 1, self.dim)
        self.mesh.topology.create_connectivity(self.dim, self.dim - 1)
        self.stored_cells = np.array(self.mesh.topology.original_cell_index)
        self.cells = Slabs.counted(comm, len(self.stored_cells))
        ordering = Ordering(comm, self.stored_cells)
        self.source_cells = ordering.unsort(run.source_cells)

        self._place_nodes()
        mean_volume = reduce(comm, self.volumes.sum()) / self.cells.total
        self.cell_size = (mean_volume / _UNIT_VOLUMES[mesh.cell_type]) ** (1 / self.dim)
        if run.offsets is not None:
            self._curve(ordering.unsort(run.offsets))

    def _place_nodes(self) -> None:
        """Take the nodes from a Lagrange space, and put them on the straight cells."""
        dofmap = dolfinx.fem.functionspace(self.mesh, ("Lagrange", self.order)).dofmap
        self._cell_nodes = np.array(dofmap.list)
        self.reach = Ghosted(dofmap.index_map)
        self.nodes = Slabs.counted(self.comm, dofmap.index_map.size_local)

        geometry = self.mesh.geometry
        vertices = geometry.dofmaps[0]
        corners = geometry.x[vertices, : self.dim]
        self._centres = corners.mean(axis=1)
        self.volumes = reference_cell.cell_volumes(self.cell_type, corners)
        self.shares = reference_cell.load_shares(self.cell_type, self.order)
        weights = self._spans / self._spans.sum(axis=1, keepdims=True)
        self._points = np.empty((self.reach.size, self.dim))
        self._points[self._cell_nodes] = weights @ corners

        stored = np.full(self.reach.size, -1)
        stored[self._cell_nodes[:, : corners.shape[1]]] = geometry.input_global_indices[vertices]
        self.stored_corners = stored[: self.nodes.owned]

    def _curve(self, offsets: Floats) -> None:
        """Move the nodes of the cells by these offsets, (cells, nodes of a cell, dim)."""
        self._points[self._cell_nodes] += offsets  # a shared node is moved once
        nodes = self._points[self._cell_nodes]
        nodal_volumes = reference_cell.nodal_volumes(self.cell_type, nodes)
        self.volumes = nodal_volumes.sum(axis=0)
        self.shares = nodal_volumes / self.volumes

        equispaced = int(basix.LagrangeVariant.equispaced)
        quadratic = dolfinx.fem.coordinate_element(self.mesh.topology.cell_type, 2, equispaced)
        self.mesh = dolfinx.fem.interpolate_geometry(self.mesh, quadratic)
        self.mesh.geometry.x[self.mesh.geometry.dofmaps[0], : self.dim] = nodes

    def centres(self) -> Floats:
        centres: Floats = self._centres
        return centres

    def points(self) -> Floats:
        return self._points[: self.nodes.owned]

    def cell_nodes(self) -> Iterator[Ints]:
        yield from self._cell_nodes.T

    def _cell_facets(self) -> Ints:
        """DOLFINx's local numbers, (cells, facets of a cell)."""
        facets: Ints = self.mesh.topology.connectivity(self.dim, self.dim - 1).array
        return facets.reshape(-1, len(reference_cell.facet_corners(self.cell_type)))

    def find_boundary(self) -> Boundary:
        outer = dolfinx.mesh.exterior_facet_indices(self.mesh.topology)
        cells, sides = np.nonzero(np.isin(self._cell_facets(), outer))

        # A facet's nodes are in Basix's order, except that its corners go around it.
        corner_count = reference_cell.facet_corners(self.cell_type).shape[1]
        facet_type = "interval" if self.dim == 2 else FACET_TYPES[corner_count]
        around = VTK_ORDER[facet_type]
        spans = reference_cell.node_spans(facet_type, self.order)
        spans = spans[[*around, *range(corner_count, len(spans))]]
        nodes = self._cell_nodes[cells[:, None], self._facet_nodes(spans)[sides]]

        corners = self._points[nodes[:, :corner_count]]
        normals = vector_areas(corners)
        outward = np.sign(np.vecdot(normals, corners.mean(axis=1) - self.centres()[cells]))
        normals *= (outward / np.linalg.norm(normals, axis=1))[:, None]
        return Boundary(
            Facets(corners, normals),
            cells=cells,
            nodes=nodes,
            spans=spans[:, around],
            shares=reference_cell.load_shares(facet_type, self.order),
        )

    def _facet_nodes(self, facet_spans: Mask) -> Ints:
        """Which node of the cell each node of each facet is, (facets, nodes of a facet)."""
        by_corners = {frozenset(np.flatnonzero(span)): n for n, span in enumerate(self._spans)}
        return np.array(
            [
                [by_corners[frozenset(corners[span])] for span in facet_spans]
                for corners in reference_cell.facet_corners(self.cell_type)
            ]
        )

    def pieces(self) -> tuple[Ints, int]:
        # Each rank labels its own facets, of which those of one cell are connected.
        facets, cell_facets = (
            Ghosted(self.mesh.topology.index_map(self.dim - 1)),
            self._cell_facets(),
        )
        pairs = np.stack([cell_facets[:, :-1], cell_facets[:, 1:]], axis=-1)
        labels = components(facets.size, pairs.reshape(-1, 2))
        all_labels = Slabs.counted(self.comm, int(labels.max(initial=-1)) + 1)
        labels += all_labels.start
        # Then all ranks merge the labels that a facet has as a ghost and on its owner.
        links = np.column_stack([labels, facets.fetch(labels[: facets.owned])])[facets.owned :]
        piece = components(
            all_labels.total, np.vstack(self.comm.allgather(np.unique(links, axis=0)))
        )
        return piece[labels[cell_facets[:, 0]]], int(piece.max()) + 1

    def mirror_cells(self, axis: int) -> Ints:
        low = reduce(self.comm, self._points[:, axis].min(initial=np.inf), MPI.MIN)
        high = reduce(self.comm, self._points[:, axis].max(initial=-np.inf), MPI.MAX)
        images = self.centres().copy()
        images[:, axis] = low + high - images[:, axis]
        distances = _MIRROR_TOLERANCE * self.volumes ** (1 / self.dim)
        return nearest_cells(self.comm, self.centres(), self.stored_cells, images, distances)

    def convolution(self, radius: float, among: Mask) -> Callable[[Floats], Floats]:
        return MeshConvolution(self.comm, self.centres()[among], radius)


def _runs(mesh: VolumeMesh, keep: Mask, is_curved: bool, comm: MPI.Comm) -> list[_MeshRun]:
    """The kept cells in their stored order, and their vertices, in a run for each rank."""
    axis = np.ptp(mesh.points, axis=0).argmax()
    positions = mesh.points[mesh.cells].mean(axis=1)[keep, axis]
    source = np.flatnonzero(keep)[np.argsort(positions, kind="stable")]
    if len(source) < comm.size:
        raise InputError(f"the mesh has {len(source)} cells: use at most that many ranks")
    used, cells = np.unique(mesh.cells[source][:, VTK_ORDER[mesh.cell_type]], return_inverse=True)

    runs = []
    cell_runs = starmap(slice, pairwise(Slabs.even(comm, len(source)).cuts))
    for rows, vertices in zip(cell_runs, np.array_split(used, comm.size), strict=True):
        offsets = None
        if mesh.curves and is_curved:
            offsets = node_offsets(mesh.cell_type, mesh.curves, mesh.cells[source[rows]])
        runs.append(_MeshRun(cells[rows], source[rows], offsets, mesh.points[vertices]))
    return runs
