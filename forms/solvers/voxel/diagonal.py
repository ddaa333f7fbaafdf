"""The smoother's diagonal matrix D on one level, for which no eigenvalue of D⁻¹A exceeds 1.

No eigenvalue of an assembled matrix exceeds the largest of any one cell (Wathen, IMA Journal of
Numerical Analysis 7, 1987). So on the two finest levels, D is A's diagonal times the largest
eigenvalue that a lone voxel can have there. On the others it holds the cells' absolute row sums.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from mpi4py import MPI

from lattopt.forms.solvers.voxel import kernels, moments
from lattopt.forms.solvers.voxel.levels import Level
from lattopt.forms.solvers.voxel.shared import run
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce

_RATIO_STEP = 1 / 64  # ratios are rounded outward to this, so that most designs share one bound


@dataclass(frozen=True)
class MaterialRange:
    """The moduli of all ranks' cells."""

    stiffest: float  # the largest of the last modulus
    ratios: tuple[tuple[float, float], ...]  # the range of each other one's ratio to the last

    @classmethod
    def of(cls, moduli: Floats, comm: MPI.Comm) -> Self:
        """From (moduli, cells). Collective."""
        moduli, own = np.ascontiguousarray(moduli, np.float64), np.empty(2 * len(moduli) - 1)
        find = kernels.for_vectors(np.float32)["extreme_moduli"]  # the same in either precision
        find(moduli.shape[1], len(moduli), moduli, own)
        extremes = reduce(comm, own, MPI.MAX)
        outward = np.ceil(extremes[1:].reshape(-1, 2) / _RATIO_STEP) * _RATIO_STEP
        return cls(float(extremes[0]), tuple((-low, high) for high, low in outward.tolist()))

    def corners(self) -> Floats:
        """Materials of which each cell is a positive mix, (materials, moduli)."""
        return np.array(list(product(*self.ratios, [1.0])))


class Diagonal:
    """`values` is this rank's share of D after `sum_cells`, and D⁻¹ after `invert`."""

    def __init__(self, level: Level) -> None:
        self._level = level
        self.values = level.layout.vector(level.precision)
        self._inversion = level.inversion(self.values)
        self._table = kernels.MIRROR.astype(level.precision)  # for `cell_diagonal` in diagonal.c
        self._ratios: tuple[tuple[float, float], ...] = ()
        self._of_voxel = moments.from_children(1)[0, :, 0] if level.powers > 1 else np.ones(1)

    def sum_cells(self, materials: MaterialRange) -> None:
        """Local."""
        level = self._level
        if level.powers < moments.ALL_POWERS and materials.ratios != self._ratios:
            self._ratios = materials.ratios
            table = self._eigenvalue_bound(materials) * np.einsum("mii->mi", level.matrices)
            self._table = np.ascontiguousarray(table, level.precision)
        level.kernels["diagonal"](level.layout.struct, level.coefficients, self._table, self.values)

    def invert(self) -> None:
        """Collective."""
        run(self._inversion)

    def _eigenvalue_bound(self, materials: MaterialRange) -> float:
        """Of a cell that holds one voxel, over its own diagonal. By symmetry, any voxel will do."""
        coefficients = np.kron(materials.corners(), self._of_voxel)
        cells = np.tensordot(coefficients, self._level.matrices, 1)
        scales = np.einsum("nii->ni", cells) ** -0.5
        return float(np.linalg.eigvalsh(cells * scales[:, None] * scales[..., None]).max())
