"""Rows of a global array, distributed over ranks in contiguous ranges.

The numbered cells and nodes of any domain are distributed this way.
"""

from typing import Any, Self

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from lattopt.meshes.runtime.parallel import reduce, wait

type Rows = NDArray[Any]


class Slabs:
    """Rank r owns the rows from cuts[r] up to, but not including, cuts[r + 1]. That may be none."""

    def __init__(self, comm: MPI.Comm, cuts: ArrayLike) -> None:
        self.comm = comm
        self.cuts = np.asarray(cuts, dtype=np.int64)
        self.start, self.stop = map(int, self.cuts[comm.rank : comm.rank + 2])
        self.owned = self.stop - self.start
        self.total = int(self.cuts[-1])

    @classmethod
    def even(cls, comm: MPI.Comm, total: int) -> Self:
        """Nearly equal numbers of rows for all ranks. Local."""
        return cls(comm, np.arange(comm.size + 1) * total // comm.size)

    @classmethod
    def counted(cls, comm: MPI.Comm, owned: int) -> Self:
        """Number each rank's rows after those of the rank before. Collective."""
        counts = np.zeros(comm.size + 1, dtype=np.int64)
        counts[comm.rank + 1] = owned
        return cls(comm, np.cumsum(reduce(comm, counts)))

    def window(self, low: int, high: int) -> "Window":
        """Access to the rows from `low` up to `high`, chosen by each rank. Collective."""
        return Window(self, low, high)


class Window:
    """A range of rows that this rank reads, whoever owns them. All calls are collective.

    It does the work of a PETSc scatter: `fetch` is the forward one, and `collect` the reverse one
    that adds. Rows beyond either end of the global array read as zero.
    """

    def __init__(self, slabs: Slabs, low: int, high: int) -> None:
        self.comm = slabs.comm
        self.low = low
        self.size = high - low
        self._slabs = slabs
        windows = np.zeros((self.comm.size, 2), dtype=np.int64)
        windows[self.comm.rank] = low, high
        windows = reduce(self.comm, windows)
        owned_ranges = np.column_stack([slabs.cuts[:-1], slabs.cuts[1:]])
        self._by_owner = _overlaps(owned_ranges, low, high)  # slices of the window
        self._by_reader = _overlaps(windows, slabs.start, slabs.stop)  # slices of the owned rows

    def fetch(self, owned: Rows) -> Rows:
        """The window's rows, (size, …), from those that each rank owns, (owned, …)."""
        owned = np.ascontiguousarray(owned)
        window = np.zeros((self.size, *owned.shape[1:]), owned.dtype)
        requests = [self.comm.Irecv(window[rows], rank) for rank, rows in self._by_owner.items()]
        requests += [self.comm.Isend(owned[rows], rank) for rank, rows in self._by_reader.items()]
        wait(requests)
        return window

    def collect(self, window: Rows) -> Rows:
        """The owned rows, summed over all ranks' windows: the transpose of `fetch`."""
        window, me = np.ascontiguousarray(window), self.comm.rank
        owned = np.zeros((self._slabs.owned, *window.shape[1:]), window.dtype)
        sent = {rank: window[rows] for rank, rows in self._by_owner.items()}
        own_share = sent.pop(me, None)  # it is most of the window, and needs no copy
        senders = [rank for rank in self._by_reader if rank != me]
        received = {rank: np.empty_like(owned[self._by_reader[rank]]) for rank in senders}
        requests = [self.comm.Irecv(buffer, rank) for rank, buffer in received.items()]
        requests += [self.comm.Isend(share, rank) for rank, share in sent.items()]
        wait(requests)
        for rank, rows in self._by_reader.items():
            owned[rows] += received.get(rank, own_share)
        return owned


def _overlaps(ranges: Rows, low: int, high: int) -> dict[int, slice]:
    """Where each rank's range meets [low, high), counted from low."""
    clipped = np.clip(ranges, low, high) - low
    return {rank: slice(a, b) for rank, (a, b) in enumerate(clipped.tolist()) if a < b}
