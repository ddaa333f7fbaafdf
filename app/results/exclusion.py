"""Keeping two runs out of one folder, also where the file system has no locks. Serial.

A lock on the folder is exact, but on a cluster it may fail, or hold on one node only. So a run also
keeps an empty marker file in the folder, and touches it every few seconds. It makes its marker
before it looks for others, so of two runs that start together at least one sees the other.
"""

import fcntl
import hashlib
import logging
import os
import platform
import secrets
import threading
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from lattopt.meshes.runtime.errors import InputError

logger = logging.getLogger(__name__)

_MARKER = ".running"  # followed by the machine, the process id and a random word
_TOUCH_SECONDS = 2.0
# A marker that is untouched for so long is a killed run's. A busy file server may stall for less.
_SILENCE_SECONDS = 60.0


def exclude_other_runs(out: Path, held: ExitStack) -> None:
    """Until `held` is closed. Raises `InputError` if another run is there already."""
    has_lock = _lock(out, held)
    own = _place_marker(out, held)
    for marker in out.glob(f"{_MARKER}-*-*-*"):
        if marker.name == own.name:
            continue
        if _is_running(marker, own, has_lock):
            raise _taken(out)
        _remove(marker)


def is_held(folder: Path) -> bool:
    """Whether a run is at work in it. One on another machine is known only by its marker's age.

    It only reads the markers, since trying the lock could turn a starting run away.
    """
    for marker in folder.glob(f"{_MARKER}-*-*-*"):
        with suppress(OSError, ValueError):  # it has just ended, or the name is no run's
            _, machine, process, _ = marker.name.split("-", 3)
            is_fresh = time.time() - marker.stat().st_mtime < _SILENCE_SECONDS
            if is_fresh and (machine != _machine() or _is_alive(int(process))):
                return True
    return False


def _is_alive(pid: int) -> bool:
    with suppress(psutil.Error):
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    return False


def _taken(out: Path) -> InputError:
    return InputError(f"{out}: another run is writing to this folder")


def _lock(out: Path, held: ExitStack) -> bool:
    """False if the file system has no locks."""
    handle = os.open(out, os.O_RDONLY)
    held.callback(os.close, handle)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _taken(out) from None
    except OSError:
        return False
    return True


def _place_marker(out: Path, held: ExitStack) -> Path:
    marker = out.absolute() / f"{_MARKER}-{_machine()}-{os.getpid()}-{secrets.token_hex(4)}"
    marker.touch()
    held.callback(_remove, marker)
    released = threading.Event()

    def keep_touching() -> None:
        while not released.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                marker.touch()

    thread = threading.Thread(target=keep_touching, daemon=True)
    thread.start()
    held.callback(thread.join)
    held.callback(released.set)
    return marker


def _is_running(marker: Path, own: Path, has_lock: bool) -> bool:
    """Whether a marker's run is alive. For one on another machine, that takes watching it."""
    _, machine, process, _ = marker.name.split("-", 3)
    try:
        touched = _last_touch(marker)
        silence = max(_last_touch(own) - touched, 0)  # both by the file server's clock
        if silence > _SILENCE_SECONDS:
            return False
        if machine == _machine():
            return not has_lock and psutil.pid_exists(int(process))

        logger.info("waiting to see whether a run on another machine still uses %s", marker.parent)
        deadline = time.monotonic() + _SILENCE_SECONDS - silence
        while time.monotonic() < deadline:
            time.sleep(_TOUCH_SECONDS / 2)
            if _last_touch(marker) != touched:
                return True
    except FileNotFoundError:
        pass  # it has just ended
    return False


def _last_touch(marker: Path) -> float:
    """NFS answers `stat` from a cache, but asks the server when a file is opened."""
    with marker.open("rb") as file:
        return os.fstat(file.fileno()).st_mtime


def _remove(marker: Path) -> None:
    with suppress(OSError):
        marker.unlink()


def _machine() -> str:
    """A name for the running kernel. Its containers share it, as they share its locks."""
    try:
        name = Path("/proc/sys/kernel/random/boot_id").read_text()
    except OSError:
        name = platform.node()
    return hashlib.sha256(name.encode()).hexdigest()[:12]
