"""One step of the method of moving asymptotes (MMA), for variables that are spread over ranks.

The problem is to minimize f₀(x) subject to fᵢ(x) ≤ 0 and xmin ≤ x ≤ xmax. A step replaces each
function by a convex, separable approximation about the present x, and solves that subproblem. It is
solved in its dual, which has one unknown for each constraint, so that ranks share only a few sums.
Nothing here knows what the variables stand for.

Sources: K. Svanberg, "The method of moving asymptotes: a new method for structural optimization",
Int. J. Numer. Methods Eng. 24 (1987), and his note "MMA and GCMMA: two methods for nonlinear
optimization" (2007). The constants have the names of that note and of his code, and his values
unless a comment says otherwise.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from mpi4py import MPI
from scipy.optimize import brentq, minimize

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.native import kernels_beside
from lattopt.meshes.runtime.parallel import reduce

# The distance from a variable to its asymptotes, as a share of xmax − xmin.
ASYINIT = 0.5  # in the first two steps
ASYINCR = 1.2  # its factor where a variable moved the same way in the last two steps
ASYDECR = 0.7  # its factor where a variable changed direction
ASYMIN = 1e-3  # its least value; Svanberg has 0.01, and ours damps oscillation further
ASYMAX = 10.0  # its greatest value

ALBEFA = 0.1  # a step stops short of the asymptote by this share of the distance to it

# Both terms of an approximation get a positive floor, which makes it strictly convex. The floor is
# a share of the derivative's own size, plus RAA0 times the mean size over all variables. Svanberg
# divides RAA0 by xmax − xmin instead; the mean keeps the step independent of the variables' count.
CONVEXITY = 1e-3
RAA0 = 1e-5

# A constraint may be exceeded by y ≥ 0 at a cost of C y + y² / 2 (Svanberg's cᵢ, with dᵢ = 1 and
# aᵢ = 0), so the subproblem always has a solution. C suits functions that are scaled to order 1.
C = 1000.0

_DUAL_TOLERANCE = 1e-6  # by which the subproblem's solution may miss an approximate constraint
_BRACKET_GROWTH = 30  # multipliers span many decades, so a bracket must widen quickly
_TINY = 1e-300  # avoids 0 / 0 where a function depends on no variable


def step(
    comm: MPI.Comm,
    memory: dict[str, Floats],
    x: Floats,
    *,
    bounds: tuple[Floats | float, Floats | float],
    move: Floats | float,
    values: Floats,
    gradients: Floats,
    objective_weight: float = 1.0,
    costs: Floats | float = C,
    first_multipliers: Floats | None = None,
    multipliers_out: Floats | None = None,
) -> Floats:
    """The next x, as a new array. Collective.

    Args:
        memory: What the method keeps between steps. Pass an empty dict at first, and the same one
            afterwards. The step updates "asymptotes", "change" and "earlier_change", each shaped
            like x, and leaves other keys alone. Checkpoints store these names.
        x: This rank's variables, in any shape.
        bounds: xmin and xmax, each broadcast to x. Equal bounds hold a variable fixed.
        move: The most that a variable may change in this step, in its own units, broadcast to x.
        values: f₀, then the m ≥ 0 constraints, (1 + m,), the same on every rank. Scale each to
            order 1, such as stress / limit − 1.
        gradients: Their derivatives by this rank's variables, (1 + m, *x.shape).
        objective_weight: From 0 to 1. It scales the slope of f₀ and keeps its curvature, so at 0
            the step is the smallest change that meets the constraints. Svanberg's method has 1.
        costs: Svanberg's cᵢ, (m,). A constraint gives way where its multiplier would be higher.
        first_multipliers: Where the search for them starts, (m,). The last step's save time.
        multipliers_out: If given, it receives the constraints' Lagrange multipliers, (m,).
    """
    xmin, xmax = bounds
    span = np.where(xmax > xmin, xmax - xmin, 1.0)
    distance = _move_asymptotes(memory, x) * span

    # Svanberg's move limits α and β, measured from x.
    reach = np.minimum(move, (1 - ALBEFA) * distance)
    alpha = np.maximum(xmin - x, -reach)
    beta = np.minimum(xmax - x, reach)

    rows = gradients.reshape(len(values), x.size)
    subproblem = _Subproblem(comm, values, rows, objective_weight, distance, (alpha, beta))
    start = np.ones(len(values) - 1) if first_multipliers is None else first_multipliers
    multipliers = _minimize_nonnegative(partial(subproblem.negative_dual, costs), start)
    change = subproblem.primal(multipliers).reshape(x.shape)
    if multipliers_out is not None:
        multipliers_out[:] = multipliers

    next_x: Floats = np.clip(x + change, xmin, xmax)
    memory["change"] = next_x - x
    return next_x


def _move_asymptotes(memory: dict[str, Floats], x: Floats) -> Floats:
    """Their new distance, as a share of each variable's range. Updates `memory`.

    They close in on a variable that oscillates, and recede from one that keeps its direction.
    """
    distance = memory["asymptotes"] if "asymptotes" in memory else np.full(x.shape, ASYINIT)
    if "earlier_change" in memory:
        trend = memory["change"] * memory["earlier_change"]
        distance = distance * np.where(trend > 0, ASYINCR, np.where(trend < 0, ASYDECR, 1))
    if "change" in memory:
        memory["earlier_change"] = memory["change"]
    memory["asymptotes"] = np.clip(distance, ASYMIN, ASYMAX)
    return memory["asymptotes"]


class _Subproblem:
    """The convex approximation, in terms of the change s of the variables, with α ≤ s ≤ β.

    The asymptotes lie at the distance d on either side of x, and

        fᵢ(x + s) ≈ fᵢ(x) + Σⱼ dⱼ sⱼ (pᵢⱼ / (dⱼ − sⱼ) − qᵢⱼ / (dⱼ + sⱼ)).

    This is Svanberg's form with its constant term cancelled; his pᵢⱼ and qᵢⱼ are d² times ours.
    p and q are the positive and the negative part of the gradient, each with the floor added.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        values: Floats,
        gradients: Floats,
        objective_weight: float,
        distance: Floats,
        move_limits: tuple[Floats, Floats],
    ) -> None:
        self._comm = comm
        self._values = np.r_[0, values[1:]]  # the objective's own value does not move the optimum
        sizes = reduce(comm, [np.abs(row).sum() for row in gradients])
        floors = RAA0 * sizes / reduce(comm, gradients.shape[1]) + _TINY
        # Drawing p₀ and q₀ toward their mean scales the slope, p − q, and keeps the curvature.
        slopes = np.r_[objective_weight, np.ones(len(values) - 1)]
        self._weights, self._sums = np.ones(len(values)), np.empty(len(values))
        self._change = np.empty(distance.size)
        self._minimize_lagrangian = kernels_beside(__file__)["minimize_lagrangian"].bind(
            *gradients.shape,
            np.ascontiguousarray(gradients, float),
            1 / 2 + CONVEXITY,
            floors,
            slopes,
            *(np.ascontiguousarray(each, float) for each in (distance, *move_limits)),
            self._weights,
            self._change,
            self._sums,
        )

    def primal(self, multipliers: Floats) -> Floats:
        """The s that minimizes the Lagrangian, in closed form. The next call overwrites it."""
        self._weights[1:] = multipliers
        self._minimize_lagrangian()
        return self._change

    def negative_dual(self, costs: Floats | float, multipliers: Floats) -> tuple[float, Floats]:
        """Minus the dual function, which is convex, and its gradient, (m,). Collective."""
        self.primal(multipliers)
        approximations = reduce(self._comm, self._sums) + self._values
        objective, constraints = approximations[0], approximations[1:]
        y = np.maximum(multipliers - costs, 0)
        return y @ y / 2 - objective - multipliers @ constraints, y - constraints


