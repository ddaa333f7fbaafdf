"""The voxel solver's levels against dense matrices, its memory, and its share-out over ranks."""

import tracemalloc

import numpy as np
import pytest
from blocks import lopsided
from mpi4py import MPI
from scipy.sparse import csr_array
from support import on_ranks

from lattopt.forms.conditions.mounting import Mounting, NodeBlocks
from lattopt.forms.elasticity import voxel_matrices
from lattopt.forms.solvers.voxel import kernels, multigrid
from lattopt.forms.solvers.voxel.analysis import VoxelAnalysis
from lattopt.forms.solvers.voxel.shared import run
from lattopt.forms.solvers.voxel.subdomains import bisected
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.runs import Runs, indices_of
from lattopt.meshes.domains.voxels import VoxelDomain

WORLD = MPI.COMM_WORLD


def dense(level):
    """A level's matrix, by its own kernels. Rows go by component, and then by node."""
    layout = level.layout
    entries = layout.entries(layout.places(layout.nodes.keys())).T.ravel()
    b, x, r = (layout.vector(level.precision) for _ in range(3))
    residual, columns = level.residual(b, x, r), []
    for entry in entries:
        x.put(entry, -1)
        run(residual)
        x.put(entry, 0)
        columns.append(r.take(entries))
    return np.array(columns, float), entries


def interpolation(fine, coarse):
    fine, coarse = (indices_of(level.layout.nodes.keys(), 3).T for level in (fine, coarse))
    hats = np.maximum(1 - np.abs(fine[:, None] / 2 - coarse), 0).prod(axis=2)
    return csr_array(np.kron(np.eye(3), hats))


def on_springs(domain, chosen):
    nodes = np.flatnonzero(chosen)
    blocks = np.tile([[0.3, 0.1, 0], [0.1, 0.2, 0], [0, 0, 0.1]], (len(nodes), 1, 1))
    return NodeBlocks(nodes, blocks)


@pytest.mark.parametrize("count", [2, 3])
def test_levels_are_galerkin_products_and_their_diagonals_bound_them(count, monkeypatch):
    monkeypatch.setattr(multigrid, "_FACTOR_OPERATIONS_CAP", 12_000)
    domain, held, moduli, _ = lopsided((5, 17, 2), count)
    springs = on_springs(domain, np.isclose(domain.points()[:, 0], 0.1))
    analysis = VoxelAnalysis(domain, Mounting(held & False, NodeBlocks.none(3), springs), count)
    analysis.set_moduli(moduli)
    levels, diagonals = analysis._multigrid._levels, analysis._multigrid._diagonals
    assert [level.powers for level in levels] == [1, 2, 3, 3]

    for fine, coarse, inverse in zip(levels, levels[1:], diagonals, strict=False):
        (matrix, entries), (found, _), p = dense(fine), dense(coarse), interpolation(fine, coarse)
        assert np.abs(found - p.T @ matrix @ p).max() < 1e-4 * np.abs(found).max()
        scales = np.sqrt(inverse.values.take(entries))
        assert 0.3 < np.linalg.eigvalsh(scales * matrix * scales[:, None])[-1] < 1.001


def test_voxels_of_other_proportions_need_no_other_kernel():
    first, second = (voxel_matrices(edges, 2) for edges in [(1, 1.13, 0.71), (1, 0.93, 1.47)])
    assert kernels.for_voxels(np.float32, first) is kernels.for_voxels(np.float32, second)
    assert not np.allclose(kernels.voxel_constants(first), kernels.voxel_constants(second))


def test_the_cycle_is_symmetric():
    domain, held, moduli, load = lopsided((18, 37, 21))
    analysis = VoxelAnalysis(domain, Mounting.along_axes(held), 2)
    analysis.set_moduli(moduli)
    other = np.cos(2 * domain.points()) * (domain.points()[:, :1] > 0.35)
    there, back = (np.vdot(a, analysis.precondition(b)) for a, b in [(load, other), (other, load)])
    assert there == pytest.approx(back, rel=1e-3)


def test_memory_follows_the_part_and_not_its_box():
    def peak_bytes(side):
        """Of a frame along three edges of a cube, for each of its voxels."""
        bars = sum(np.indices((side,) * 3, sparse=True)[axis] < 6 for axis in range(3)) >= 2
        cells, grid = Runs.of_mask(bars), Grid((0, 0, 0), (0.1, 0.1, 0.1), bars.shape)
        tracemalloc.start()
        domain = VoxelDomain(WORLD, grid, cells)
        held = np.tile(domain.points()[:, :1] == 0, 3)
        analysis = VoxelAnalysis(domain, Mounting.along_axes(held), 2)
        analysis.set_moduli(np.ones((2, cells.count)))
        analysis.solve(np.ones(held.shape), "test", 1e-2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / cells.count

    assert peak_bytes(200) < 1.5 * peak_bytes(50)  # with 16 times as much box for each voxel


@pytest.mark.parametrize("ranks", [2, 7, 16])
def test_bisection_gives_even_and_compact_blocks(ranks):
    mask = np.ones((32, 24, 5), bool)
    mask[:20, :12] = False
    cells = Runs.of_mask(mask)
    blocks = [bisected(cells, rank, ranks) for rank in range(ranks)]
    assert np.array_equal(np.sort(np.concatenate([b.keys() for b in blocks])), cells.keys())
    assert max(block.count for block in blocks) < 1.05 * cells.count / ranks
    slabs = [
        cells.between(r * cells.count // ranks, (r + 1) * cells.count // ranks)
        for r in range(ranks)
    ]
    nodes_of_blocks, nodes_of_slabs = (
        sum(c.corners().count for c in each) for each in (blocks, slabs)
    )
    assert nodes_of_blocks <= nodes_of_slabs


def solved(shape):
    """Two solves with all kinds of support: their steps, and sums that show the whole result."""
    domain, held, moduli, load = lopsided(shape)
    x, y, z = domain.points().T
    slanted = np.flatnonzero((z == 0) & ~held.any(axis=1))
    skew = NodeBlocks(
        slanted, np.tile(np.outer([0.6, 0, 0.8], [0.6, 0, 0.8]), (len(slanted), 1, 1))
    )
    analysis = VoxelAnalysis(domain, Mounting(held, skew, on_springs(domain, x == 0)), 2)
    steps, sums = [], []
    for power in (1, 1.2):
        analysis.set_moduli(moduli**power)
        solution = analysis.solve(load + np.cos(y)[:, None] * (x[:, None] > 0.05), "test", 1e-9)
        energies = analysis.energies(solution.displacement) * moduli**power
        steps.append(solution.steps)
        sums += [solution.compliance, WORLD.allreduce(np.sum(energies * domain.centres()[:, 1]))]
    return steps, sums


def solved_on_both():
    return [solved((9, 12, 6)), solved((2, 2, 2))]


def test_more_ranks_than_layers_or_runs_give_the_same_steps_and_results():
    for (steps, sums), (one_steps, one_sums) in zip(
        on_ranks(7, solved_on_both), solved_on_both(), strict=True
    ):
        assert np.abs(np.subtract(steps, one_steps)).max() <= 1  # a solve may end at its threshold
        assert sums == pytest.approx(one_sums, rel=1e-4)
