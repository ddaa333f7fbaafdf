"""Stop between two iterations, and not within one, when a signal arrives."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from lattopt.meshes.runtime.errors import RunError


class Stopped(RunError):
    """A signal ended the run, after a checkpoint was saved."""


@contextmanager
def deferred_signals() -> Iterator[list[int]]:
    """Note SIGINT and SIGTERM in a list, to be acted on between iterations."""
    received: list[int] = []
    with handled_signals(lambda number, _: received.append(number)):
        yield received


@contextmanager
def handled_signals(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Give SIGINT and SIGTERM to this handler. Only the main thread has signals."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier or signal.SIG_DFL)
