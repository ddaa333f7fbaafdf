"""Where a part that has missed a limit gains material, and how much. Serial.

Against stress, the surface moves out about each hot spot, as a tree's does about a notch (Mattheck
and Burkhardt, International Journal of Fatigue 12, 1990). For stiffness it moves out where the
strain energy is dense, since that is the compliance's derivative by such a move.
"""

import math
import os

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from lattopt.lattice.job import Job
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.field import Field, cells_at, grid_around, in_cells
from lattopt.meshes.runtime.arrays import TINY, Floats, Mask
from lattopt.meshes.runtime.jit import kernel
from lattopt.problem.geometry import mirror_axes
from lattopt.proof.proof import Proof
from lattopt.results.summary import LimitSummary

P = eval(os.environ.get("GP", "{}"))

# Lengths are in the part's mean wall thickness, 2 V / A, as it was before any growth.
_SPACING = 0.35  # of the growth's grid
_MOST_CELLS = 8_000_000
_REACH = P.get("reach", 1.3)  # of the swelling about a hot spot
_WIDENING = (
    P.get(
        "wide", 0.05
    )  # of that reach in each round: a spot that stays hot may have no room to grow itself
)
_GAIN = P.get(
    "gain", 0.5
)  # the move for a stress of four times the aim, which falls with a section's area
_URGENCY = P.get("urg", 0.35)  # by which that grows in each round
_ROOM = 0.15  # a place nearer to a wall cannot grow
_DETOUR = 1.5  # times the way from such a place to a free one: what its swelling reaches farther
_RELAXING, _RELAXING_ROUNDS = P.get("relax", 0.6), P.get("rn", 0)
_THRESHOLD = P.get("th", 0.99)
_MOST_MOVE = 0.6  # in one round
# Of a limit: what growth aims at. Each round aims lower, so that the rounds come to an end.
_AIM, _AIM_STEP = P.get("aim", 0.9), P.get("step", 0)
_BUSY_QUANTILE = 0.97  # of the surface's energy: busier places all grow alike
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

    def grown(self, growth: Field | None, proof: Proof, rounds: int) -> Field:
        """The growth so far, with what the proof asks for. `rounds` of it have gone before."""
        aim, points = _AIM - _AIM_STEP * rounds, proof.stresses.points
        missed = [each for each in proof.figures.limits if not each.met]
        moves, ratios = np.zeros(len(points)), None
        if any(each.name.startswith("stress") for each in missed):
            assert self._job.case.limits.stress
            ratios = proof.stresses.stresses.max(axis=1) / (aim * self._job.case.limits.stress)
            moves = (
                _GAIN * (1 + _URGENCY) ** rounds * self._wall * (np.sqrt(np.maximum(ratios, 1)) - 1)
            )
            moves[ratios * aim < _THRESHOLD] = 0
        for limit in (each for each in missed if each.name in proof.energies):
            moves = np.maximum(moves, self._for_stiffness(limit, proof, (1 + aim) / 2))

        rows, added = np.flatnonzero(moves), np.zeros(self._grid.shape, np.float32)
        reach = _REACH * (1 + _WIDENING * rounds) * self._wall / self._grid.spacing[0]
        moves = moves[rows]
        # A place on a face of the part itself cannot move, so the nearest that can does it for it.
        is_free, reaches = self._is_free(points), np.full(len(rows), max(reach, 2.0))
        if is_free.any() and len(walled := np.flatnonzero(~is_free[rows])):
            gaps = KDTree(points[is_free], balanced_tree=False).query(points[rows[walled]])[0]
            reaches[walled] += _DETOUR * gaps / self._grid.spacing[0]
            moves[walled] *= 1 + P.get("thick", .6) * gaps / self._wall
        moves = np.minimum(moves, _MOST_MOVE * self._wall)
        reaches += P.get("rm", 2) * moves / self._grid.spacing[0]
        _swell(added, in_cells(self._grid, points[rows]), moves, reaches)
        for axis in mirror_axes(self._job.case):
            added = np.maximum(added, np.flip(added, axis))
        if growth and ratios is not None and not proof.energies and rounds < _RELAXING_ROUNDS:
            added -= self._surplus(points, ratios, reach) * (added == 0)
        return Field(self._grid, np.maximum(added + (growth.values if growth else 0), 0))

    def _surplus(self, points: Floats, ratios: Floats, reach: float) -> Floats:
        """How far earlier growth may be taken back, where all stress nearby is below the aim."""
        highest = np.zeros(self._grid.shape, np.float32)
        np.maximum.at(highest, cells_at(self._grid, points), ratios)
        highest = ndimage.maximum_filter(highest, 2 * round(reach * P.get("rr", 0.6)) + 1)
        for axis in mirror_axes(self._job.case):
            highest = np.maximum(highest, np.flip(highest, axis))
        return _RELAXING * self._wall * (1 - np.sqrt(np.minimum(highest, 1))) * (highest > 0)

    def _is_free(self, points: Floats) -> Mask:
        """Which of the surface's places have room to move outward."""
        return self._job.plan.room_distance(points) < -_ROOM * self._wall

    def _for_stiffness(self, limit: LimitSummary, proof: Proof, aim: float) -> Floats:
        """The move of each place. A face of the part itself cannot move."""
        places, energies = proof.stresses, proof.energies[limit.name]
        is_free = self._is_free(places.points)
        areas = places.areas * is_free
        if not areas.any():
            return np.zeros(len(areas))
        busy = np.quantile(energies, _BUSY_QUANTILE, weights=areas, method="inverted_cdf")
        shares = np.minimum(energies / (busy + TINY), 1) ** 2 * is_free
        shares[shares < 0.05] = 0
        power = 2 if limit.name == "frequency" else 1
        wanted = power * (abs(math.log(limit.value / limit.limit)) - math.log(aim))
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
