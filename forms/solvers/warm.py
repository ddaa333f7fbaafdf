"""Start a solve from the best combination of the last three solutions.

With those solutions as the columns of V, the start is u = V w, where (VᵀK V) w = Vᵀf. Of all
combinations, it has the least error in energy. For this projection, see Fischer, Computer Methods
in Applied Mechanics and Engineering 163, 1998. Here K changes too, so K V is computed each time.

The two older solutions are kept in single precision, at unit length. Any columns give a start with
an exact residual, so their rounding cannot make a solution less accurate.
"""

from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.native import kernels_beside
from lattopt.meshes.runtime.parallel import reduce

# Successive solutions are nearly parallel, so VᵀK V is nearly singular. Its singular values below
# this share of the largest are too near the round-off of its sums to be used.
_SINGULAR_CUTOFF = 1e-12


class WarmStart:
    """The earlier solutions of one series, which are zero at first.

    `zeros` makes a vector. `owned` picks this rank's entries along a vector's first axis.
    """

    DEPTH = 3  # solutions kept; warm.c is written for this number

    def __init__(self, comm: MPI.Comm, zeros: Callable[[], Floats], owned: slice) -> None:
        self._comm, self._owned = comm, owned
        self._latest = zeros()
        shape = self._latest[owned].shape
        self._older = [np.zeros(shape, np.float32) for _ in range(self.DEPTH - 1)]  # newest first
        self._kernels = kernels_beside(__file__)

    def guess(
        self, multiply: Callable[[Floats, Floats], object], load: Floats, work: Sequence[Floats]
    ) -> tuple[Floats, float]:
        """The start u and its compliance f·u. Collective.

        `multiply(x, y)` sets y = K x. All `DEPTH` work vectors are overwritten, and the first is
        left holding f − K u. The start takes the array of the latest solution: solve in that
        array, and the result is remembered.
        """
        owned, size = self._owned, self._older[0].size
        for solution, product in zip(self._older, work[1:], strict=True):
            self._kernels["widen"](size, solution, work[0][owned])
            multiply(work[0], product)
        multiply(self._latest, work[0])
        vectors = [load[owned], self._latest[owned], *self._older, *(each[owned] for each in work)]

        sums = np.empty(self.DEPTH * (1 + self.DEPTH) + 1)
        self._kernels["project"](size, *vectors, sums)
        sums = reduce(self._comm, sums)
        system, latest_length = sums[:-1].reshape(self.DEPTH, -1), np.sqrt(sums[-1])
        projected_load, projected_stiffness = system[:, 0], system[:, 1:]
        to_unit_length = np.ones(self.DEPTH)
        to_unit_length[0] = 1 / latest_length if latest_length > 0 else 0
        weights = _best_weights(projected_stiffness, projected_load, to_unit_length)

        self._kernels["combine"](size, weights, to_unit_length[0], *vectors)
        self._older.reverse()
        return self._latest, float(weights @ projected_load)


def _best_weights(stiffness: Floats, load: Floats, scales: Floats) -> Floats:
    """Solve the projected system, given the scales that make its columns alike in size."""
    if not (np.isfinite(stiffness).all() and np.isfinite(load).all()):
        return np.zeros(len(load))
    scaled = scales[:, None] * stiffness * scales
    weights: Floats = scales * np.linalg.lstsq(scaled, scales * load, _SINGULAR_CUTOFF)[0]
    return weights
