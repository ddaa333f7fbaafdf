"""Multigrid on quadratic cells, straight and curved, against a factorization."""

import gc
from itertools import product

import numpy as np
import pytest
from cases import box_mesh
from mpi4py import MPI
from support import on_ranks

from lattopt.forms.conditions.mounting import Mounting, NodeBlocks
from lattopt.forms.solvers import linear_level
from lattopt.forms.solvers.assembled import AssembledAnalysis
from lattopt.forms.solvers.unassembled import UnassembledMatrix
from lattopt.meshes.domains.unstructured import MeshDomain
from lattopt.meshes.geometry.curved import EDGES, CurvedEdges
from lattopt.meshes.geometry.part import VolumeMesh

WORLD = MPI.COMM_WORLD


def block(cell_type, counts, is_curved=False):
    """Held along axes at one end, askew on a side and by springs on another, with a void pocket."""
    points, cells = box_mesh([1.0, 2.0, 0.7], counts, cell_type)
    ends = cells[:, EDGES[cell_type]].reshape(-1, 2)
    middles = points[ends].mean(axis=1)
    bent = middles + 0.01 * is_curved * np.sin(9 * middles)  # which leaves the planes at 0 flat
    mesh = VolumeMesh(points, cells, cell_type, 2, CurvedEdges.through(points, ends, bent))
    domain = MeshDomain(WORLD, mesh, 2, np.ones(len(mesh.cells), bool))
    x, y, z = domain.points().T
    held = np.column_stack([y == 0, y == 0, (y == 0) & (x < 0.6)])
    direction = np.array([0.6, 0.0, 0.8])

    def along_direction(is_chosen, size):
        nodes = np.flatnonzero(is_chosen)
        return NodeBlocks(nodes, np.tile(size * np.outer(direction, direction), (len(nodes), 1, 1)))

    skew, springs = along_direction((x == 0) & (y > 1.45), 1), along_direction(z == 0, 0.01)
    x, y, z = domain.centres().T
    moduli = np.array([2 + np.sin(5 * x), 1.3 + np.cos(7 * y + z)])
    moduli *= np.where((x > 0.7) & (abs(y - 1) < 0.3), 1e-9, 1)
    load = np.sin(3 * domain.points() + 1) * (domain.points()[:, 1:2] > 1.6)
    return domain, Mounting(held, skew, springs), moduli, load


def solutions(cell_type, counts, direct_vertices, is_curved=False):
    """The compliances of two designs by multigrid and by factorization, and the first's steps.

    The second design is far from the first, and is solved with the first one's linear level.
    """
    domain, mounting, moduli, load = block(cell_type, counts, is_curved)
    found = []
    for direct in (False, True):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(linear_level, "_DIRECT_VERTICES", direct_vertices)
            analysis = AssembledAnalysis(domain, mounting, 2, direct=direct)
        for design in (moduli, moduli[::-1]):
            analysis.set_moduli(design)
            analysis.forces(0 * design, load)  # which must leave the solver's moduli alone
            found.append(analysis.solve(load, "test", 1e-8))
        analysis.close()
    return [each.compliance for each in found], found[0].steps


def with_both_coarse_solvers():
    choices = product((10**6, 0), (False, True))
    return [solutions("tetrahedron", [5, 9, 5], *choice) for choice in choices]


def test_it_reaches_the_factorizations_result_in_few_steps_on_two_ranks():
    for compliances, steps in on_ranks(2, with_both_coarse_solvers):
        assert compliances[:2] == pytest.approx(compliances[2:], rel=1e-7)
        assert 1 < steps < 25


def test_it_serves_hexahedra():
    compliances, steps = solutions("hexahedron", [3, 5, 2], 10**6)
    assert compliances[:2] == pytest.approx(compliances[2:], rel=1e-7)
    assert 1 < steps < 25


def test_slivers_slow_it_but_the_tolerance_is_met():
    points, cells = box_mesh([1.0, 2.0, 0.7], [3, 6, 3], "tetrahedron")
    points[1::12] += 0.995 * (points[2::12] - points[1::12])
    mesh = VolumeMesh(points, cells, "tetrahedron")
    domain = MeshDomain(WORLD, mesh, 2, np.ones(len(cells), bool))
    mounting = Mounting.along_axes(np.tile(domain.points()[:, 1:2] == 0, 3))
    found = []
    for direct in (False, True):
        analysis = AssembledAnalysis(domain, mounting, 2, direct=direct)
        analysis.set_moduli(np.ones((2, len(cells))))
        found.append(analysis.solve(np.cos(3 * domain.points()), "test", 1e-6))
        analysis.close()
    assert found[0].steps > 20
    assert found[0].compliance == pytest.approx(found[1].compliance, rel=1e-6)


def test_the_smoothers_diagonal_bounds_the_matrix_and_the_other_is_the_true_one():
    domain, mounting, moduli, _ = block("tetrahedron", [2, 3, 1])
    analysis = AssembledAnalysis(domain, mounting, 2)
    analysis.set_moduli(moduli)
    system = analysis._system
    x, column = system.matrix.createVecs()
    columns = []
    for unit in np.eye(x.size):
        x.array[:] = unit
        system.matrix.mult(x, column)
        columns.append(column.array.copy())
    matrix, scales = np.array(columns), system.matrix.getDiagonal().array ** -0.5
    analysis.close()

    eigenvalues = np.linalg.eigvalsh(scales[:, None] * matrix * scales)
    assert matrix == pytest.approx(matrix.T, abs=1e-12)
    assert eigenvalues[0] > 0 and eigenvalues[-1] < 1 + 1e-9
    free = np.setdiff1d(np.arange(len(system.diagonal)), system.supports.nodes)
    assert np.diag(matrix).reshape(-1, 3)[free] == pytest.approx(system.diagonal[free])


def test_an_interrupt_within_a_product_is_no_stall(monkeypatch):
    domain, mounting, moduli, load = block("tetrahedron", [2, 3, 1])
    analysis = AssembledAnalysis(domain, mounting, 2)
    analysis.set_moduli(moduli)

    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(UnassembledMatrix, "mult", interrupted)
    with pytest.raises(KeyboardInterrupt):
        analysis.precondition(load)
    with pytest.raises(KeyboardInterrupt):
        analysis.solve(load, "test", 1e-8)
    analysis.close()
    gc.collect()  # which would crash if closing had freed a vector that is still in use
