"""SciPy's Gaussian filter for grids in single precision, vectorized across the lines of cells."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.native import kernels_beside


def blurred(
    values: Floats,
    widths: ArrayLike,
    beyond: Literal["constant", "edge", "symmetric"] = "constant",
    truncate: float = 4.0,
) -> Floats:
    """`widths` are standard deviations in cells. `beyond` is how `numpy.pad` carries the grid on.

    Sums are taken in double precision, so that the result is the same on all processors.
    """
    values = values.astype(np.float32, copy=False)
    for axis, width in enumerate(np.broadcast_to(widths, values.ndim)):
        radius = int(truncate * width + 0.5)
        if not radius:
            continue
        weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
        margins = [(radius * (other == axis),) * 2 for other in range(values.ndim)]
        padded, shape = np.ascontiguousarray(np.pad(values, margins, beyond)), values.shape
        values = np.empty(shape, np.float32)
        kernels_beside(__file__)["convolve"](
            *(math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])),
            *(len(weights), weights / weights.sum(), padded, values),
        )
    return values
