"""When PETSc's conjugate gradients have brought the error's energy below a tolerance.

PETSc knows ρ = rᵀM⁻¹r. That understates the error's energy, and the more so the worse M is.
"""

import math
from typing import Any

from lattopt.forms.fenics import PETSc

# The tolerance is divided by this empirical allowance, which suits a good preconditioner.
CONDITION_ALLOWANCE = 4
# The error's energy is ρ times a mean of the inverse eigenvalues of M⁻¹K, which lie between 1 and
# their condition number κ. On meshes with slivers that mean is up to about this multiple of √κ.
_ROOTS_OF_CONDITION = 2.5


class RateAwareTest:
    """A convergence test for a KSP that has the tolerances for `CONDITION_ALLOWANCE`.

    It asks for more if the residual falls slowly. The rate (√κ − 1) / (√κ + 1) of the textbook
    bound on conjugate gradients gives an estimate of κ.
    """

    def __init__(self) -> None:
        self._first_norm = 0.0

    def __call__(self, ksp: Any, step: int, norm: float) -> int:
        reasons = PETSc.KSP.ConvergedReason
        if not math.isfinite(norm):
            return int(reasons.DIVERGED_NANORINF)
        allowance: float = CONDITION_ALLOWANCE
        if step == 0:
            self._first_norm = norm
        elif (rate := (norm / self._first_norm) ** (1 / step)) < 1:
            allowance = max(allowance, _ROOTS_OF_CONDITION * (1 + rate) / (1 - rate))
        relative, absolute, *_ = ksp.getTolerances()
        bound = max(relative * self._first_norm, absolute)
        is_met = norm <= bound * math.sqrt(CONDITION_ALLOWANCE / allowance)
        return int(reasons.CONVERGED_ATOL if is_met else reasons.ITERATING)
