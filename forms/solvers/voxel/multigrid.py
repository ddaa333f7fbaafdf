"""The preconditioner: one geometric multigrid cycle.

The cycle is that of Trottenberg, Oosterlee and Schüller, Multigrid (2001), chapter 2, on Galerkin
levels. For its use in topology optimization, see Amir, Aage and Lazarov, Structural and
Multidisciplinary Optimization 49, 2014. The smoother is a Chebyshev polynomial in D⁻¹A: see Adams,
Brezina, Hu and Tuminaro, Journal of Computational Physics 188, 2003. On every level, the diagonal
matrix D is large enough that no eigenvalue of D⁻¹A exceeds 1.

The recursion is run once, to list the kernel calls of a cycle. Each cycle then replays that list.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import DTypeLike

from lattopt.forms.solvers.voxel import kernels
from lattopt.forms.solvers.voxel.band import BandSolver
from lattopt.forms.solvers.voxel.diagonal import Diagonal, MaterialRange
from lattopt.forms.solvers.voxel.levels import CoarseLevel, Level, VoxelLevel
from lattopt.forms.solvers.voxel.shared import Action, run
from lattopt.forms.solvers.voxel.springs import Springs
from lattopt.forms.solvers.voxel.stiffness import Stiffness
from lattopt.meshes.runtime.arrays import Floats


@dataclass(frozen=True)
class _Smoother:
    """It damps most the eigenvalues from `lowest` to 1 − `lowest`, so that no mode below 1 grows.

    Few come near that bound, which a lone cell attains.
    """

    steps: int  # before the coarse correction, and again after it
    lowest: float

    def dampings(self) -> Floats:
        """The inverse roots of the Chebyshev polynomial on the interval.

        Jacobi steps with these dampings multiply the error by that polynomial in D⁻¹A.
        """
        angles = np.pi * (np.arange(self.steps) + 0.5) / self.steps
        return 1 / (_BOUND_MARGIN * (0.5 + (0.5 - self.lowest) * np.cos(angles)))


# On the voxels, on the first coarse level, and on all others; empirical.
_THOROUGH = _Smoother(3, 0.08), _Smoother(2, 0.06), _Smoother(3, 0.05)
_LIGHT = _Smoother(2, 0.1), _Smoother(2, 0.06), _Smoother(2, 0.07)
_BOUND_MARGIN = 1.01  # keeps the eigenvalues strictly below the bound that the smoother is given
# Levels are added until the last can be factored in this many operations; empirical. The share for
# each voxel node keeps it small beside the rest. The cap is there because every rank repeats it.
_FACTOR_OPERATIONS_BASE = 2e6
_FACTOR_OPERATIONS_PER_NODE = 400
_FACTOR_OPERATIONS_CAP = 2e9
_HOLDING_STIFFNESS = 0.6  # as a multiple of a held node's own entry in D; empirical


@dataclass(frozen=True)
class _LevelVectors:
    """For A x = b."""

    b: Floats
    x: Floats
    residual: Floats


class Multigrid:
    """A symmetric positive definite approximation of (K / unit)⁻¹. All calls are collective.

    It keeps its own copy of `stiffness`, divided by `unit` so that no choice of units overflows
    single precision. Call `rebuild` when the moduli have changed. Then fill `b`, and call `cycle`.
    If K `has_islands` that nothing holds, b must be in balance on each.
    """

    def __init__(self, stiffness: Stiffness, precision: DTypeLike, has_islands: bool) -> None:
        self._stiffness, layout, supports = stiffness, stiffness.layout, stiffness.supports
        self.fine = VoxelLevel(layout, stiffness.shared, precision, stiffness.matrices, supports)
        self._anchors = Springs(layout, supports.keys, supports.keys, precision)
        self._coarse = _coarse_levels(self.fine, self._anchors)
        self._levels: list[Level] = [self.fine, *self._coarse]
        self._direct = BandSolver(self._levels[-1], has_islands)
        self._diagonals = [Diagonal(level) for level in self._levels[:-1]]

        self._vectors = [_finest_vectors(stiffness, precision)]
        for level in self._coarse:
            self._vectors.append(_LevelVectors(*(level.layout.vector(precision) for _ in range(3))))
        self.b = self._vectors[0].b
        self.inverse_diagonal = self._diagonals[0].values  # zero where held
        self.unit = 1.0
        self._cycle = self._list_cycle(_THOROUGH, 0, from_zero=True)

    def rebuild(self, materials: MaterialRange) -> None:
        """Follow K's moduli, which lie in that range."""
        self.unit, fine = materials.stiffest, self.fine
        moduli = self._stiffness.coefficients
        scaled_copy = kernels.for_vectors(self.b.dtype)["scaled_copy"]
        scaled_copy(moduli.size, 1 / self.unit, moduli, fine.coefficients)
        fine.supports.scale_springs(fine.springs, self.unit)

        self._diagonals[0].sum_cells(materials)
        self._anchor_supports(self._diagonals[0].values)
        for level in self._coarse:
            run(level.build)
        for diagonal in self._diagonals[1:]:
            diagonal.sum_cells(materials)
        for diagonal in self._diagonals:
            diagonal.invert()
        self._direct.factor()

    def cycle(self, is_light: bool = False) -> Floats:
        """z ≈ (K / unit)⁻¹ b. It overwrites the stiffness's vector `q`, and may lie within that.

        A light cycle smooths less, and takes about three quarters of the time.
        """
        run(self._light_cycle if is_light else self._cycle)
        return self._vectors[0].x

    def multiply(self, x: Floats) -> Floats:
        """(K / unit) x, as `Stiffness.multiply` but in the cycle's precision. It is within `q`."""
        fine, product = self.fine, self._vectors[0].residual
        fine.kernels["multiply"](*fine.operator, x, product)
        fine.complete(fine.kernels, x, 1, product, self._collect_product)
        return product

    @cached_property
    def _collect_product(self) -> list[Action]:
        return self.fine.shared.collected(self._vectors[0].residual)

    @cached_property
    def _light_cycle(self) -> list[Action]:
        return self._list_cycle(_LIGHT, 0, from_zero=True)

    def _anchor_supports(self, diagonal: Floats) -> None:
        """What the coarse levels see: the springs, and a further one in each held direction.

        That costs a coarse function about the energy that being set to zero there would, so the
        Galerkin product needs no special case for supports.
        """
        supports = self.fine.supports
        holding = _HOLDING_STIFFNESS * diagonal.take(supports.entries.T).max(axis=0)
        springs = supports.spring_blocks / self.unit
        self._anchors.blocks[:] = holding[:, None, None] * supports.projectors + springs

    def _list_cycle(
        self, smoothers: tuple[_Smoother, ...], depth: int, from_zero: bool
    ) -> list[Action]:
        """Improve this level's x, or compute it from zero."""
        level, v = self._levels[depth], self._vectors[depth]
        if level is self._levels[-1]:
            return [self._direct.solver(v.b, v.x)]
        coarse, below = self._coarse[depth], self._vectors[depth + 1]
        inverse = self._diagonals[depth].values
        dampings = smoothers[min(depth, len(smoothers) - 1)].dampings()

        first_step = level.first_smoothing if from_zero else level.smoothing
        actions = first_step(v.b, v.x, inverse, dampings[0])
        for omega in dampings[1:]:
            actions += level.smoothing(v.b, v.x, inverse, omega)

        actions += level.residual(v.b, v.x, v.residual)
        actions.append(coarse.transfer.restriction(v.residual, below.b))
        actions += self._list_cycle(smoothers, depth + 1, from_zero=True)
        # Coarse cells bridge thin members, which makes the deep levels too stiff. So those below
        # the first coarse one are visited twice, as in a W-cycle. The direct solve needs no repeat.
        if depth >= 1 and coarse is not self._levels[-1]:
            actions += self._list_cycle(smoothers, depth + 1, from_zero=False)
        actions.append(coarse.transfer.prolongation(v.x, below.x))
        if level is self.fine:
            actions.append(partial(self.fine.supports.project, v.x))

        for omega in dampings[::-1]:
            actions += level.smoothing(v.b, v.x, inverse, omega)
        return actions


def _finest_vectors(stiffness: Stiffness, precision: DTypeLike) -> _LevelVectors:
    """Conjugate gradients do not need `q` during a cycle. In single precision it holds two."""
    layout = stiffness.layout
    count = stiffness.q.itemsize // np.dtype(precision).itemsize
    residual, *others = stiffness.q.view(precision).reshape(count, 3, layout.size)
    x = others[0] if others else layout.vector(precision)
    return _LevelVectors(layout.vector(precision), x, residual)


def _coarse_levels(fine: VoxelLevel, anchors: Springs) -> list[CoarseLevel]:
    """One or more, down to the first that is cheap enough to factor."""
    operations = _FACTOR_OPERATIONS_BASE + _FACTOR_OPERATIONS_PER_NODE * fine.shared.all_nodes.count
    budget = min(operations, _FACTOR_OPERATIONS_CAP)
    levels = [CoarseLevel(fine, anchors)]
    while BandSolver.cost(levels[-1].shared.all_nodes) > budget:
        levels.append(CoarseLevel(levels[-1], levels[-1].springs))
    return levels
