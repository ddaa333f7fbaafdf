"""A process that does the studio's slow work, so that no file can stall or crash the server."""

import asyncio
import logging
import multiprocessing
import os
import signal
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from lattopt.meshes.runtime.confinement import FOLDER_VARIABLE
from lattopt.meshes.runtime.errors import InputError, RunError


class Worker:
    """It takes one call at a time, and keeps its caches between them. It starts when needed."""

    def __init__(self, folder: Path) -> None:
        """It works in this folder, and is confined to it."""
        self._folder = folder
        self._turn = asyncio.Lock()
        self._running: tuple[BaseProcess, Connection] | None = None

    async def call[**P, T](self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """`function` must be at the top of its module. Its errors are raised again here."""
        async with self._turn:
            connection = self._connection()
            try:
                answer = await asyncio.to_thread(_ask, connection, (function, args, kwargs))
            except (EOFError, OSError):
                self.stop()
                raise RunError(
                    "the work was cut short; a file may be damaged, or too large for the memory"
                ) from None
        if isinstance(answer, Exception):
            raise answer
        return answer

    async def make_way(self, patience: float) -> None:
        """Wait for the call in hand, but end it after so many seconds."""
        try:
            async with asyncio.timeout(patience), self._turn:
                pass
        except TimeoutError:
            self.stop()

    def start(self) -> None:
        self._connection()

    def stop(self) -> None:
        """A call that is in hand fails, and the next one starts a new process."""
        if self._running:
            process, _ = self._running
            self._running = None
            process.kill()
            process.join()

    def _connection(self) -> Connection:
        if not (self._running and self._running[0].is_alive()):
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, self._folder), daemon=True)
            process.start()
            theirs.close()
            self._running = process, ours
        return self._running[1]


def _ask(connection: Connection, call: tuple[Any, ...]) -> Any:
    connection.send(call)
    return connection.recv()


def _serve(connection: Connection, folder: Path) -> None:
    os.chdir(folder)
    os.environ[FOLDER_VARIABLE] = str(folder)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's, which then ends this
    logging.getLogger("lattopt").addHandler(logging.NullHandler())  # warnings are for the page
    while True:
        try:
            function, args, kwargs = connection.recv()
            connection.send(_outcome(function, args, kwargs))
        except (EOFError, BrokenPipeError):
            return


def _outcome(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    try:
        return function(*args, **kwargs)
    except InputError as error:
        return InputError(str(error))
    except (RunError, OSError) as error:
        return RunError(str(error))
    except Exception as error:  # which may not survive the pipe as it is
        return RunError(f"unexpected {type(error).__name__}: {' '.join(str(error).split())}")
