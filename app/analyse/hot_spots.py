"""Search a solid for its peaks of stress. Collective.

A rough model of the whole ranks all places by an estimate. The most stressed are solved again, a
batch at a time, until no other place could hold the peak if its estimate were as low as theirs.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from lattopt.analyse.settling import CORE, HotSpot, Peak, Surroundings, first_cell_size
from lattopt.meshes.lattice import rounding
from lattopt.meshes.runtime.arrays import TINY, Floats, Ints
from lattopt.meshes.runtime.parallel import on_root, together

logger = logging.getLogger(__name__)

_BATCH = 16  # places at a time. It is fixed, so that any number of ranks finds the same.
# Places that are examined at most: for a load case that has the highest stress, for one whose
# stress is near the limit that the part is held to, and for any other.
_FOR_HIGHEST, _NEAR_LIMIT, _FOR_OTHER = 64, 400, 12
_FOR_CORNERS = 4  # likewise for the highest of the corners
_NEAR = 0.8  # of that limit
_GAIN_QUANTILE = 0.95  # of peak over estimate among the examined places: what others may gain
_LEAST_GAIN = 1.08
_WORTH_SETTLING = 0.85  # of the highest peak: a lower one is left as its first submodel found it
_RANKING_BITS = 9  # estimates are rounded, so that round-off does not rank twins

type Driver = Callable[[Floats], Floats]  # this rank's points → (points, load cases, 3); collective


@dataclass(frozen=True)
class StressMap:
    """The von Mises stress at places all over a solid. Only rank 0 has one."""

    points: Floats  # (places, 3)
    stresses: Floats  # (places, load cases)
    radii: Floats  # of the ball about a corner, and 0 elsewhere
    areas: Floats  # of the surface that each place stands for


@dataclass(frozen=True)
class Peaks:
    by_case: list[Peak]
    corner: Peak  # the highest mean about a corner, in any load case
    doubts: list[float]  # by which share a place that was not examined may exceed each case's peak
    corrected: StressMap | None  # the estimates, with what the submodels have shown


def find_peaks(
    comm: MPI.Comm,
    around: Surroundings,
    estimates: StressMap | None,
    driver: Driver,
    cell_size: float,
    limit: float | None,
) -> Peaks:
    """`cell_size` is that of the first submodel at each place. `limit` is that on the stress."""
    search = _Search(estimates, cell_size, limit) if estimates else None
    best = [Peak(0.0, np.zeros(3))] * (len(around.solid.conditions.load_cases) + 1)
    count = 0
    while places := on_root(comm, lambda: search and search.next_places(best)):  # noqa: B023
        count += len(places)
        logger.info("solving hot spot %d again", count, extra={"is_progress": True})
        found = _examine(comm, around, places, driver, best)
        best = [max(each, key=lambda peak: peak.stress) for each in zip(best, *found, strict=True)]
        if search:
            search.record(found)
    doubts = comm.bcast(search and search.doubts(best))
    return Peaks(best[:-1], best[-1], doubts, search.corrected() if search else None)


def _examine(
    comm: MPI.Comm,
    around: Surroundings,
    places: list[tuple[Floats, float]],
    driver: Driver,
    best: list[Peak],
) -> list[list[Peak]]:
    """For each place, the peaks of `HotSpot.solve`. The high ones have settled."""
    with together(comm):
        spots = [HotSpot(around, *place) for place in places[comm.rank :: comm.size]]
    driven = [spot.model.driven for spot in spots]
    driving = driver(np.concatenate([np.empty((0, 3)), *driven]))
    with together(comm):
        shares = np.split(driving, np.cumsum([len(each) for each in driven]))
        own = [spot.solve(share) for spot, share in zip(spots, shares, strict=False)]
    rough = [best, *(peaks for each in comm.allgather(own) for peaks in each)]
    bars = _WORTH_SETTLING * np.max([[peak.stress for peak in peaks] for peaks in rough], axis=0)
    with together(comm):
        own = [
            [
                spot.settled(n, peak) if peak.stress > bars[n] else peak
                for n, peak in enumerate(peaks)
            ]
            for spot, peaks in zip(spots, own, strict=True)
        ]
    by_rank = comm.allgather(own)
    return [by_rank[number % comm.size][number // comm.size] for number in range(len(places))]


class _Search:
    """It has a column for each load case, and a last one for the corners in any."""

    def __init__(self, estimates: StressMap, cell_size: float, limit: float | None) -> None:
        self._map, self._limit = estimates, limit
        self._sizes = first_cell_size(cell_size, estimates.radii)
        at_corners = estimates.stresses.max(axis=1, initial=0) * (estimates.radii > 0)
        self._columns = np.column_stack([estimates.stresses, at_corners])
        self._queues = [self._ranked(column) for column in self._columns.T]
        self._is_open = np.ones(len(at_corners), bool)
        self._by_x = np.argsort(estimates.points[:, 0], kind="stable")
        self._sorted_x = estimates.points[self._by_x, 0]
        self._spent = np.zeros(len(self._queues), int)
        self._cores: list[Ints] = []  # the places that each submodel speaks for
        self._gains: list[Floats] = []  # of each submodel, in each column
        self._columns_of: list[int] = []  # for whose sake each was solved

    def next_places(self, best: list[Peak]) -> list[tuple[Floats, float]]:
        """Each with the size of its cells. There are none once the search is over."""
        places: list[tuple[Floats, float]] = []
        peaks, gains = np.array([peak.stress for peak in best]), self._likely_gains()
        while len(places) < _BATCH:
            before = len(places)
            for column in np.flatnonzero(self._spent < self._budgets(peaks)).tolist():
                may_exceed = gains[column] * self._highest_open(column) > peaks[column]
                if may_exceed and len(places) < _BATCH:
                    row = self._queues[column][0]
                    places.append((self._map.points[row], float(self._sizes[row])))
                    self._cover(row, column)
            if len(places) == before:
                break
        return places

    def record(self, found: list[list[Peak]]) -> None:
        for peaks in found:
            estimated = self._columns[self._cores[len(self._gains)]].max(axis=0).astype(float)
            self._gains.append(np.array([peak.stress for peak in peaks]) / (estimated + TINY))

    def doubts(self, best: list[Peak]) -> list[float]:
        gains = self._likely_gains()
        return [
            max(gains[column] * self._highest_open(column) / (peak.stress + TINY) - 1, 0.0)
            for column, peak in enumerate(best[:-1])
        ]

    def corrected(self) -> StressMap:
        """Where several submodels speak for a place, the highest counts."""
        estimates = self._map.stresses
        stresses = estimates * self._is_open[:, None]
        for core, gains in zip(self._cores, self._gains, strict=True):
            stresses[core] = np.maximum(stresses[core], estimates[core] * gains[:-1])
        return replace(self._map, stresses=stresses)

    def _ranked(self, column: Floats) -> Ints:
        """The upper half is plenty. Among equal estimates, the order of the places decides."""
        rows = np.flatnonzero(column > column.max(initial=0) / 4)
        return rows[np.argsort(-rounding.to_bits(column[rows], _RANKING_BITS), kind="stable")]

    def _highest_open(self, column: int) -> float:
        """Its place is then the first of the column's queue."""
        queue, skipped = self._queues[column], 0
        while skipped < len(queue) and not self._is_open[queue[skipped]]:
            skipped += 1
        self._queues[column] = queue = queue[skipped:]
        return float(self._columns[queue[0], column]) if len(queue) else 0.0

    def _cover(self, row: int, column: int) -> None:
        """A submodel speaks for the places in its core that ask for about its size of cells."""
        centre, reach = self._map.points[row], CORE * self._sizes[row]
        low, high = np.searchsorted(self._sorted_x, centre[0] + np.array([-reach, reach]))
        rows = self._by_x[low:high]
        rows = rows[np.abs(self._map.points[rows] - centre).max(axis=1) <= reach]
        is_corner, sizes = self._map.radii[rows] > 0, self._sizes[rows]
        core = rows[np.where(is_corner, sizes <= self._sizes[row], sizes >= self._sizes[row])]
        self._is_open[core] = False
        self._cores.append(core)
        self._columns_of.append(column)
        self._spent[column] += 1

    def _likely_gains(self) -> Floats:
        """For each column, among the submodels that were solved for its sake.

        Those were chosen for their high estimates, and so gain less than others would.
        """
        found: list[list[float]] = [[] for _ in self._queues]
        for gains, column in zip(self._gains, self._columns_of, strict=False):
            found[column].append(gains[column])
        return np.maximum([np.quantile(each or [1], _GAIN_QUANTILE) for each in found], _LEAST_GAIN)

    def _budgets(self, peaks: Floats) -> Ints:
        of_cases = peaks[:-1]
        budgets = np.where(of_cases > _NEAR * of_cases.max(), _FOR_HIGHEST, _FOR_OTHER)
        if self._limit and of_cases.max() * _NEAR < self._limit:  # or else it is far off anyway
            budgets[of_cases > _NEAR * self._limit] = _NEAR_LIMIT
        return np.append(budgets, _FOR_CORNERS)
