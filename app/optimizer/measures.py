"""What can be minimized or limited, each with its exact gradient. Everything is collective.

A maximum over cells or nodes has no gradient, so a p-norm stands in for it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from lattopt.forms.conditions.description import in_load_case
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce
from lattopt.optimizer.continuum import Continuum, Response
from lattopt.optimizer.method import Limit
from lattopt.optimizer.stress import StrutStress

# A cell's stress is scaled by a p-norm of 1 and (limit / buckling stress), with this exponent. The
# norm is never below the larger of the two, and is at most 2^(1/16), or 4.4 %, above it.
_BUCKLING_EXPONENT = 16

_LEAST_RATIO = 1e-8  # of a square to the largest; smaller ones add nothing, and would underflow
_TINY = 1e-300  # avoids 0 / 0 where every value is zero


@dataclass(frozen=True)
class Measure:
    """A true value, and a smooth function of the design that stands in for it."""

    name: str
    value: float
    smooth: float
    gradient: Callable[[], tuple[Floats, int]]  # of `smooth`, with the solver steps that it took
    limit: float | None = None
    is_maximum: bool = False  # then `smooth` is a p-norm; otherwise it is the value itself
    is_reciprocal: bool = False  # of what the case limits from below, and so is the `limit`

    def against_limit(self) -> Limit:
        assert self.limit is not None
        if self.is_reciprocal:
            stated = float(f"{1 / self.limit:.15g}")  # without the round-off of two divisions
            return Limit(self.name, stated, float(1 / self.value), is_lower=True)
        return Limit(self.name, self.limit, self.value)


def measures(continuum: Continuum, response: Response, exponent: float) -> Iterator[Measure]:
    """The volume fraction, the compliance, then each displacement and stress that has a limit.

    `exponent` is the p of the p-norms.
    """
    case = continuum.problem.case
    yield Measure(
        name="volume_fraction",
        value=response.volume_fraction,
        smooth=response.volume_fraction,
        gradient=lambda: (continuum.volume_gradient(response), 0),
        limit=case.design.volume_fraction,
    )
    yield Measure(
        name="compliance",
        value=response.compliance,
        smooth=response.compliance,
        gradient=lambda: (continuum.compliance_gradient(response), 0),
        limit=case.limits.compliance,
    )
    if case.limits.stress:
        stress = StrutStress(continuum, response)
        buckling = _buckling_factor(continuum, response.design[1])
    for index, load_case in enumerate(continuum.problem.load_cases):
        for number, limit in enumerate(case.limits.displacement):
            if limit.case in (None, load_case.name):
                yield _displacement(continuum, response, index, number, exponent)
        if case.limits.stress:
            yield _stress(continuum, stress, buckling, index, exponent)


def p_norm(comm: MPI.Comm, squares: Floats, exponent: float) -> tuple[float, float, Floats]:
    """Of values given by their squares: the maximum, the p-norm, and its derivative by each square.

    The squares are divided by the largest first, so that no power overflows.
    """
    largest = max(reduce(comm, squares.max(initial=0), MPI.MAX), _TINY)
    ratios = squares / largest
    powers = np.zeros_like(ratios)
    np.power(ratios, exponent / 2 - 1, out=powers, where=ratios > _LEAST_RATIO)
    total = max(reduce(comm, powers @ ratios), 1.0)
    norm = largest**0.5 * total ** (1 / exponent)
    return largest**0.5, norm, powers * (norm / (2 * total * largest))


def load_case_suffix(continuum: Continuum, index: int) -> str:
    """What a measure's name ends with, if there are several load cases."""
    cases = continuum.problem.load_cases
    return in_load_case(cases[index].name, len(cases))


def _displacement(
    continuum: Continuum, response: Response, index: int, number: int, exponent: float
) -> Measure:
    """The largest displacement in the region of limit `number`, in load case `index`."""
    limit = continuum.problem.case.limits.displacement[number]
    nodes = continuum.problem.watched[number]
    u = response.solutions[index].displacement
    limited = u[nodes]
    if limit.direction:
        direction = np.divide(limit.direction, np.linalg.norm(limit.direction))
        limited = np.outer(limited @ direction, direction)
    largest, norm, slopes = p_norm(continuum.comm, np.vecdot(limited, limited), exponent)
    label = limit.label("displacement", number)

    def gradient() -> tuple[Floats, int]:
        adjoint_load = np.zeros_like(u)
        adjoint_load[nodes] = 2 * slopes[:, None] * limited
        return continuum.adjoint_gradient(response, index, adjoint_load, label)

    name = label + load_case_suffix(continuum, index)
    return Measure(name, largest, norm, gradient, limit.max, is_maximum=True)


def _stress(
    continuum: Continuum,
    stress: StrutStress,
    buckling: tuple[Floats, Floats | float],
    index: int,
    exponent: float,
) -> Measure:
    """The highest stress in load case `index`, outside `limits.stress_exclusion`.

    Where struts would buckle below the limit, their stress is scaled by limit / buckling stress.
    One limit then covers both ways to fail. `buckling` is what `_buckling_factor` gives.
    """
    counted = continuum.problem.stress_limited
    squares, energies = stress.squared(index)
    factor, factor_slope = buckling
    factors = continuum.to_all_cells(factor, 1.0) * counted
    largest, norm, slopes = p_norm(continuum.comm, factors * squares, exponent)

    def gradient() -> tuple[Floats, int]:
        result, steps = stress.gradient(index, energies, slopes * factors)
        result[1] += continuum.to_design_cells(slopes * squares * counted) * factor_slope
        return result, steps

    name = "stress" + load_case_suffix(continuum, index)
    limit = continuum.problem.case.limits.stress
    return Measure(name, largest, norm, gradient, limit, is_maximum=True)


def _buckling_factor(continuum: Continuum, kappa: Floats) -> tuple[Floats, Floats | float]:
    """The factor on each designable cell's squared stress, and its derivative by κ.

    It is a smooth maximum of 1 and (limit / buckling stress)².
    """
    limits = continuum.problem.case.limits
    if not limits.buckling:
        return np.ones(len(kappa)), 0.0
    assert limits.stress is not None
    buckling, slope = continuum.material.buckling_stress(kappa)
    power = (limits.stress / buckling) ** _BUCKLING_EXPONENT
    factor = (1 + power) ** (2 / _BUCKLING_EXPONENT)
    return factor, -2 * factor * power / (1 + power) * slope / buckling
