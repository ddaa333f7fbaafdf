"""The springs of one level: a sparse matrix S that is added to its cells'. All calls are local."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from lattopt.forms.solvers.voxel.layout import Layout
from lattopt.forms.solvers.voxel.shared import Action
from lattopt.forms.solvers.voxel.transfer import interpolation
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import Kernel


class Springs:
    """3×3 `blocks` between pairs of nodes, which are given by their keys and sorted by row.

    Like the cells' matrix, S is the sum of what the ranks hold.
    """

    def __init__(self, layout: Layout, rows: Ints, columns: Ints, precision: DTypeLike) -> None:
        self.rows, self.columns = rows, columns
        self.blocks = np.zeros((len(rows), 3, 3), precision)
        self._layout = layout
        self._starts = np.append(np.flatnonzero(np.diff(rows, prepend=-1)), len(rows))
        self._row_places = layout.places(rows[self._starts[:-1]])
        self._column_places = layout.places(columns)
        self._forces = np.zeros((len(self._row_places), 3), precision)

    def __bool__(self) -> bool:
        return len(self.rows) > 0

    def product(self, kernels: dict[str, Kernel], x: Floats) -> Callable[[], float]:
        """Computes S x for `addition`, and returns x·S x."""
        pattern = self._row_places, self._starts, self._column_places
        return kernels["spring_forces"].bind(
            len(self._forces), *pattern, self.blocks, self._layout.size, x, self._forces
        )

    def addition(
        self, kernels: dict[str, Kernel], factor: float, weights: Floats | None, y: Floats
    ) -> Action:
        """y += factor × weights × the last product."""
        rows, size = self._row_places, self._layout.size
        add = kernels["add_spring_forces"]
        return add.bind(len(rows), rows, self._forces, factor, weights, size, y)

    def gram(self, vectors: Sequence[Floats]) -> Floats | float:
        """vᵢ·S vⱼ, if S couples no two nodes."""
        if not self:
            return 0.0
        values = np.array([vector[:, self._column_places] for vector in vectors], np.float64)
        gram: Floats = np.einsum("ain,nij,bjn->ab", values, self.blocks, values, optimize=True)
        return gram

    def add_row_sums(self, diagonal: Floats) -> None:
        """Of absolute values. Added to the smoother's D, they keep its bound on the eigenvalues."""
        if self:
            sums = np.add.reduceat(np.abs(self.blocks).reshape(-1, 9), self._starts[:-1])
            diagonal[:, self._row_places] += (sums[:, ::3] + sums[:, 1::3] + sums[:, 2::3]).T

    def coarser(self, layout: Layout, precision: DTypeLike) -> tuple[Self, Action]:
        """Pᵀ S P, and the action that computes its blocks from the present ones of S."""
        by_row, rows, row_weights = interpolation(self.rows)
        by_column, columns, weights = interpolation(self.columns[by_row])
        sources, rows = by_row[by_column], rows[by_column]
        weights *= row_weights[by_column]

        pairs = layout.places(rows) * layout.size + layout.places(columns)
        _, firsts, targets = np.unique(pairs, return_index=True, return_inverse=True)
        coarse = type(self)(layout, rows[firsts], columns[firsts], precision)
        shape = len(firsts), len(self.rows)
        galerkin = csr_array((weights.astype(precision), (targets, sources)), shape)

        def update() -> None:
            if self:
                coarse.blocks.reshape(-1, 9)[:] = galerkin @ self.blocks.reshape(-1, 9)

        return coarse, update
