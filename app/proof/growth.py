"""Where a part that has missed a limit gains material, and how much. Serial.

Against stress, the surface moves out about each hot spot, as a tree's does about a notch (Mattheck
and Burkhardt, International Journal of Fatigue 12, 1990). For stiffness it moves out where the
strain energy is dense, since that is the compliance's derivative by such a move.
"""

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from lattopt.analyse.hot_spots import StressMap
from lattopt.lattice.job import Job
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.field import Field, cells_at, grid_around, in_cells
from lattopt.meshes.runtime.arrays import TINY, Floats, Mask
from lattopt.meshes.runtime.jit import kernel
from lattopt.problem.geometry import mirror_axes
from lattopt.proof.proof import Proof
from lattopt.results.summary import LimitSummary

# Lengths are in the part's mean wall thickness, 2 V / A, as it was before any growth.
_SPACING = 0.19  # of the growth's grid
_MOST_CELLS = 20_000_000
_REACH = 0.55  # of the swelling about a hot spot: so narrow a one rounds a notch at little mass
_LEAST_REACH = 2.0  # in cells
_SPREAD = 2.2  # times a move: what its swelling reaches farther, so that its flanks make no notch
_GAIN = 0.45  # the move for a stress of four times the aim, which falls with a section's area
_MOST_MOVE = 0.6  # in one round
_ROOM = 0.15  # a place nearer to a wall cannot grow
_DETOUR = 1.5  # times the way from such a place to a free one: what its swelling reaches farther
_REMOTENESS = 0.6  # what its move gains for each wall thickness of that way
# Of the limit on stress: hotter places grow, toward the second share. Each new surface moves the
# peaks by a few per cent, so one that only just meets the limit may miss it next time.
_HOT, _STRESS_AIM = 0.99, 0.92
_WALLED_AIM = 0.975  # for a place that cannot grow itself
# A place that misses the limit again lies on a thick member, or at a hole that has yet to close.
# Each time, its swelling is this many times higher, and wider so that its flanks make no new notch.
_HIGHER, _WIDER = 1.4, 1.1
_SAME_PLACE = 7  # cells across
_STIFFNESS_AIM = 0.96  # of any other limit
_BUSY_QUANTILE = 0.97  # of the surface's energy: busier places all grow alike
_IDLE_SHARE = 0.05  # of the busiest places' move: a smaller one is not made
_OVERDO = 1.3  # on a gain of stiffness, since its first order overstates it


class Grower:
    """`wall` is the part's mean wall thickness."""

    def __init__(self, job: Job, wall: float) -> None:
        self._job, self._wall = job, wall
        bounds = job.plan.site.bounds.copy()
        bounds[:, : job.part.dim] = job.part.bounds  # whose mid-planes are those of symmetry
        spacing = max(
            _SPACING * wall, float(np.cbrt(np.prod(np.ptp(bounds, axis=0)) / _MOST_CELLS))
        )
        self._grid: Grid = grid_around(bounds, spacing, 2 * spacing)
        self._misses = np.zeros(self._grid.shape, np.int8)  # rounds in which a place has missed

    def grown(self, growth: Field | None, proof: Proof) -> Field:
        """The growth so far, with what the proof asks for."""
        places, added = proof.stresses, np.zeros(self._grid.shape, np.float32)
        missed = [each for each in proof.figures.limits if not each.met]
        if on_stress := [each.limit for each in missed if each.name.startswith("stress")]:
            added = self._against_stress(places, on_stress[0])
        for limit in (each for each in missed if each.name in proof.energies):
            moves = self._for_stiffness(limit, proof)
            added = np.maximum(added, self._swellings(places.points[moves > 0], moves[moves > 0]))
        return Field(self._grid, added + (growth.values if growth else 0))

    def _against_stress(self, places: StressMap, limit: float) -> Floats:
        """The growth, on the grid."""
        ratios, is_free = places.stresses.max(axis=1) / limit, self._is_free(places.points)
        is_hot = ratios > np.where(is_free, _HOT, 1)  # relief from afar is too costly for a margin
        hot, free = places.points[is_hot], places.points[is_free]
        aims = np.where(is_free[is_hot], _STRESS_AIM, _WALLED_AIM)
        moves = _GAIN * self._wall * (np.sqrt(ratios[is_hot] / aims) - 1)
        # A place on a face of the part itself cannot move, so the nearest that can does it for it.
        gaps = KDTree(free, balanced_tree=False).query(hot)[0] if len(free) else 0 * moves
        moves *= 1 + _REMOTENESS * gaps / self._wall

        misses = self._misses[cells_at(self._grid, hot)] * (ratios[is_hot] > 1)
        self._count_misses(places.points[ratios > 1])
        return self._swellings(hot, moves * _HIGHER**misses, _WIDER**misses, _DETOUR * gaps)

    def _count_misses(self, points: Floats) -> None:
        has_missed = np.zeros(self._grid.shape, bool)
        has_missed[cells_at(self._grid, points)] = True
        self._misses += ndimage.maximum_filter(has_missed, _SAME_PLACE)

    def _swellings(
        self,
        points: Floats,
        moves: Floats,
        widening: Floats | float = 1,
        detours: Floats | float = 0,
    ) -> Floats:
        """On the grid, with their mirror images."""
        heights = np.minimum(moves, _MOST_MOVE * self._wall)
        reaches = widening * (_REACH * self._wall + _SPREAD * heights) + detours
        reaches = np.maximum(reaches / self._grid.spacing[0], _LEAST_REACH)
        values = np.zeros(self._grid.shape, np.float32)
        _swell(values, in_cells(self._grid, points), heights, reaches)
        for axis in mirror_axes(self._job.case):
            values = np.maximum(values, np.flip(values, axis))
        return values

    def _is_free(self, points: Floats) -> Mask:
        """Which of the surface's places have room to move outward."""
        return self._job.plan.room_distance(points) < -_ROOM * self._wall

    def _for_stiffness(self, limit: LimitSummary, proof: Proof) -> Floats:
        """The move of each place. A face of the part itself cannot move."""
        places, energies = proof.stresses, proof.energies[limit.name]
        is_free = self._is_free(places.points)
        areas = places.areas * is_free
        if not areas.any():
            return np.zeros(len(areas))
        busy = np.quantile(energies, _BUSY_QUANTILE, weights=areas, method="inverted_cdf")
        shares = np.minimum(energies / (busy + TINY), 1) ** 2 * is_free
        shares[shares < _IDLE_SHARE] = 0
        power = 2 if limit.name == "frequency" else 1
        wanted = power * (abs(math.log(limit.value / limit.limit)) - math.log(_STIFFNESS_AIM))
        return _OVERDO * wanted * shares / (areas @ (energies * shares) + TINY)


@kernel
def _swell(values: Floats, places: Floats, heights: Floats, reaches: Floats) -> None:
    """Raise the values to a smooth bump about each place. Lengths are counted in cells."""
    for row, (x, y, z) in enumerate(places):
        reach = reaches[row]
        for i in range(max(math.ceil(x - reach), 0), min(int(x + reach) + 1, values.shape[0])):
            for j in range(max(math.ceil(y - reach), 0), min(int(y + reach) + 1, values.shape[1])):
                for k in range(
                    max(math.ceil(z - reach), 0), min(int(z + reach) + 1, values.shape[2])
                ):
                    square = ((i - x) ** 2 + (j - y) ** 2 + (k - z) ** 2) / reach**2
                    bump = heights[row] * max(1 - square, 0.0) ** 2
                    values[i, j, k] = max(values[i, j, k], bump)
