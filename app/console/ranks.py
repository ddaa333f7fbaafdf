"""End all ranks together, with one message, whichever of them fails."""

import os
import time
import warnings
from collections.abc import Callable
from typing import NoReturn

import mpi4py

from lattopt.console import display
from lattopt.console.failure import Failure
from lattopt.console.launch import Launcher, find_mpiexec

mpi4py.rc(initialize=False, finalize=True)  # under a foreign launcher, starting MPI may abort
warnings.filterwarnings("ignore", "suspicious MPI")  # _refuse says it once, with the cure
from mpi4py import MPI  # noqa: E402

_PATIENCE = 2.0  # seconds that a failed rank waits for the others, twice over


def on_all_ranks(launcher: Launcher, work: Callable[[], Failure | None]) -> int:
    """Do the work, and return the exit status that all ranks agree on. Collective."""
    if not _start(launcher):
        return _refuse(launcher)
    comm = MPI.COMM_WORLD.Dup()  # the work may leave messages in flight on the world
    failure = work()
    arrival = comm.Ibarrier()
    if failure and not _completes(arrival, _PATIENCE):
        notices = [comm.isend(None, rank) for rank in range(comm.rank + 1, comm.size)]
        if not _completes(arrival, _PATIENCE):
            _abort(comm, failure)
        for notice in notices:
            notice.Free()
    _completes(arrival, float("inf"))
    first = next(filter(None, comm.allgather(failure)), None)
    if first and comm.rank == 0:
        display.error(first.message)
    return first.status if first else 0


def _start(launcher: Launcher) -> bool:
    """Start MPI, if it can work with this launcher."""
    if MPI.get_vendor()[0] != "Open MPI":
        needs_pmix = "PMIX_RANK" in os.environ and "PMI_RANK" not in os.environ
        has_pmix = "--with-pmix" in MPI.Get_library_version()
        if "OMPI_COMM_WORLD_SIZE" in os.environ or (needs_pmix and not has_pmix):
            return False
    if not MPI.Is_initialized():
        MPI.Init_thread()
    return MPI.COMM_WORLD.size == launcher.size


def _completes(request: MPI.Request, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.005)
    return True


def _abort(comm: MPI.Comm, failure: Failure) -> NoReturn:
    """The others wait for ever in some collective call. The lowest failed rank speaks."""
    if any(comm.Iprobe() for _ in range(100)):  # a probe may need several calls to see a message
        time.sleep(5 * _PATIENCE)
    else:
        display.error(f"{failure.message} [rank {comm.rank}]")
        time.sleep(0.2)  # for the launcher to pass it on
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
    MPI.COMM_WORLD.Abort(failure.status)


def _refuse(launcher: Launcher) -> int:
    """Each process would believe that it is rank 0, and all would write the same files."""
    if launcher.rank == 0:
        cure = "srun --mpi=pmi2" if launcher.name == "srun" else find_mpiexec()
        display.error(
            f"{launcher.name} started {launcher.size} copies that do not see each other, since "
            f"it does not match lattopt's MPI ({MPI.get_vendor()[0]}); "
            f"use `lattopt run -n {launcher.size}` with no launcher, or start it with {cure}"
        )
    else:
        time.sleep(_PATIENCE)  # launchers kill the rest when one process fails
    return 2
