"""Start a solve from the best combination of the last three solutions.

With those solutions as the columns of V, the start is u = V w, where (VᵀK V) w = Vᵀf. Of all
combinations, it has the least error in energy. For this projection, see Fischer, Computer Methods
in Applied Mechanics and Engineering 163, 1998. Here K changes too, so K V is computed each time.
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
        self._solutions = [zeros() for _ in range(self.DEPTH)]  # the newest first
        self._kernels = kernels_beside(__file__)

    def guess(
        self, multiply: Callable[[Floats, Floats], object], load: Floats, work: Sequence[Floats]
    ) -> tuple[Floats, float]:
        """The start u and its compliance f·u. Collective.

        `multiply(x, y)` sets y = K x. All `DEPTH` work vectors are overwritten, and the first is
        left holding f − K u. The start takes the array of the oldest solution: solve in that
        array, and the result is remembered.
        """
        for solution, product in zip(self._solutions, work, strict=True):
            multiply(solution, product)
        vectors = [vector[self._owned] for vector in (load, *self._solutions, *work)]
        size = vectors[0].size

        system = np.empty((self.DEPTH, 1 + self.DEPTH))
        self._kernels["project"](size, *vectors, system)
        system = reduce(self._comm, system)
        projected_load, projected_stiffness = system[:, 0], system[:, 1:]
        weights = np.zeros(self.DEPTH)
        if np.isfinite(system).all():
            weights, *_ = np.linalg.lstsq(projected_stiffness, projected_load, _SINGULAR_CUTOFF)

        self._kernels["combine"](size, weights, *vectors)
        start = self._solutions.pop()
        self._solutions.insert(0, start)
        return start, float(weights @ projected_load)
