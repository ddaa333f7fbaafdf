"""Tell a run of the command line that is still going from one that was killed.

It reads the markers of results/exclusion.py. Trying the lock could turn a starting run away.
"""

import time
from contextlib import suppress
from pathlib import Path

import psutil

from lattopt.results.exclusion import _MARKER, _SILENCE_SECONDS, _machine


def is_held(folder: Path) -> bool:
    """Whether a run is at work in it. One on another machine is known only by its marker's age."""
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
