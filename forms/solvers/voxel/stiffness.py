"""K on the voxels in double precision: the matrix whose equations are solved."""

import numpy as np

from lattopt.forms.solvers.voxel import kernels
from lattopt.forms.solvers.voxel.layout import Layout
from lattopt.forms.solvers.voxel.levels import VoxelLevel
from lattopt.forms.solvers.voxel.shared import SharedNodes, run
from lattopt.forms.solvers.voxel.supports import VoxelSupports
from lattopt.meshes.runtime.arrays import Floats


class Stiffness(VoxelLevel):
    """It has two vectors for the work of others, `r` and `q`. Its products go to one of them.

    Displacements are consistent. The forces that it gives are *collected*: see `SharedNodes`. The
    partial forces of a rank's own cells do not vanish as a solve converges, and would drown the
    residual in their round-off.
    """

    def __init__(
        self, layout: Layout, shared: SharedNodes, matrices: Floats, supports: VoxelSupports
    ) -> None:
        super().__init__(layout, shared, np.float64, matrices, supports)
        self.r, self.q = layout.vector(np.float64), layout.vector(np.float64)
        self._collect_r, self._collect_q = shared.collected(self.r), shared.collected(self.q)
        self._sum_q = shared.summed(self.q)
        self.kernels = kernels.for_voxels(np.float64, matrices, "energies.c")
        self._kernels_for_single = kernels.for_voxels(np.float64, matrices, applied_to=np.float32)

    def multiply(self, x: Floats) -> float:
        """q = K x, but zero where held. Returns this rank's share of x·K x. Collective.

        x may be in single precision. The product is computed in double all the same.
        """
        compiled = self.kernels if x.dtype == np.float64 else self._kernels_for_single
        energy: float = compiled["multiply"](*self.operator, x, self.q)
        return energy + self.complete(compiled, x, 1, self.q, self._collect_q)

    def subtract(self, u: Floats, f: Floats) -> float:
        """f ← f − K u, for f one of `r` and `q`. Otherwise as `multiply`."""
        energy: float = self.kernels["residual"](*self.operator, f, u, f)
        collect = self._collect_r if f is self.r else self._collect_q
        return energy + self.complete(self.kernels, u, -1, f, collect)

    def cell_forces(self, u: Floats) -> Floats:
        """K u in `q`, as a consistent vector, with the reactions but no springs. Collective."""
        self.kernels["multiply"](*self.operator, u, self.q)
        run(self._sum_q)
        return self.q
