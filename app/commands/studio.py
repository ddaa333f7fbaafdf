"""lattopt studio"""

import os
import sys
import threading
import webbrowser
from pathlib import Path

from lattopt.commands.options import Switch
from lattopt.console import display
from lattopt.console.rank_count import ranks_for


def studio(
    target: Path = Path(),
    /,
    *,
    port: int | None = None,
    host: str = "127.0.0.1",
    no_browser: Switch = False,
) -> None:
    """Set up a case by clicking on the part, run it, and look at the lattice, all in the browser.

    Args:
        target: A part, a case or a folder. The studio reads and writes only below that folder, or
            below the file's.
        port: Where to listen; 0 takes any free port. Default: 8650, or another if that is taken.
        host: The address to listen on. In Docker, give 0.0.0.0.
        no_browser: Only print the address.
    """
    import mpi4py

    mpi4py.rc(initialize=False)  # the server only starts processes, which MPI would disturb

    from lattopt.studio.guard import LOOPBACK
    from lattopt.studio.server import serve

    def ready(address: str) -> None:
        display.say(address)
        display.say("open that address; Ctrl-C ends the studio, and leaves its runs going")
        if host not in LOOPBACK:
            display.say(f"it listens on {host} without encryption, for anyone who has its key")
        if not no_browser and _has_screen():
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(target, host, port, ranks_for, ready)


def _has_screen() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")
    return sys.platform != "linux" or any(os.environ.get(name) for name in names)
