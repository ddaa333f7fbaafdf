"""Move rows between the ranks that own them and the order in which files store them."""

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.partition import Rows, Slabs
from lattopt.meshes.runtime.arrays import Ints
from lattopt.meshes.runtime.parallel import reduce


class Ordering:
    """Sorts all ranks' rows by their `keys`, which are distinct and not negative. Collective.

    Once they are sorted, each rank holds a run of them: that of an even share of the keys' range.
    With no keys they are in order already, and nothing is moved or copied.
    """

    def __init__(self, comm: MPI.Comm, keys: Ints | None) -> None:
        self._comm, self._is_in_order = comm, keys is None
        if keys is None:
            return
        bound = reduce(comm, int(keys.max(initial=0)), MPI.MAX) + 1
        destinations = np.searchsorted(Slabs.even(comm, bound).cuts, keys, side="right") - 1
        self._sent = np.argsort(keys)
        self._sent_counts = np.bincount(destinations, minlength=comm.size)
        self._received_counts = np.array(comm.alltoall(self._sent_counts.tolist()))
        received = self._exchange(keys[self._sent], self._sent_counts, self._received_counts)
        self._received = np.argsort(received)

    def sorted_count(self, owned: int) -> int:
        """The length of this rank's run, if it owns so many rows. Local."""
        return owned if self._is_in_order else len(self._received)

    def sort(self, owned: Rows) -> Rows:
        """This rank's run of the sorted rows, from the rows that it owns."""
        if self._is_in_order:
            return owned
        received = self._exchange(owned[self._sent], self._sent_counts, self._received_counts)
        return received[self._received]

    def unsort(self, run: Rows) -> Rows:
        """The inverse of `sort`."""
        if self._is_in_order:
            return run
        as_received = run[np.argsort(self._received)]
        as_sent = self._exchange(as_received, self._received_counts, self._sent_counts)
        return as_sent[np.argsort(self._sent)]

    def _exchange(self, rows: Rows, sent_counts: Ints, received_counts: Ints) -> Rows:
        width = int(np.prod(rows.shape[1:]))
        received = np.empty((received_counts.sum(), *rows.shape[1:]), rows.dtype)
        sent = np.ascontiguousarray(rows)
        self._comm.Alltoallv([sent, width * sent_counts], [received, width * received_counts])
        return received
