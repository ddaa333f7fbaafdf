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
_SPACING = 0.22  # of the growth's grid
_MOST_CELLS = 20_000_000
_REACH = 0.8  # of the swelling about a hot spot: so narrow a one rounds a notch at little mass
_LEAST_REACH = 2.0  # in cells
_SPREAD = 3.0  # times a move: what its swelling reaches farther, so that its flanks make no notch
_GAIN = 0.6  # the move for a stress of four times the aim, which falls with a section's area
_MOST_MOVE = 0.6  # in one round
# The stress at a hole does not fall as the hole shrinks, but only once it has closed. So a place
# that stays hot moves this many times farther in each round.
_PERSISTENCE = 1.3
_SAME_PLACE = 7  # cells across
_ROOM = 0.15  # a place nearer to a wall cannot grow
_DETOUR = 1.5  # times the way from such a place to a free one: what its swelling reaches farther
_REMOTENESS = 0.6  # what its move gains for each wall thickness of that way
# Of the limit on stress: hotter places grow, toward the second share. Each new surface moves the
# peaks by a few per cent, so one that only just meets the limit may miss it next time.
_HOT, _STRESS_AIM = 0.98, 0.92
# A narrow swelling raises the stress on its own flanks, so it never clears the last few hot spots.
# Those get wider ones, which cost little: up to so many times, until they add this share of volume.
_MOST_WIDENING, _LEAST_ADDED = 4.0, 0.004
_WIDENING_POWER = (
    2.8  # with which that volume grows, since a wider swelling is also a little higher
)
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
        self._hot_rounds = np.zeros(self._grid.shape, np.int8)

    def grown(self, growth: Field | None, proof: Proof) -> Field:
        """The growth so far, with what the proof asks for."""
        places, added = proof.stresses, np.zeros(self._grid.shape, np.float32)
        missed = [each for each in proof.figures.limits if not each.met]
        if on_stress := [each.limit for each in missed if each.name.startswith("stress")]:
            moves = self._against_stress(places, on_stress[0])
            added = self._swellings(places.points, moves)
            if (widening := self._widening(places, added)) > 1:
                added = self._swellings(places.points, math.sqrt(widening) * moves, widening)
        for limit in (each for each in missed if each.name in proof.energies):
            moves = self._for_stiffness(limit, proof)
            added = np.maximum(added, self._swellings(places.points, moves))
        return Field(self._grid, added + (growth.values if growth else 0))

    def _widening(self, places: StressMap, added: Floats) -> float:
        volume = places.areas @ Field(self._grid, added)(places.points)
        least = _LEAST_ADDED * self._wall * places.areas.sum() / 2
        return float(min((least / (volume + TINY)) ** (1 / _WIDENING_POWER), _MOST_WIDENING))

    def _swellings(self, points: Floats, moves: Floats, widening: float = 1.0) -> Floats:
        """On the grid, with their mirror images."""
        # A place on a face of the part itself cannot move, so the nearest that can does it for it.
        is_free, is_moved = self._is_free(points), moves > 0
        gaps = np.zeros(len(points))
        if is_free.any() and (is_walled := is_moved & ~is_free).any():
            free_places = KDTree(points[is_free], balanced_tree=False)
            gaps[is_walled] = free_places.query(points[is_walled])[0]
        points, moves, gaps = points[is_moved], moves[is_moved], gaps[is_moved]

        heights = np.minimum(moves * (1 + _REMOTENESS * gaps / self._wall), _MOST_MOVE * self._wall)
        reaches = widening * (_REACH * self._wall + _SPREAD * heights) + _DETOUR * gaps
        reaches = np.maximum(reaches / self._grid.spacing[0], _LEAST_REACH)
        values = np.zeros(self._grid.shape, np.float32)
        _swell(values, in_cells(self._grid, points), heights, reaches)
        for axis in mirror_axes(self._job.case):
            values = np.maximum(values, np.flip(values, axis))
        return values

    def _against_stress(self, places: StressMap, limit: float) -> Floats:
        """The move of each place. Counts the round for those that are hot."""
        ratios = places.stresses.max(axis=1) / limit
        is_hot = ratios > _HOT
        cells = cells_at(self._grid, places.points[is_hot])
        moves = np.zeros(len(ratios))
        moves[is_hot] = _GAIN * self._wall * (np.sqrt(ratios[is_hot] / _STRESS_AIM) - 1)
        moves[is_hot] *= _PERSISTENCE ** self._hot_rounds[cells]

        has_hot_place = np.zeros(self._grid.shape, bool)
        has_hot_place[cells] = True
        self._hot_rounds += ndimage.maximum_filter(has_hot_place, _SAME_PLACE)
        return moves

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
