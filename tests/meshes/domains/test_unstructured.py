"""A volume mesh on DOLFINx's partition, against the whole mesh on one rank."""

import numpy as np
import pytest
from cases import box_mesh
from mpi4py import MPI
from support import on_ranks

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.solvers.assembled import AssembledAnalysis
from lattopt.meshes.domains.ordering import Ordering
from lattopt.meshes.domains.unstructured import MeshDomain
from lattopt.meshes.geometry.curved import EDGES, CurvedEdges
from lattopt.meshes.geometry.part import VolumeMesh

WORLD = MPI.COMM_WORLD
# The last has as many cells as there are ranks, so that the partitioner may leave one with none.
MESHES = [("tetrahedron", [3, 7, 2]), ("hexahedron", [2, 7, 2]), ("quadrilateral", [1, 5])]


def two_curved_blocks(cell_type, counts):
    points, cells = box_mesh([1.0, 2.0, 0.7][: len(counts)], counts, cell_type)
    ends = cells[:, EDGES[cell_type]].reshape(-1, 2)
    middles = points[ends].mean(axis=1)
    curves = CurvedEdges.through(points, ends, middles + 0.01 * np.sin(3 * middles[:, ::-1]))
    keep = np.abs(points[cells].mean(axis=1)[:, 1] - 1) > 1 / counts[1]
    return MeshDomain(WORLD, VolumeMesh(points, cells, cell_type, 2, curves), 2, keep)


def facts(cell_type, counts):
    """Each is a value for every cell, in the stored order."""
    domain = two_curved_blocks(cell_type, counts)
    points, (piece, pieces) = domain.points(), domain.pieces()
    assert pieces == 2

    is_held = np.abs(points[:, 1:2] - 1) > 0.98
    mounting = Mounting.along_axes(np.tile(is_held, domain.dim))
    analysis = AssembledAnalysis(domain, mounting, 2, direct=True)
    analysis.set_moduli(2 + np.sin(5 * domain.centres()[:, :2].T))
    u = analysis.solve(np.cos(3 * points), "test", 1e-10).displacement
    energies = analysis.energies(u).sum(axis=0)
    analysis.close()

    stored = np.concatenate(WORLD.allgather(domain.stored_cells))
    by_cell = [
        domain.source_cells,
        domain.volumes,
        WORLD.allreduce(np.bincount(piece, domain.source_cells, pieces))[piece],
        np.bincount(domain.boundary.cells, minlength=domain.cells.owned),
        stored[domain.mirror_cells(1)],
        domain.convolution(0.5, np.ones(domain.cells.owned, bool))(domain.volumes),
        domain.average(domain.lump(domain.volumes)),
        energies,
    ]
    ordering, table = Ordering(WORLD, domain.stored_cells), np.column_stack(by_cell)
    assert np.array_equal(ordering.unsort(ordering.sort(table)), table)
    return np.vstack(WORLD.allgather(ordering.sort(table))).tolist()


def facts_of_all():
    return [facts(*mesh) for mesh in MESHES]


def test_nothing_depends_on_the_partition():
    for shared, whole in zip(on_ranks(4, facts_of_all), facts_of_all(), strict=True):
        assert np.array(shared) == pytest.approx(np.array(whole), rel=1e-7)
