"""Between a level and the next coarser one. P is trilinear interpolation. All calls are local."""

import numpy as np

from lattopt.forms.solvers.voxel import kernels
from lattopt.forms.solvers.voxel.layout import Layout
from lattopt.forms.solvers.voxel.shared import Action
from lattopt.meshes.domains.runs import indices_of, key_steps
from lattopt.meshes.runtime.arrays import Floats, Ints


class Transfer:
    def __init__(self, fine: Layout, coarse: Layout) -> None:
        self._fine, self._coarse = fine, coarse
        halves, parities = np.divmod(indices_of(fine.nodes.starts, 3), 2)
        odd_plane, odd_row, odd_column = parities
        plane_step, row_step, _ = steps = key_steps(3)
        # The distinct rows come first. A run in an odd plane but an even row has two.
        second = np.where(odd_row, row_step, odd_plane * plane_step)
        third, fourth = odd_plane * plane_step, odd_plane * plane_step + odd_row * row_step
        rows = [coarse.places(steps @ halves + step) for step in (0, second, third, fourth)]
        place, end = fine.run_places - odd_column, fine.nodes.lengths + odd_column
        fields = [place, odd_column, end, 2 * odd_plane + odd_row, *rows]
        self._links = np.column_stack(fields).astype(np.int32)  # rows of `Link` in transfer.c

    def restriction(self, fine: Floats, coarse: Floats) -> Action:
        """coarse = Pᵀ fine, for distributed vectors."""
        return self._bind("restriction", fine, coarse)

    def prolongation(self, fine: Floats, coarse: Floats) -> Action:
        """fine += P coarse, for consistent vectors."""
        return self._bind("prolongation", fine, coarse)

    def coarsening(self, fine: Floats, coarse: Floats, table: Floats) -> Action:
        """One modulus's moments, (moments, size), by a table from `moments.from_children`."""
        return self._bind("coarsen_moments", fine, coarse, len(fine), table.astype(fine.dtype))

    def _bind(self, name: str, fine: Floats, coarse: Floats, *arguments: object) -> Action:
        kernel, links = kernels.for_vectors(fine.dtype)[name], self._links
        sizes = self._fine.size, self._coarse.size
        return kernel.bind(len(links), links, sizes[0], fine, sizes[1], coarse, *arguments)


def interpolation(keys: Ints) -> tuple[Ints, Ints, Floats]:
    """The entries of P in the rows of some fine nodes: index in `keys`, coarse key and weight."""
    halves, parities = np.divmod(indices_of(keys, 3), 2)
    rows, parents = np.arange(len(keys)), key_steps(3) @ halves
    for is_between, step in zip(parities.astype(bool), key_steps(3), strict=True):
        doubled = is_between[rows]
        rows, parents = np.append(rows, rows[doubled]), np.append(parents, parents[doubled] + step)
    return rows, parents, 0.5 ** parities.sum(axis=0)[rows]
