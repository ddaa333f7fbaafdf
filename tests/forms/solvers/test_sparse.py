import numpy as np
import pytest
from mpi4py import MPI
from scipy import sparse as scipy_sparse
from scipy.sparse.linalg import spsolve
from support import on_ranks

from lattopt.forms.elasticity import voxel_matrices
from lattopt.forms.rigid import rigid_motions
from lattopt.forms.solvers import shared_rows, sparse
from lattopt.forms.solvers.analysis import Stalled
from lattopt.forms.solvers.blocks import projected
from lattopt.forms.solvers.sparse import SparseSolver
from lattopt.meshes.runtime import team


def sprung_block():
    """The matrix, rigid motions and two loads of a block of bricks, on springs at one end."""
    shape = (16, 8, 6)
    numbers = np.arange(np.prod(shape)).reshape(shape)
    corners = np.lib.stride_tricks.sliding_window_view(numbers, (2, 2, 2)).reshape(-1, 8)
    dofs = (3 * corners[:, None] + np.arange(3)[:, None]).reshape(-1, 24)
    values = np.tile(voxel_matrices((1.0, 1.0, 1.0), 2).sum(axis=0).ravel(), len(dofs))
    rows, columns = np.repeat(dofs, 24, axis=1).ravel(), np.tile(dofs, 24).ravel()
    points = np.indices(shape, dtype=float).reshape(3, -1).T
    springs = scipy_sparse.diags_array(np.repeat(points[:, 0] == 0, 3).astype(float))
    matrix = (scipy_sparse.coo_array((values, (rows, columns))) + springs).tocsr()
    return matrix, rigid_motions(points).reshape(-1, 6), [np.sin(points).ravel(), points.ravel()]


@pytest.fixture(scope="module")
def block():
    return sprung_block()


def assert_solves(block):
    matrix, motions, loads = block
    solver = SparseSolver(matrix.tobsr((3, 3)), motions)
    solutions = [solver.solve(load, 1e-12)[0] for load in loads]
    solver.close()
    for load, solution in zip(loads, solutions, strict=True):
        exact = spsolve(matrix, load)
        assert solution == pytest.approx(exact, abs=1e-5 * np.abs(exact).max())


@pytest.fixture
def stalling_multigrid(monkeypatch):
    monkeypatch.setitem(shared_rows._TWO_LEVELS, "ksp_max_it", "1")


def test_a_small_matrix_is_factored(block, stalling_multigrid, caplog):
    assert_solves(block)
    assert not caplog.messages


def test_a_large_matrix_goes_to_multigrid(block, monkeypatch):
    monkeypatch.setattr(sparse, "DIRECT_FASTER_BLOCKS", 0)
    monkeypatch.setattr(sparse, "DIRECT_FITS_BLOCKS", 0)
    assert_solves(block)


def test_a_stall_gives_way_to_a_factorization_once(block, stalling_multigrid, monkeypatch, caplog):
    monkeypatch.setattr(sparse, "DIRECT_FASTER_BLOCKS", 0)
    assert_solves(block)
    [message] = caplog.messages
    assert message.endswith("falling back to a direct solver")


def test_a_matrix_too_large_to_factor_stalls(block, stalling_multigrid, monkeypatch):
    monkeypatch.setattr(sparse, "DIRECT_FASTER_BLOCKS", 0)
    monkeypatch.setattr(sparse, "DIRECT_FITS_BLOCKS", 0)
    matrix, motions, loads = block
    solver = SparseSolver(matrix.tobsr((3, 3)), motions)
    with pytest.raises(Stalled, match="did not converge"):
        solver.solve(loads[0], 1e-9)
    solver.close()


def test_the_compliance_from_a_start_is_within_the_tolerance(block, monkeypatch):
    monkeypatch.setattr(sparse, "DIRECT_FASTER_BLOCKS", 0)
    matrix, motions, (other, load) = block
    exact, stray = spsolve(matrix, np.column_stack([load, other])).T
    solver = SparseSolver(matrix.tobsr((3, 3)), motions)
    _, compliance = solver.solve(load, 1e-5, start=3 * exact + 100 * stray)
    solver.close()
    assert compliance == pytest.approx(load @ exact, rel=1e-5)


def test_the_projection_of_blocks_equals_that_of_entries():
    random = np.random.default_rng(0)
    matrix, basis = (
        scipy_sparse.random_array(shape, density=density, rng=random).tobsr((3, 3))
        for shape, density in (((900, 900), 0.001), ((900, 750), 0.02))
    )
    expected = basis.toarray().T @ matrix.toarray() @ basis.toarray()
    np.testing.assert_allclose(projected(matrix, basis).toarray(), expected, atol=1e-12)


def departures_of_the_team():
    """Of a solve, a product and a cycle from those of one rank, and of a solve from SciPy's."""
    matrix, motions, (load, _) = sprung_block()
    added = 0.01 * np.linspace(0, 1, len(load))
    exact = spsolve(matrix + scipy_sparse.diags_array(added), load)

    def results():
        solver = SparseSolver(matrix.tobsr((3, 3)), motions, lambda x: added * x)
        found = solver.solve(load, 1e-12)[0], solver.multiply(load), solver.precondition(load)
        solver.close()
        return found

    def departures():
        sparse.SHARED_BLOCKS = sparse.DIRECT_FASTER_BLOCKS = 0
        with team.alone():
            alone = results()
        pairs = list(zip(results(), alone, strict=True))
        sparse.DIRECT_FASTER_BLOCKS = np.inf
        pairs += [(alone[0], exact), (results()[0], exact)]
        return [float(np.abs(a - b).max() / np.abs(b).max()) for a, b in pairs]

    return team.lead(MPI.COMM_WORLD, departures)


def test_three_ranks_take_the_steps_of_one():
    solve, product, cycle, *from_scipy = on_ranks(3, departures_of_the_team)
    assert max(product, cycle) < 1e-9
    assert max(solve, *from_scipy) < 1e-5
