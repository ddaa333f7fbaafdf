"""The operator A on each level of the multigrid cycle: its cells' matrices, and its springs.

A rank holds the share of its own cells: see shared.py.
"""

from functools import cached_property, partial

import numpy as np
from numpy.typing import DTypeLike

from lattopt.forms.solvers.voxel import kernels, moments
from lattopt.forms.solvers.voxel.layout import Layout, aligned_zeros
from lattopt.forms.solvers.voxel.shared import Action, SharedNodes, run
from lattopt.forms.solvers.voxel.springs import Springs
from lattopt.forms.solvers.voxel.supports import VoxelSupports
from lattopt.forms.solvers.voxel.transfer import Transfer
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.native import Kernel


class Level:
    """A cell's matrix is the sum of its `coefficients` times the `matrices`, each 24×24.

    The coefficients are each modulus's moments, with so many `powers`: see moments.py.
    """

    powers: int
    matrices: Floats
    springs: Springs

    def __init__(
        self, layout: Layout, shared: SharedNodes, precision: DTypeLike, voxel_matrices: Floats
    ) -> None:
        self.layout, self.shared, self.precision = layout, shared, precision
        self.voxel_matrices = voxel_matrices
        self.coefficients = layout.vector(precision, len(voxel_matrices) * self.powers**3)
        two_planes = aligned_zeros((2, 3, layout.struct.plane_width), precision)
        self.operator = layout.struct, self.coefficients, two_planes  # a sweep's first arguments

    @cached_property
    def kernels(self) -> dict[str, Kernel]:
        return kernels.for_moments(self.precision, len(self.voxel_matrices), self.powers)

    @property
    def by_modulus(self) -> Floats:
        """The coefficients as (moduli, moments, size)."""
        return self.coefficients.reshape(len(self.voxel_matrices), self.powers**3, self.layout.size)

    def residual(self, b: Floats, x: Floats, r: Floats) -> list[Action]:
        """r = b − A x, which is distributed."""
        actions = [self.kernels["residual"].bind(*self.operator, b, x, r)]
        if self.springs:
            actions.append(self.springs.product(self.kernels, x))
            actions.append(self.springs.addition(self.kernels, -1, None, r))
        return actions

    def smoothing(self, b: Floats, x: Floats, inverse: Floats, omega: float) -> list[Action]:
        """x ← x + ω D⁻¹ (b − A x). Collective."""
        actions = [self.kernels["smooth"].bind(*self.operator, b, x, inverse, omega)]
        if self.springs:
            actions.insert(0, self.springs.product(self.kernels, x))
            actions.append(self.springs.addition(self.kernels, -omega, inverse, x))
        return self.shared.around(x, actions)

    def first_smoothing(self, b: Floats, x: Floats, inverse: Floats, omega: float) -> list[Action]:
        """The same from x = 0, which needs no product with A."""
        scale = kernels.for_vectors(x.dtype)["smooth_from_zero"]
        return [scale.bind(x.size, b, x, inverse, omega), *self.shared.summed(x)]

    def inversion(self, diagonal: Floats) -> list[Action]:
        """From this rank's cells' share of the smoother's D to D⁻¹, in place. Collective."""
        return [
            partial(self.springs.add_row_sums, diagonal),
            *self.shared.summed(diagonal),
            self.kernels["invert"].bind(self.layout.struct, diagonal),
        ]


class VoxelLevel(Level):
    """K on the voxels, with its supports. Its coefficients are the moduli."""

    powers = 1

    def __init__(
        self,
        layout: Layout,
        shared: SharedNodes,
        precision: DTypeLike,
        matrices: Floats,
        supports: VoxelSupports,
    ) -> None:
        super().__init__(layout, shared, precision, matrices)
        self.matrices, self.supports = matrices, supports
        self.springs = supports.springs(precision)

    @cached_property
    def kernels(self) -> dict[str, Kernel]:
        return kernels.for_voxels(self.precision, self.matrices, "diagonal.c", "history.c")

    def residual(self, b: Floats, x: Floats, r: Floats) -> list[Action]:
        return [*super().residual(b, x, r), partial(self.supports.project, r)]

    def smoothing(self, b: Floats, x: Floats, inverse: Floats, omega: float) -> list[Action]:
        return [*super().smoothing(b, x, inverse, omega), partial(self.supports.project_skew, x)]

    def inversion(self, diagonal: Floats) -> list[Action]:
        return [*super().inversion(diagonal), partial(self.supports.hold_in_smoother, diagonal)]

    def complete(
        self, compiled: dict[str, Kernel], x: Floats, sign: int, y: Floats, collect: list[Action]
    ) -> float:
        """After a sweep, add sign × S x to y, collect it and project it. Returns x·S x."""
        energy = 0.0
        if self.springs:
            energy = self.springs.product(compiled, x)()
            self.springs.addition(compiled, sign, None, y)()
        run(collect)
        self.supports.project(y)
        return energy


class CoarseLevel(Level):
    """The Galerkin product Pᵀ A P of a finer level, which has the `finer_springs`.

    Making a level is collective. The actions in `build` compute it from the finer one.
    """

    def __init__(self, finer: Level, finer_springs: Springs) -> None:
        self.powers = min(finer.powers + 1, moments.ALL_POWERS)
        layout = finer.layout.coarser()
        super().__init__(layout, SharedNodes(layout), finer.precision, finer.voxel_matrices)
        self.matrices = moments.moment_matrices(self.voxel_matrices, self.powers)
        self.transfer = Transfer(finer.layout, layout)
        self.springs, update_springs = finer_springs.coarser(layout, self.precision)

        table = moments.from_children(finer.powers, float(np.finfo(self.coefficients.dtype).eps))
        pairs = zip(finer.by_modulus, self.by_modulus, strict=True)
        self.build = [update_springs, *(self.transfer.coarsening(*pair, table) for pair in pairs)]
