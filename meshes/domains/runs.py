"""A set of a grid's cells or nodes, stored as runs along the fastest axis.

A run takes the same few bytes however long it is, and empty space takes none. So a set costs in
proportion to its surface, whatever its box. Everything here is local.

A point's *key* packs its indices into one integer, so that keys sort as the indices do, and a step
along an axis adds a constant. A point's *number* is its rank in the set.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np

from lattopt.meshes.runtime.arrays import Ints, Mask

_BITS = 20  # of a key, for each index but the slowest
# Cells along an axis. One index is left for the last node, and one parts a row from the next.
LONGEST_AXIS = 2**_BITS - 2
_BEYOND = 2**62  # more than any key


def key_steps(dim: int) -> Ints:
    """What a step along each axis adds to a key, from the slowest axis to the fastest."""
    return 1 << _BITS * np.arange(dim)[::-1]


def corner_steps(dim: int) -> Ints:
    """From a cell's key to those of its corners, in rising order. It has its lowest corner's."""
    return np.array(list(product((0, 1), repeat=dim))) @ key_steps(dim)


def indices_of(keys: Ints, dim: int) -> Ints:
    """(dim, *keys.shape)"""
    slowest, *others = (keys // step for step in key_steps(dim))
    return np.array([slowest, *(index % 2**_BITS for index in others)])


def joined_ranges(starts: Ints, lengths: Ints) -> Ints:
    """The integers of each range [start, start + length), one range after the other."""
    joined = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    joined += np.arange(len(joined))
    return joined


def overlaps(first: tuple[Ints, Ints], second: tuple[Ints, Ints]) -> tuple[Ints, Ints, Ints, Ints]:
    """Where two sorted lists of ranges meet, each given as its starts and stops.

    For each overlap: the range of the first list, that of the second, its start and its stop.
    """
    (starts, stops), (other_starts, other_stops) = first, second
    lowest = np.searchsorted(other_stops, starts, side="right")
    counts = np.searchsorted(other_starts, stops) - lowest
    own, other = np.repeat(np.arange(len(starts)), counts), joined_ranges(lowest, counts)
    start = np.maximum(starts[own], other_starts[other])
    return own, other, start, np.minimum(stops[own], other_stops[other])


@dataclass(frozen=True, eq=False)
class Runs:
    """The keys from each start up to its stop. Runs are sorted, and neither meet nor overlap."""

    dim: int
    starts: Ints
    stops: Ints

    @classmethod
    def merged(cls, dim: int, starts: Ints, stops: Ints) -> Self:
        """From ranges in any order, which may overlap."""
        order = np.argsort(starts, kind="stable")
        starts, stops = starts[order], np.maximum.accumulate(stops[order])
        is_first = np.ones(len(starts), bool)
        is_first[1:] = starts[1:] > stops[:-1]
        return cls(dim, starts[is_first], stops[np.roll(is_first, -1)])

    @classmethod
    def union(cls, sets: Sequence["Runs"]) -> Self:
        starts = np.concatenate([each.starts for each in sets])
        return cls.merged(sets[0].dim, starts, np.concatenate([each.stops for each in sets]))

    @classmethod
    def of_mask(cls, mask: Mask, first_layer: int = 0) -> Self:
        """The true entries. The mask begins at `first_layer` of the slowest axis."""
        # A row begins and ends outside the set, so its changes alternate: a start, then a stop.
        changes = np.diff(mask, axis=-1, prepend=False, append=False)
        steps = key_steps(mask.ndim)
        keys = steps @ np.unravel_index(np.flatnonzero(changes), changes.shape)
        keys += first_layer * steps[0]
        return cls(mask.ndim, keys[::2].copy(), keys[1::2].copy())

    @property
    def ranges(self) -> tuple[Ints, Ints]:
        return self.starts, self.stops

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    @cached_property
    def firsts(self) -> Ints:
        """The number of each run's first point, and then the count of points: (runs + 1,)."""
        return np.concatenate([[0], np.cumsum(self.lengths)])

    @property
    def count(self) -> int:
        return int(self.firsts[-1])

    def keys(self) -> Ints:
        """Of all points, (count,)."""
        return joined_ranges(self.starts, self.lengths)

    def keys_at(self, numbers: Ints) -> Ints:
        run = np.searchsorted(self.firsts, numbers, side="right") - 1
        return self.starts[run] + (numbers - self.firsts[run])

    def run_of(self, keys: Ints) -> Ints:
        """The last run that starts at or before each key."""
        return np.searchsorted(self.starts, keys, side="right") - 1

    def numbers(self, keys: Ints) -> Ints:
        """For keys that are in the set."""
        run = self.run_of(keys)
        return self.firsts[run] + (keys - self.starts[run])

    def holds(self, keys: Ints) -> Mask:
        stop_of_no_run = [-_BEYOND]
        return keys < np.append(self.stops, stop_of_no_run)[self.run_of(keys)]

    def numbered(self, lows: Ints, highs: Ints) -> Self:
        """The points whose numbers lie in any of some sorted ranges, which do not meet."""
        is_filled = lows < highs
        wanted = lows[is_filled], highs[is_filled]
        _, run, low, high = overlaps(wanted, (self.firsts[:-1], self.firsts[1:]))
        to_key = self.starts[run] - self.firsts[run]
        return type(self)(self.dim, low + to_key, high + to_key)

    def between(self, low: int, high: int) -> Self:
        """The points from number `low` up to `high`."""
        return self.numbered(np.array([low]), np.array([high]))

    def select(self, chosen: Mask) -> Self:
        """The points that a mask, (count,), marks."""
        changes = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        return self.numbered(changes[::2], changes[1::2])

    def shifted(self, step: int) -> Self:
        return type(self)(self.dim, self.starts + step, self.stops + step)

    def __and__(self, other: "Runs") -> Self:
        *_, starts, stops = overlaps(self.ranges, other.ranges)
        return type(self)(self.dim, starts, stops)

    def __sub__(self, other: "Runs") -> Self:
        gaps = Runs(self.dim, np.append(-_BEYOND, other.stops), np.append(other.starts, _BEYOND))
        return self & gaps

    def widened(self) -> Self:
        """With the points that touch the set. Some may lie outside the grid, under false keys."""
        wider = type(self).merged(self.dim, self.starts - 1, self.stops + 1)
        for step in key_steps(self.dim)[:-1]:
            wider = self.union([wider.shifted(-step), wider, wider.shifted(step)])
        return wider

    def corners(self) -> Self:
        """The nodes of a set of cells."""
        nodes = type(self)(self.dim, self.starts, self.stops + 1)
        for step in key_steps(self.dim)[:-1]:
            nodes = self.union([nodes, nodes.shifted(step)])
        return nodes

    def parents(self) -> Self:
        """The cells twice as large that hold a set of cells."""
        steps = key_steps(self.dim)
        first = steps @ (indices_of(self.starts, self.dim) // 2)
        last = steps @ (indices_of(self.stops - 1, self.dim) // 2)
        return self.merged(self.dim, first, last + 1)
