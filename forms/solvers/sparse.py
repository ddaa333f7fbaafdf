"""Solve with a SciPy matrix that one rank holds, on all the ranks that serve it."""

from contextlib import nullcontext
from itertools import pairwise

import numpy as np
from scipy import sparse

from lattopt.forms.solvers.aggregation import AggregateLevel, aggregate_level
from lattopt.forms.solvers.blocks import BLOCK_SIZE, block_rows
from lattopt.forms.solvers.shared_rows import Product, RowShare, SharedRows
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.arrays import Floats, Ints

# Sizes in blocks of three rows. All are empirical, for lattices of beams and bricks.
DIRECT_FASTER_BLOCKS = 1_500  # below this, a factorization is faster than multigrid
DIRECT_FITS_BLOCKS = 500_000  # from this on, a factorization needs too much memory
SHARED_BLOCKS = 20_000  # from this on, more ranks save more time than it takes to send them rows


class SparseSolver:
    """K u = f for a symmetric positive definite matrix of 3×3 blocks. No call is collective.

    A small matrix is factored. A large one is solved by conjugate gradients with two-level
    multigrid, and is factored if that stalls and the factor fits. The ranks of the team each take
    a run of its rows, so number them by place. The steps do not depend on the number of ranks.

    Scale the matrix to entries near 1, which PETSc's absolute thresholds assume. `aggregate_level`
    explains the `motions` and the `lone_blocks`. K may have a further symmetric part that is known
    only by its product, the `addition`. The matrix then only preconditions K.
    """

    def __init__(
        self,
        matrix: sparse.bsr_array,
        motions: Floats,
        addition: Product | None = None,
        lone_blocks: int = 0,
    ) -> None:
        matrix.sort_indices()
        blocks = matrix.shape[0] // BLOCK_SIZE
        is_small, may_factor = blocks < DIRECT_FASTER_BLOCKS, blocks < DIRECT_FITS_BLOCKS
        coarse = None if is_small else aggregate_level(matrix, motions, lone_blocks)
        with nullcontext() if is_shared(matrix.shape[0]) else team.alone():
            shares = _shares(matrix, coarse, addition, team.size())
            self._rows = team.Resident(SharedRows, may_factor, bool(addition), shares=shares)
        self._cuts = np.cumsum([share.matrix.shape[0] for share in shares])[:-1]

    def solve(
        self, load: Floats, tolerance: float, start: Floats | None = None
    ) -> tuple[Floats, float]:
        """A new array u for the load f, both (rows,), and the compliance 2 f·u − u·K u.

        `tolerance` bounds the energy of the error as a share of the compliance, and so that one's
        own error too. A `start` near u saves steps. Raises `Stalled` if no solver converges.
        """
        loads = np.split(load, self._cuts)
        starts = [None] * len(loads) if start is None else np.split(start, self._cuts)
        shares = list(zip(loads, starts, strict=True))
        return self._rows.call(SharedRows.solve, tolerance, shares=shares)

    def multiply(self, x: Floats) -> Floats:
        """K x, as a new array."""
        return self._rows.call(SharedRows.multiply, shares=np.split(x, self._cuts))

    def precondition(self, residual: Floats) -> Floats:
        """About K⁻¹ r, as a new array."""
        return self._rows.call(SharedRows.precondition, shares=np.split(residual, self._cuts))

    def close(self) -> None:
        self._rows.call(SharedRows.close)


def is_shared(unknowns: int) -> bool:
    """Whether so large a matrix is shared out over the ranks that are free."""
    return unknowns >= BLOCK_SIZE * SHARED_BLOCKS


def _shares(
    matrix: sparse.bsr_array, coarse: AggregateLevel | None, addition: Product | None, ranks: int
) -> list[RowShare]:
    """One for each rank. The addition stays on this one."""
    shares = []
    for rank, rows in enumerate(pairwise(_even_cuts(matrix, ranks))):
        level = None
        if coarse:
            coarse_rows = _even_cuts(coarse.matrix, ranks)[rank : rank + 2]
            prolongation = block_rows(coarse.prolongation, *rows)
            level = AggregateLevel(prolongation, block_rows(coarse.matrix, *coarse_rows))
        shares.append(RowShare(block_rows(matrix, *rows), level, None if rank else addition))
    return shares


def _even_cuts(matrix: sparse.bsr_array, ranks: int) -> Ints:
    """The block rows at which runs with equally many blocks start, and the end of the last."""
    return np.searchsorted(matrix.indptr, np.linspace(0, matrix.indptr[-1], ranks + 1))
