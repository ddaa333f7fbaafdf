"""Preconditioned conjugate gradients for K u = f on voxels, in double precision.

The iteration and its symbols are those of Barrett et al., Templates for the Solution of Linear
Systems (SIAM, 1994), section 2.3.1. M⁻¹ is one multigrid cycle. The direction p is stored in the
cycle's precision, as z is. Its product with K is in double, so u and r still change in step.
Under skew supports p is in double too: rounded, it would move the nodes where they are held.

A *light* solve, from a warm start, has a cycle that smooths less. It also takes the products of its
small steps in the cycle's precision, since their round-off is below that of u itself.

It stops on an estimate of the error's energy, eᵀK e with e = K⁻¹f − u, which is also the error of
the compliance. Each step lowers that energy by exactly α ρ, so the energy that is left is the sum
of all the decreases still to come: Hestenes and Stiefel, Journal of Research of the National Bureau
of Standards 49, 1952, theorem 6:1. Strakoš and Tichý, Electronic Transactions on Numerical Analysis
13, 2002, show that this holds in floating point too.

The iteration updates its residual by a recursion, which never looks at u. So each solve is
confirmed by its true residual f − K u.
"""

import logging
import time
from collections.abc import Callable
from math import inf, sqrt

import numpy as np

from lattopt.forms.solvers.analysis import Stalled
from lattopt.forms.solvers.voxel import kernels
from lattopt.forms.solvers.voxel.multigrid import Multigrid
from lattopt.forms.solvers.voxel.stiffness import Stiffness
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce

logger = logging.getLogger(__name__)

# A solve usually takes a few tens of steps at most. Ten times that calls for a more robust solver.
MAX_STEPS = 300
# One restart removes a passing disagreement with the true residual. One that keeps returning will
# not go away.
MAX_RESTARTS = 2
# The sum of a geometric series grows without limit as its ratio nears 1, and CG's decreases are
# not regular enough to be followed that far. Above this ratio, and after the first step, when
# there is no ratio yet, the energy left is taken as a fixed multiple of the last decrease. Both
# are empirical. The multiple is about what the series gives at that ratio: 0.9 / (1 − 0.9) = 9.
_LARGEST_TRUSTED_RATIO = 0.9
_CAUTIOUS_MULTIPLE = 10
# An energy below this share of the compliance is lost in the compliance's own round-off.
_ROUND_OFF = float(np.finfo(np.float64).eps)
# A warm start needs so few steps that the thorough cycle mostly overshoots the tolerance. But the
# light one leaves a rougher error, which stresses and reactions feel. So it serves only above this.
_TIGHTEST_LIGHT = 1e-9
# A step is small if it gains at most this share of the compliance. In single precision, the energy
# of its round-off is typically 1e-12 of its own, so the true residual cannot tell.
_SMALL_STEP = 1e-4
_QUIET_SECONDS = 5.0  # a solve that takes longer shows its progress


class ErrorEstimate:
    """The energy of the error, by extrapolating its decreases so far as a geometric series."""

    def __init__(self) -> None:
        self._last_decrease: float | None = None
        self._ratio = 0.0  # the largest of a decrease to the one before it

    def after(self, decrease: float) -> float:
        """The energy that is left after one more step, which lowered it by `decrease`."""
        previous, self._last_decrease = self._last_decrease, decrease
        if previous is None:
            return _CAUTIOUS_MULTIPLE * decrease
        self._ratio = max(self._ratio, decrease / previous)
        if self._ratio > _LARGEST_TRUSTED_RATIO:
            return _CAUTIOUS_MULTIPLE * decrease
        return decrease * self._ratio / (1 - self._ratio)


