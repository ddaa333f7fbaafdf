"""Collective calls that keep ranks in step, also when one of them fails.

These calls give up the core while they wait. MPI's own waits spin, which costs a whole time slice
for each message as soon as ranks outnumber free cores.
"""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

# Between looks at something that may be long in coming: a share of the time waited so far, so
# that a short wait ends promptly and a long one costs next to nothing.
_NAP_SHARE = 0.05
_SHORTEST_NAP, _LONGEST_NAP = 5e-5, 2e-3  # seconds


def wait(requests: Sequence[MPI.Request]) -> None:
    """MPI's Waitall, but other processes may use the core meanwhile."""
    while not MPI.Request.Testall(requests):
        os.sched_yield()


def reduce(comm: MPI.Comm, values: ArrayLike, operation: MPI.Op = MPI.SUM) -> Any:
    """The sum (or MPI.MAX, MPI.MIN) over ranks of a number or array, on all ranks. Collective."""
    result = np.array(values, order="C")
    if comm.size > 1:
        wait([comm.Iallreduce(MPI.IN_PLACE, result, operation)])
    return result if result.ndim else result.item()


def sleep_until(has_happened: Callable[[], bool]) -> None:
    """For waits that may be long."""
    started = time.monotonic()
    while not has_happened():
        nap = _NAP_SHARE * (time.monotonic() - started)
        time.sleep(min(max(nap, _SHORTEST_NAP), _LONGEST_NAP))


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """If the block raises on any rank, raise the lowest such rank's error on all. Collective.

    The block itself must not communicate, since a rank that fails leaves it early.
    """
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first_failed = reduce(comm, comm.size if failure is None else comm.rank, MPI.MIN)
    if first_failed == comm.size:
        return
    copy = comm.bcast(failure, root=first_failed) if comm.size > 1 else None
    if comm.rank == first_failed and failure is not None:
        raise failure  # the original has the traceback
    raise copy or RuntimeError()


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do the work on rank 0, and return its result or raise its error on all ranks. Collective."""
    if comm.size == 1:
        return work()
    result = None
    with together(comm):
        try:
            result = work() if comm.rank == 0 else None
        finally:
            sleep_until(comm.Ibarrier().Test)
    shared: T = comm.bcast(result)
    return shared
