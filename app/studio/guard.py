"""Who may talk to the studio, and how its failures reach the page.

The key keeps out other users of the machine. It travels in each address and never in a cookie,
which a browser would also send to other ports. Checking the host keeps out a foreign site whose
name has been pointed at this machine (DNS rebinding), and checking the origin any other site.
"""

import logging
import secrets
import socket
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.studio.workspace import ForbiddenError

LOOPBACK = frozenset({"localhost", "127.0.0.1", "::1"})
_KEY_BYTES = 24
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_INERT = "default-src 'none'; sandbox"  # the policy of all that is not the page itself


@dataclass(frozen=True)
class Guard:
    host: str  # that the server listens on
    key: str = field(default_factory=lambda: secrets.token_urlsafe(_KEY_BYTES))

    @web.middleware
    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if cause := self._refusal(request):
            return failure(web.HTTPForbidden.status_code, cause)
        return await handler(request)

    def _refusal(self, request: web.Request) -> str | None:
        given = request.query.get("key", "").encode(errors="replace")
        if not secrets.compare_digest(given, self.key.encode()):
            return "this needs the studio's key: open the whole address that it printed"
        authority = request.headers.get("Host", "")
        if _host_of(authority) not in self._own_names(request):
            return "the studio does not answer to this host name"
        if request.headers.get("Origin") not in (None, f"http://{authority}"):
            return "the studio does not answer to other sites"
        return None

    def _own_names(self, request: web.Request) -> frozenset[str]:
        """The port is free, since an SSH tunnel or Docker may put another in front."""
        if self.host in LOOPBACK:
            return LOOPBACK
        reached_address = request.get_extra_info("sockname", [self.host])[0]
        return LOOPBACK | {self.host.lower(), socket.gethostname().lower(), reached_address}


def _host_of(authority: str) -> str | None:
    try:
        return None if "@" in authority else urlsplit(f"//{authority}").hostname
    except ValueError:
        return None


def failure(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)


@web.middleware
async def answer_failures(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Whatever fails, the page gets one line, and the studio goes on."""
    try:
        return await handler(request)
    except web.HTTPException as error:
        return failure(error.status, error.text or error.reason)
    except ForbiddenError as error:
        return failure(web.HTTPForbidden.status_code, str(error))
    except (InputError, RunError, OSError) as error:
        return failure(web.HTTPBadRequest.status_code, str(error))
    except Exception as error:
        message = f"unexpected {type(error).__name__}: {' '.join(str(error).split())}"
        logging.getLogger(__name__).warning("%s: %s", request.path, message)
        return failure(web.HTTPInternalServerError.status_code, message)


async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Content-Security-Policy", _INERT)
