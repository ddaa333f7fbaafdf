"""The same script gives the same answers alone, and with other ranks serving."""

import os
import signal
import sys
import time
from pathlib import Path

import pytest
from mpi4py import MPI
from support import on_ranks

from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.signals import handled_signals


def total(comm, factor, numbers):
    return comm.allreduce(factor * sum(numbers))


def fail_on_last(comm):
    if comm.rank == comm.size - 1:
        raise InputError("the last rank fails")


def count_tallies(comm):
    return comm.allreduce(Tally.alive)


def interrupt_all(comm):
    os.kill(os.getpid(), signal.SIGINT)
    comm.Barrier()


def busy_share(comm, since):
    """Of the last rank's time since an earlier call."""
    now = time.process_time(), time.monotonic()
    return comm.bcast((now[0] - since[0]) / (now[1] - since[1]) if since else now, comm.size - 1)


class Tally:
    alive = 0

    def __init__(self, comm, start):
        self.comm, self.count = comm, start
        Tally.alive += 1

    def __del__(self):
        Tally.alive -= 1

    def add(self, step):
        self.count += step
        return self.comm.allreduce(self.count)


def script():
    ranks = team.size()
    shares = [range(rank, 10, ranks) for rank in range(ranks)]
    assert team.collectively(total, 2, shares=shares) == 90
    with pytest.raises(InputError, match="the last rank fails"):
        team.collectively(fail_on_last)
    with pytest.raises(KeyboardInterrupt):
        team.collectively(interrupt_all)

    tally = team.Resident(Tally, shares=[5] * ranks)
    tasks = [team.Future(os.getpid) for _ in range(3)]
    assert team.size() == 1
    assert [tally.call(Tally.add, 1), tally.call(Tally.add, 2)] == [6 * ranks, 8 * ranks]
    assert len({task.result() for task in reversed(tasks)}) == max(ranks - 1, 1)
    assert team.collectively(count_tallies) == team.size() == ranks
    del tally
    assert team.collectively(count_tallies) == 0

    with pytest.raises(ValueError, match="invalid literal"):
        team.Future(int, "one").result()
    since = team.collectively(busy_share, None)
    time.sleep(0.3)
    assert team.collectively(busy_share, since) < 0.5
    team.Future(time.sleep, 0.01)  # is never asked for
    return ranks


def fail():
    raise InputError("rank 0 fails")


def led():
    sys.path.append(str(Path(__file__).parent))
    import test_team  # by a name that the other ranks can import

    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(InputError, match="rank 0 fails"):
        team.lead(MPI.COMM_WORLD, fail)
    return MPI.COMM_WORLD.gather(team.lead(MPI.COMM_WORLD, test_team.script))


def test_alone_all_calls_are_plain():
    with handled_signals(signal.default_int_handler):  # a shell's background job ignores SIGINT
        assert script() == 1


def test_other_ranks_serve():
    assert on_ranks(3, led, timeout=60) == [3, 3, 3]
