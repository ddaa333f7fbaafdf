"""The voxel solver's warm start: the method of `WarmStart`, with no vectors for its products.

The start is the best combination of the last solution and the last two changes in it. Only the
weights depend on how precisely those are known, and any weights give a valid start. So all but the
last solution are kept, and projected, in the precision of the multigrid cycle.
"""

from math import sqrt

import numpy as np

from lattopt.forms.solvers.voxel.multigrid import Multigrid
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce

# The changes are often nearly parallel. Directions of the projected stiffness, scaled to a unit
# diagonal, that are below this multiple of the precision are too near its round-off to be used.
_SINGULAR_CUTOFF = 10


class SolutionHistory:
    """The earlier solutions of one series, which are zero at first. All calls are collective."""

    def __init__(self, multigrid: Multigrid) -> None:
        self._multigrid, self._level = multigrid, multigrid.fine
        layout, precision = self._level.layout, self._level.precision
        self._comm = layout.comm
        self._last = layout.vector(np.float64)
        # These two are divided by the scale, so that no choice of units overflows them.
        self._before, self._change = layout.vector(precision), layout.vector(precision)
        self._scale = 0.0  # the norm of the first solution that is not zero

    @property
    def is_warm(self) -> bool:
        """Whether the last `guess` had a solution to go by."""
        return self._scale > 0

    def guess(self, load: Floats) -> Floats:
        """The start. Solve in its array, and the result is remembered.

        The load is distributed. The cycle's right-hand side is overwritten.
        """
        u, kernels = self._last, self._level.kernels
        self._scale = self._scale or sqrt(reduce(self._comm, np.vdot(u, u)))
        if not self._scale:
            return u

        basis = self._multigrid.b, self._before, self._change
        system = np.empty((4, 3))  # VᵀK V, and then Vᵀf
        kernels["find_basis"](u.size, self._scale, load, u, *basis, system[3])
        kernels["find_gram"](self._level.layout.struct, self._level.coefficients, *basis, system)
        system[:3] += self._level.springs.gram(basis)
        system = reduce(self._comm, system)
        if not np.isfinite(system).all():
            return self._forget()

        work = system[3] / (self._scale * self._multigrid.unit)
        kernels["combine"](u.size, self._scale, self._weights(system[:3], work), u, *basis)
        self._before, self._change = self._change, self._before
        return u

    def _weights(self, gram: Floats, work: Floats) -> Floats:
        sizes = np.sqrt(np.abs(gram.diagonal()))
        sizes[sizes == 0] = 1
        cutoff = _SINGULAR_CUTOFF * float(np.finfo(self._before.dtype).eps)
        scaled, *_ = np.linalg.lstsq(gram / np.outer(sizes, sizes), work / sizes, cutoff)
        weights: Floats = scaled / sizes
        return weights

    def _forget(self) -> Floats:
        for vector in (self._last, self._before, self._change):
            vector.fill(0)
        self._scale = 0.0
        return self._last
