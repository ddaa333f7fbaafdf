"""The convolution for a large radius, at a cost per cell that does not grow with the radius.

The values are spread to the nodes of a coarser grid, convolved there, and interpolated back:
H ≈ P Hc Pᵀ, with P the linear interpolation. This is the particle-mesh method with cloud-in-cell
weights (Hockney and Eastwood, Computer Simulation Using Particles, 1988).

Like H, the product is symmetric and has no negative entry. So gradients through it stay exact, and
a tiny sum keeps its relative accuracy. Its weights have the cone's sum and its width along each
axis, and differ from the cone mainly in a rounder tip and foot.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.convolution.direct import MOST_REACH, DirectConvolution
from lattopt.meshes.domains.convolution.runs import TiledRuns
from lattopt.meshes.domains.runs import joined_ranges
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside

# The cone's variance along one axis, over its radius squared, by the number of dimensions.
_CONE_VARIANCE = {1: 1 / 6, 2: 3 / 20, 3: 2 / 15}


def coarsening(cells_in_radius: Floats) -> Ints:
    """For each axis, the least factor that brings the radius within the direct method's reach."""
    return (cells_in_radius // (MOST_REACH + 1)).astype(np.int64) + 1


@dataclass(frozen=True)
class _AxisInterpolation:
    """From coarse nodes to the cells along one axis."""

    below: Ints  # (cells,): the node at or below each cell
    share: Floats  # (cells,): the weight of the next node, from 0 up to 1

    @classmethod
    def centred(cls, cells: int, factor: int) -> "_AxisInterpolation":
        """A node lies in the grid's mid-plane, so that mirror symmetry is kept."""
        if factor == 1:
            return cls(np.arange(cells), np.zeros(cells))
        half_cells_from_middle = 2 * np.arange(cells) - (cells - 1)
        below, rest = np.divmod(half_cells_from_middle, 2 * factor)
        return cls(below - below[0], rest / (2 * factor))

    @property
    def nodes(self) -> int:
        return int(self.below[-1]) + 2

    @property
    def variance(self) -> float:
        """By how much it spreads a cell's value, on average, in coarse spacings squared."""
        return float(np.mean(self.share * (1 - self.share)))


class TwoGridConvolution:
    """`factors`, (3,), are the cells in a coarse spacing. Construction and calls are collective.

    Each rank spreads its own cells only. Where several reach a node, `DirectConvolution` adds them.
    """

    def __init__(
        self, comm: MPI.Comm, runs: TiledRuns, spacing: Floats, radius: float, factors: Ints
    ) -> None:
        axes = [_AxisInterpolation.centred(*each) for each in zip(runs.shape, factors, strict=True)]
        shape = axes[0].nodes, axes[1].nodes, axes[2].nodes
        starts, lengths = _coarse_rows(runs, axes)
        nodes = _union(starts.ravel(), lengths.repeat(starts.shape[1]))
        self._node_count = len(nodes)
        shares = np.column_stack([axes[a].share[runs.lows[:, a]] for a in (0, 1)])
        places = np.searchsorted(nodes, starts)
        self._transfer = len(places), runs.table, places, shares, axes[2].below, axes[2].share
        self._kernels = kernels_beside(__file__)

        # Spreading and interpolating both widen the cone, so the coarse one is that much narrower.
        coarse_spacing = factors * spacing
        widening = 2 * np.array([axis.variance for axis in axes]) * coarse_spacing**2
        variance = _CONE_VARIANCE[max(sum(cells > 1 for cells in runs.shape), 1)] * radius**2
        narrowing = np.sqrt(1 - widening / variance)
        self._scale = 1 / narrowing.prod()  # gives the narrower cone the same sum
        coarse_runs = TiledRuns.of_cells(shape, nodes)
        self._coarse = DirectConvolution(comm, coarse_runs, coarse_spacing / narrowing, radius)

    def __call__(self, values: Floats) -> Floats:
        spread, sums = np.zeros(self._node_count), np.empty(len(values))
        self._kernels["spread"](*self._transfer, np.ascontiguousarray(values), spread)
        self._kernels["interpolate"](*self._transfer, self._scale * self._coarse(spread), sums)
        return sums


def _coarse_rows(runs: TiledRuns, axes: list[_AxisInterpolation]) -> tuple[Ints, Ints]:
    """The four rows of nodes around each run: their flat starts, (runs, 4), and length, (runs,)."""
    i, j, k = (axis.below[index] for axis, index in zip(axes, runs.lows.T, strict=True))
    shape = [axis.nodes for axis in axes]
    starts = [np.ravel_multi_index((i + a, j + b, k), shape) for a, b in product((0, 1), repeat=2)]
    return np.column_stack(starts), axes[2].below[runs.highs[:, 2]] + 2 - k


def _union(starts: Ints, lengths: Ints) -> Ints:
    """The integers that lie in any of the ranges, in order."""
    order = np.argsort(starts)
    stops = np.maximum.accumulate((starts + lengths)[order])
    first_new = np.maximum(starts[order], np.r_[0, stops][:-1])
    return joined_ranges(first_new, stops - first_new)