def _minimize_nonnegative(
    function: Callable[[Floats], tuple[float, Floats]], start: Floats
) -> Floats:
    """The multipliers λ ≥ 0 that minimize a convex function, given with its gradient.

    With most variables at a move limit the dual is nearly piecewise linear, and L-BFGS-B can stop
    at a kink. Exact line searches along the least converged multiplier then finish the work.
    """
    count = len(start)
    if count == 0:
        return np.empty(0)
    # Only the gradient should end the search. `maxfun` bounds the time that a kink can waste.
    options = {"ftol": 1e-15, "gtol": _DUAL_TOLERANCE / 10, "maxfun": 100}
    multipliers: Floats = minimize(
        function, start, jac=True, bounds=[(0, None)] * count, options=options
    ).x

    for _ in range(2 * count):
        gradient = function(multipliers)[1]
        # At the optimum a derivative is zero, or positive with its multiplier at zero.
        violations = np.where(multipliers > 0, np.abs(gradient), -gradient)
        if violations.max() <= _DUAL_TOLERANCE:
            break
        worst = int(violations.argmax())
        multipliers[worst] = _line_minimum(function, multipliers, worst)
    return multipliers


def _line_minimum(
    function: Callable[[Floats], tuple[float, Floats]], multipliers: Floats, index: int
) -> float:
    """The best value of one multiplier, with the others held."""
    trial = multipliers.copy()

    def derivative(value: float) -> float:
        trial[index] = value
        return float(function(trial)[1][index])

    if derivative(0) >= 0:
        return 0.0
    high = 2 * float(multipliers.max()) + 1
    while derivative(high) < 0:
        high *= _BRACKET_GROWTH
    return float(brentq(derivative, 0, high, xtol=1e-14, rtol=1e-8, disp=False))
