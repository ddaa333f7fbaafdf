"""Rank 0 leads, and the other ranks serve it, asleep between calls.

The stages after the optimization read as serial code. They run inside `lead`, and reach the other
ranks in three ways:

- `collectively` calls a function on all ranks, as a distributed solve needs.
- A `Resident` is an object that stays on all ranks between such calls.
- A `Future` is a call that one other rank makes while rank 0 goes on.

All three are plain calls on this process if there is no other rank to be had: outside `lead`, on
one rank, in another thread, and within one of these calls. So are the first two while a `Future` is
out. Functions, arguments and results are pickled, so a function must be importable by its name.
"""

import itertools
import pickle
import signal
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Concatenate

from mpi4py import MPI
from mpi4py.util import pkl5

from lattopt.meshes.runtime.errors import RunError
from lattopt.meshes.runtime.parallel import on_root, sleep_until, together
from lattopt.meshes.runtime.signals import deferred_signals, handled_signals

_PATIENCE = 10.0  # seconds that a failed rank waits for the others to leave a collective call


@dataclass
class _Team:
    """One rank's view of it."""

    orders: pkl5.Intracomm  # between rank 0 and each other rank; pkl5 has no limit of 2 GB
    comm: MPI.Comm  # for the functions that are called collectively
    futures: list["Future[Any]"] = field(default_factory=list)  # that are out, oldest first
    forgotten: list[int] = field(default_factory=list)  # residents that only rank 0 has dropped
    breakdown: Exception | None = None  # an error that has left other ranks in a collective call


_led: ContextVar[_Team | None] = ContextVar("led", default=None)
_residents: dict[int, Any] = {}
_keys = itertools.count()