class ConjugateGradients:
    """All calls are collective. Vectors are as `Layout.vector` makes them, and zero where held.

    It works in the vectors `r` and `q` of the stiffness.
    """

    def __init__(self, stiffness: Stiffness, multigrid: Multigrid) -> None:
        self._stiffness, self._multigrid = stiffness, multigrid
        self._comm, self._size = stiffness.layout.comm, stiffness.r.size
        self._kernels = kernels.for_vectors(multigrid.b.dtype)
        has_skew = stiffness.supports.has_skew
        self._precision_of_p = np.dtype(np.float64) if has_skew else multigrid.b.dtype
        self._kernels_of_p = kernels.for_vectors(self._precision_of_p)

    def solve(
        self, write_load: Callable[[Floats], object], u: Floats, tolerance: float, is_warm: bool
    ) -> tuple[float, int]:
        """Improve u in place. Returns its compliance and the steps taken, or raises `Stalled`.

        On entry, `r` holds f. `write_load` puts f in a vector again, which spares keeping a copy.
        The start `is_warm` if it comes from the solutions of like problems.
        """
        r, true_residual = self._stiffness.r, self._stiffness.q
        self._stiffness.supports.project_skew(u)  # the start may come from rounded solutions
        compliance, steps = self._subtract(u, r), 0
        is_light = is_warm and tolerance > _TIGHTEST_LIGHT
        for _ in range(1 + MAX_RESTARTS):
            steps = self._iterate(u, compliance, tolerance, steps, is_light)
            self._stiffness.shared.agree(u)  # or the check would miss copies that have drifted
            write_load(true_residual)
            compliance = self._subtract(u, true_residual)
            if self._is_confirmed(true_residual, r, compliance, tolerance):
                return compliance, steps
            r[:], is_light = true_residual, False
        raise Stalled(
            f"the voxel solver stalled: after {steps} steps, its true residual is still too large"
        )

    def approximate(self) -> tuple[Floats, float]:
        """M⁻¹ r to K's own scale, as a vector in `r` and a factor."""
        r = self._stiffness.r
        norm = self._norm(r) or 1.0
        self._kernels["scaled_copy"](self._size, 1 / norm, r, self._multigrid.b)
        r[:] = self._multigrid.cycle()
        return r, norm / self._multigrid.unit

    def _subtract(self, u: Floats, f: Floats) -> float:
        """f ← f − K u. Returns the compliance, 2 f·u − u·K u."""
        work = np.vdot(f, u)
        return float(reduce(self._comm, 2 * work - self._stiffness.subtract(u, f)))

    def _iterate(
        self, u: Floats, compliance: float, tolerance: float, steps: int, is_light: bool
    ) -> int:
        """Step until the estimated energy of the error is below tolerance × compliance."""
        r, b, unit = self._stiffness.r, self._multigrid.b, self._multigrid.unit
        norm = self._norm(r)
        if norm == 0:
            return steps
        # It is not kept, since other stages need its memory.
        p = self._stiffness.layout.vector(self._precision_of_p)
        estimate, started = ErrorEstimate(), time.monotonic()
        previous_rho = inf  # so that the first β is 0

        while steps < MAX_STEPS:
            steps += 1
            # The cycle is given b = r / norm, which is within the range of single precision in any
            # units. That scales M by a constant, which does not change the iterates.
            self._kernels["scaled_copy"](self._size, 1 / norm, r, b)
            z = self._multigrid.cycle(is_light)  # z = M⁻¹ r
            rho = norm * reduce(self._comm, self._kernels["dot"](self._size, b, z))  # ρ = r·z
            beta = rho / previous_rho
            self._turn(p, beta, z)  # p = z + β p
            is_small = rho * norm / unit <= _SMALL_STEP * compliance
            q, scale, curvature = self._multiply(p, is_light and is_small)  # K p = scale × q
            if not (rho > 0 and curvature > 0):  # M or K is not positive definite, or there is NaN
                break
            alpha = rho / curvature
            self._axpy(alpha, p, u)  # u = u + α p
            kernels.for_vectors(q.dtype)["axpy"](self._size, -alpha * scale, q, r)  # r = r − α K p
            previous_rho = rho

            decrease = rho**2 / curvature  # α ρ
            compliance += decrease
            error = estimate.after(decrease)
            if error <= tolerance * compliance:
                return steps
            if time.monotonic() - started > _QUIET_SECONDS and self._comm.rank == 0:
                message = "solving on voxels: step %d, error %.0e, down to %.0e"
                shares = error / abs(compliance or 1), tolerance
                logger.info(message, steps, *shares, extra={"is_progress": True})
        raise Stalled(f"the voxel solver stalled after {steps} steps")

    def _multiply(self, p: Floats, may_round: bool) -> tuple[Floats, float, float]:
        """K p, as a vector and a factor on it, and p·K p."""
        if not may_round or self._stiffness.supports.has_skew:
            return self._stiffness.q, 1.0, reduce(self._comm, self._stiffness.multiply(p))
        q, unit = self._multigrid.multiply(p), self._multigrid.unit
        return q, unit, unit * reduce(self._comm, self._kernels["dot"](self._size, p, q))

    def _is_confirmed(
        self, true_residual: Floats, r: Floats, compliance: float, tolerance: float
    ) -> bool:
        """Whether the true residual bears out the iteration. It does not if there is NaN.

        A residual s is measured by sᵀD⁻¹s, with the smoother's D. No eigenvalue of D⁻¹K exceeds 1,
        so that is a lower bound on sᵀK⁻¹s, the energy of the error that s stands for.
        """
        multigrid, sums = self._multigrid, np.empty(2)
        self._kernels["weighted_squares"](
            self._size, multigrid.inverse_diagonal, true_residual, r, sums
        )
        error, drift = reduce(self._comm, sums) / multigrid.unit
        # The estimate was made from r, so it holds for u only if r is u's residual.
        residuals_agree = drift <= _ROUND_OFF * compliance
        # The estimate is an extrapolation, and a lower bound above the tolerance refutes it.
        error_is_allowed = error <= max(tolerance, _ROUND_OFF) * compliance
        return bool(residuals_agree and error_is_allowed)

    def _norm(self, forces: Floats) -> float:
        return sqrt(reduce(self._comm, np.vdot(forces, forces)))

    def _axpy(self, a: float, x: Floats, y: Floats) -> None:
        self._kernels_of_p["axpy"](self._size, a, x, y)

    def _turn(self, p: Floats, beta: float, z: Floats) -> None:
        if self._stiffness.supports.has_skew:
            p *= beta
            p += z
            self._stiffness.supports.project_skew(p)
        else:
            self._kernels["aypx"](self._size, beta, z, p)
