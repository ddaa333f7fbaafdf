"""Rounding that keeps round-off from deciding where struts go.

Packing is chaotic: a change in the last digit of its input grows until all joints lie elsewhere.
Those digits differ between rank counts, processors and libraries. So whatever the packing reads is
first rounded far above them, and so are the joints after each move. Two runs then part only where
their values lie on either side of a step, which is as unlikely as their difference is small against
the step.

Only exact operations are used here. Powers and logarithms differ between processors: take them in
double precision, before rounding, and never in single precision.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from lattopt.meshes.runtime.arrays import Floats

# Nearly one half, which would round to nearest. But drawn geometry is full of exact halves, and
# round-off would decide those.
_OFFSET = 0.4873
_DOUBLE_BITS = 53


def to_step(values: ArrayLike, step: float) -> Floats:
    """To a multiple of a step, in double precision."""
    rounded: Floats = step * np.floor(np.asarray(values, float) / step + _OFFSET)
    return rounded


def to_bits(values: ArrayLike, bits: int) -> Floats:
    """To so many significant binary digits: a relative error of at most about 2⁻ᵇⁱᵗˢ."""
    step = 1 << (_DOUBLE_BITS - bits)  # in the last digit of a double, read as an integer
    digits = np.asarray(values, float).view(np.int64) + math.floor(_OFFSET * step)
    digits &= -step
    rounded: Floats = digits.view(float)
    return rounded


def step_of(length: float, bits: int) -> float:
    """The power of two that divides a length into about 2ᵇⁱᵗˢ steps."""
    return math.ldexp(1.0, math.frexp(length * (1 + _OFFSET))[1] - 1 - bits)
