"""Listen, and serve the studio until a signal ends it."""

import asyncio
import errno
import signal
import socket
from collections.abc import Callable
from pathlib import Path

from aiohttp import web

from lattopt.meshes.runtime.errors import InputError
from lattopt.report.web.three import three_module
from lattopt.studio.draft import RankCount
from lattopt.studio.guard import Guard, add_headers, answer_failures
from lattopt.studio.routes import MEGABYTE, StudioRoutes
from lattopt.studio.workspace import Workspace, is_run

_USUAL_PORT = 8650  # tried first, so that a tunnel can be made before the studio starts
_MOST_UPLOAD_MB = 1000  # an STL of twenty million triangles
_MOST_REQUEST_MB = 100  # of any other request: above the largest case file
_PATIENCE = 1.0  # seconds that requests in hand get, when the studio ends
_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}  # and one by which it is then reached


def serve(
    target: Path, host: str, port: int | None, rank_count: RankCount, ready: Callable[[str], None]
) -> None:
    """`ready` is called with the whole address, once it answers."""
    workspace, opened = _workspace_of(target)
    three_module()  # if it is missing, that is better said here than in an empty page
    with _listen(host, port) as listener:
        routes = StudioRoutes(workspace, opened, rank_count, _MOST_UPLOAD_MB)
        asyncio.run(_run(listener, Guard(host), routes, ready))


def make_app(guard: Guard, routes: StudioRoutes) -> web.Application:
    middlewares = [guard.admit, answer_failures]
    app = web.Application(middlewares=middlewares, client_max_size=_MOST_REQUEST_MB * MEGABYTE)
    app.on_response_prepare.append(add_headers)
    app.add_routes(routes.table())
    return app


def _workspace_of(target: Path) -> tuple[Workspace, str | None]:
    """The folder, and the name of the part, case or run in it that is opened first."""
    if not target.exists():
        raise InputError(f"{target}: no such file or folder")
    path = target.resolve()
    if path.is_file():
        return Workspace(path.parent), path.name
    return Workspace(path), "." if is_run(path) else None


def _listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, _USUAL_PORT if port is None else port), family=family)
    except OverflowError:
        raise InputError(f"--port {port}: must be from 0 to 65535") from None
    except OSError as error:
        if error.errno not in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(f"--host {host}: is not an address of this machine") from None
        if port is None:
            return _listen(host, 0)  # any free one
        raise InputError(f"--port {port}: is taken, or not allowed; give another") from None


async def _run(
    listener: socket.socket, guard: Guard, routes: StudioRoutes, ready: Callable[[str], None]
) -> None:
    ended = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, ended.set)
    runner = web.AppRunner(make_app(guard, routes), access_log=None, shutdown_timeout=_PATIENCE)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        routes.warm_up()
        host = _ANY_ADDRESS.get(guard.host, guard.host)
        authority = f"[{host}]" if ":" in host else host
        ready(f"http://{authority}:{listener.getsockname()[1]}/?key={guard.key}")
        await ended.wait()
    finally:
        routes.close()
        await runner.cleanup()
