"""The direct solve on the coarsest level, by LAPACK's banded Cholesky factorization."""

import numpy as np
from mpi4py import MPI
from scipy.linalg import lapack

from lattopt.forms.solvers.voxel.levels import Level
from lattopt.forms.solvers.voxel.shared import Action
from lattopt.meshes.domains.runs import Runs, corner_steps, key_steps
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.parallel import reduce

# A node's farthest neighbour is a plane and a row away in the numbering, and planes differ in
# size. This is a rough ratio of that distance to the mean number of nodes in a plane.
_BANDWIDTH_IN_PLANES = 1.2
# The matrix of a loosely held island can be indefinite by round-off. Its diagonal is then raised by
# the first of these shares that lets it be factored.
_DIAGONAL_RAISES = [0.0, *100.0 ** np.arange(-7, 2)]
# Where islands may be held by nothing at all, a factor that succeeds by round-off would magnify
# their noise. So it is always raised by this share, which holds them about as void would.
_RAISE_FOR_ISLANDS = 1e-8


class BandSolver:
    """Every rank sums the whole matrix and factors it. All calls but `cost` are collective."""

    def __init__(self, level: Level, has_islands: bool) -> None:
        self._least_raise = _RAISE_FOR_ISLANDS if has_islands else 0.0
        self._level, layout, springs = level, level.layout, level.springs
        self._comm, nodes = layout.comm, level.shared.all_nodes
        components = np.arange(3)

        def unknowns(keys: Ints) -> Ints:
            return 3 * nodes.numbers(keys)[..., None] + components

        # Entry (row, column) of the upper triangle goes to band[row, column − row]. Transposed,
        # that is LAPACK's storage of the lower triangle. Any cell's corners rise in number.
        cells = layout.cells.keys()
        order = (3 * np.arange(8) + components[:, None]).ravel()
        i, j = np.nonzero(order[:, None] <= order)
        of_cells = unknowns(cells[:, None] + corner_steps(3)).swapaxes(1, 2).reshape(-1, 24)
        self._cell_places, self._matrices = layout.places(cells), level.matrices[:, i, j]

        spring_rows, spring_columns = np.broadcast_arrays(
            unknowns(springs.rows)[:, :, None], unknowns(springs.columns)[:, None]
        )
        self._is_upper = spring_rows <= spring_columns
        rows = np.append(of_cells[:, i], spring_rows[self._is_upper])
        offsets = np.append(of_cells[:, j], spring_columns[self._is_upper]) - rows
        width = max(self._comm.allgather(int(offsets.max(initial=0)))) + 1
        self._band = np.zeros((3 * nodes.count, width))
        self._band_entries = rows * width + offsets

        own = layout.nodes.keys()
        self._unknowns, self._entries = unknowns(own), layout.entries(layout.places(own))

    @staticmethod
    def cost(nodes: Runs) -> float:
        """About the operations of one factorization: unknowns × bandwidth²."""
        planes = len(np.unique(nodes.starts // key_steps(3)[0]))
        bandwidth = 3 * _BANDWIDTH_IN_PLANES * nodes.count / planes
        return 3 * nodes.count * bandwidth**2

    def factor(self) -> None:
        """If no raise of the diagonal helps, the cycle is useless and conjugate gradients stall."""
        for share in _DIAGONAL_RAISES:
            self._band = self._assemble()
            self._band[:, 0] *= 1 + self._least_raise + share
            _, failure = lapack.dpbtrf(self._band.T, lower=True, overwrite_ab=True)
            # Ranks on different processors may round differently, and must go on alike.
            if not reduce(self._comm, failure, MPI.MAX):
                return

    def _assemble(self) -> Floats:
        level, band = self._level, self._band
        of_cells = level.coefficients[:, self._cell_places].T @ self._matrices
        values = np.append(of_cells, level.springs.blocks[self._is_upper])
        own_share = np.bincount(self._band_entries, values, band.size).astype(float, copy=False)
        whole: Floats = own_share if self._comm.size == 1 else reduce(self._comm, own_share)
        return whole.reshape(band.shape)

    def solver(self, b: Floats, x: Floats) -> Action:
        """Sets x = A⁻¹ b."""
        own_share = np.zeros(len(self._band))

        def solve() -> None:
            own_share[self._unknowns] = b.take(self._entries)
            solution, _ = lapack.dpbtrs(self._band.T, reduce(self._comm, own_share), lower=True)
            x.put(self._entries, solution[self._unknowns])

        return solve
