"""The convolution yᵢ = Σⱼ max(0, radius − distanceᵢⱼ) xⱼ over cells.

These are the linearly decaying weights of the sensitivity and density filters (Sigmund, Struct.
Multidisc. Optim. 33, 2007). Making a convolution and calling it are both collective. It takes and
returns one value for each of this rank's chosen cells.
"""

from collections.abc import Callable, Sequence

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.convolution.direct import MOST_REACH, DirectConvolution
from lattopt.meshes.domains.convolution.runs import TiledRuns
from lattopt.meshes.domains.convolution.two_grid import TwoGridConvolution, coarsening
from lattopt.meshes.runtime.arrays import Floats, Ints


def grid_convolution(
    comm: MPI.Comm, shape: Sequence[int], spacing: Sequence[float], positions: Ints, radius: float
) -> Callable[[Floats], Floats]:
    """On a grid in 2D or 3D, with any partition. It is exact for a radius below eight cells.

    `positions`, (chosen cells,), are flat indices into an array of this `shape`. Their order is
    free, but the more of them follow each other along the last axis, the faster it is.
    """
    if len(shape) == 2:  # a 3D grid with one row in each layer
        shape, spacing = (shape[0], 1, shape[1]), (spacing[0], radius, spacing[1])
    runs = TiledRuns.of_cells((shape[0], shape[1], shape[2]), positions)
    steps = np.array(spacing, dtype=float)
    # Along an axis of a few cells, all of them are within the direct method's reach.
    is_wide = np.greater(shape, MOST_REACH)
    factors = np.where(is_wide, coarsening(radius / steps), 1)
    if factors.max() == 1:
        return DirectConvolution(comm, runs, steps, radius)
    return TwoGridConvolution(comm, runs, steps, radius, factors)