def lead[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Like `on_root`, but the other ranks serve rank 0 while it works. Collective."""
    if comm.size == 1:
        return work()
    team = _Team(pkl5.Intracomm(comm.Dup()), comm.Dup())
    outcome: _Outcome[T] = _Outcome()
    if comm.rank == 0:
        with _leading(team):
            outcome = _Outcome.of(work)
        _dismiss(team)
    else:
        _serve(team)
    _residents.clear()
    team.orders.Free()
    team.comm.Free()
    with deferred_signals() if comm.rank else nullcontext():
        if comm.bcast(isinstance(outcome.error, KeyboardInterrupt)):
            raise KeyboardInterrupt
        return on_root(comm, outcome.unwrap)


def size() -> int:
    """The number of ranks that a collective call would now run on."""
    team = _free_team()
    return team.comm.size if team else 1


def alone() -> AbstractContextManager[None]:
    """In this block, and for the residents made in it, no other rank is to be had."""
    return _leading(None)


def collectively[T](
    function: Callable[Concatenate[MPI.Comm, ...], T],
    *arguments: Any,
    shares: Sequence[Any] | None = None,
) -> T:
    """Call `function(comm, *arguments)` on all ranks, and return rank 0's result.

    `shares` has an item for each of the `size()` ranks, which gets it as a last argument. An error
    of any rank is raised here. If it strands the others in a collective call, the job is ended.
    """
    return _call(_free_team(), function, arguments, shares)


class Resident[T]:
    """An object on each rank, made by `make(comm, *arguments)`. See `collectively` for `shares`.

    The objects go when this handle does, on all ranks at the same call.
    """

    def __init__(
        self,
        make: Callable[Concatenate[MPI.Comm, ...], T],
        *arguments: Any,
        shares: Sequence[Any] | None = None,
    ) -> None:
        self.size = size()
        self._team, self._key = _free_team(), next(_keys)
        forget = self._team.forgotten.append if self._team else _drop
        weakref.finalize(self, forget, self._key)
        _call(self._team, partial(_settle, self._key, make), arguments, shares)

    def call[R](
        self,
        method: Callable[Concatenate[T, ...], R],
        *arguments: Any,
        shares: Sequence[Any] | None = None,
    ) -> R:
        """Call `method(object, *arguments)` on all of its ranks, and return rank 0's result."""
        return _call(self._team, partial(_on_resident, self._key, method), arguments, shares)

    def begin[R](self, method: Callable[Concatenate[T, ...], R], *arguments: Any) -> "Future[R]":
        """A `Future` of `method(object, *arguments)`, for an object that is alike on all ranks.

        No signal ends it, so it must be short.
        """
        with _leading(self._team if _led.get() else None):
            return _ShortFuture(partial(_on_resident, self._key, method), None, *arguments)


class Future[T]:
    """`function(*arguments)`, made by the rank that has the fewest such calls before it.

    With no other rank, the call is left until its result is asked for.
    """

    _is_interruptible = True

    def __init__(self, function: Callable[..., T], *arguments: Any) -> None:
        self._work: Callable[[], T] | None = partial(function, *arguments)
        self._outcome: _Outcome[T] = _Outcome()
        self._team = team = _led.get()
        if team and not team.breakdown:
            given = [future._rank for future in team.futures]
            self._rank: int = min(range(1, team.comm.size), key=given.count)
            order = partial(_do_task, pickle.dumps(self._work), self._is_interruptible)
            with _uninterrupted():
                self._sending = team.orders.isend(order, self._rank)
                if self._rank not in given:  # some transports move a message only during a call
                    sleep_until(lambda: self._sending.test()[0])
                self._work = None
                team.futures.append(self)

    def result(self) -> T:
        """Waits for it, and raises what the function raised."""
        if self._work:
            self._outcome, self._work = _Outcome.of(self._work), None
        while self._team and self in self._team.futures:  # a rank answers in the order of its calls
            next(each for each in self._team.futures if each._rank == self._rank)._receive()
        return self._outcome.unwrap()

    def _receive(self) -> None:
        assert self._team
        sleep_until(partial(self._team.orders.Iprobe, self._rank))
        with _uninterrupted():
            self._sending.wait()
            del self._sending
            self._outcome = self._team.orders.recv(source=self._rank)
            self._team.futures.remove(self)


def regroup() -> None:
    """Wait until no `Future` is out, so that collective calls have all ranks again."""
    if team := _led.get():
        _receive_all(team)


class _ShortFuture[T](Future[T]):
    _is_interruptible = False


@dataclass
class _Outcome[T]:
    """What a call has returned or raised."""

    value: Any = None
    error: BaseException | None = None

    @staticmethod
    def of[R](work: Callable[[], R]) -> "_Outcome[R]":
        try:
            return _Outcome(work())
        except (Exception, KeyboardInterrupt) as error:
            return _Outcome(error=error)

    def unwrap(self) -> T:
        if self.error:
            raise self.error
        value: T = self.value
        return value


# Rank 0's side


@contextmanager
def _leading(team: _Team | None) -> Iterator[None]:
    token = _led.set(team)
    try:
        yield
    finally:
        _led.reset(token)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A signal waits for the end of the block, so that no other rank is left in an exchange."""
    with deferred_signals() as received:
        yield
    if received:
        signal.raise_signal(received[0])


def _free_team() -> _Team | None:
    team = _led.get()
    return team if team and not team.futures and not team.breakdown else None


def _call[T](
    team: _Team | None,
    function: Callable[..., T],
    arguments: tuple[Any, ...],
    shares: Sequence[Any] | None,
) -> T:
    """`function(comm, *arguments, share)` on the team's ranks, or with no team on this one."""
    ranks = team.comm.size if team else 1
    if shares is not None and len(shares) != ranks:
        raise ValueError(f"{len(shares)} shares for {ranks} ranks")
    given = [arguments] * ranks if shares is None else [(*arguments, each) for each in shares]
    if team is None:
        with _leading(None):
            return function(MPI.COMM_SELF, *given[0])
    if team.breakdown or not team.orders:
        raise RunError("the other ranks no longer serve this one")
    _receive_all(team)
    forgotten = [team.forgotten.pop() for _ in range(len(team.forgotten))]
    with _uninterrupted(), _leading(None):
        for rank in range(1, ranks):
            team.orders.send(partial(_take_part, forgotten, function, given[rank]), rank)
        return _take_part(forgotten, function, given[0], team).unwrap()


def _receive_all(team: _Team) -> None:
    while team.futures:
        team.futures[0]._receive()


def _dismiss(team: _Team) -> None:
    if team.breakdown:
        raise team.breakdown
    with deferred_signals():
        _receive_all(team)
        for rank in range(1, team.comm.size):
            team.orders.send(None, rank)


# The other ranks' side


def _serve(team: _Team) -> None:
    """Signals are left to rank 0: if one ended this rank, the launcher would end rank 0 too."""
    with deferred_signals():
        while True:
            sleep_until(partial(team.orders.Iprobe, 0))
            order = team.orders.recv(source=0)
            if order is None:
                break
            order(team)
            del order  # its arguments may be large


def _do_task(pickled_work: bytes, is_interruptible: bool, team: _Team) -> None:
    """A signal does end a task, since rank 0 must wait for it before it can stop."""

    def work() -> Any:
        with handled_signals(signal.default_int_handler) if is_interruptible else nullcontext():
            return pickle.loads(pickled_work)()

    try:
        sending = team.orders.isend(_Outcome.of(work), 0)
    except Exception as error:  # what cannot be pickled
        sending = team.orders.isend(_Outcome(error=RunError(str(error))), 0)
    sleep_until(lambda: sending.test()[0])


# Both sides


def _take_part[T](
    forgotten: list[int], function: Callable[..., T], arguments: tuple[Any, ...], team: _Team
) -> _Outcome[T]:
    """One rank's part in a collective call. All ranks come out with the same error, or none."""
    for key in forgotten:
        _drop(key)
    outcome = _Outcome.of(partial(function, team.comm, *arguments))
    arrival = team.orders.Ibarrier()
    deadline = time.monotonic() + _PATIENCE
    sleep_until(lambda: arrival.Test() or bool(outcome.error and time.monotonic() > deadline))
    if isinstance(outcome.error, Exception) and not arrival.Test():
        team.breakdown = outcome.error
        raise outcome.error
    try:
        with together(MPI.Intracomm(team.orders)):
            outcome.unwrap()
    except Exception as error:
        outcome.error = error
    return outcome


def _settle(key: int, make: Callable[..., Any], comm: MPI.Comm, *arguments: Any) -> None:
    _residents[key] = make(comm, *arguments)


def _on_resident[T](key: int, method: Callable[..., T], _: MPI.Comm | None, *arguments: Any) -> T:
    return method(_residents[key], *arguments)


def _drop(key: int) -> None:
    _residents.pop(key, None)
