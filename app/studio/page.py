"""The page, its styles and its modules."""

import secrets
from pathlib import Path

from aiohttp import web
from jinja2 import Environment, FileSystemLoader

from lattopt.report import web as viewer

_WEB = Path(__file__).parent / "web"
_POLICY = (
    "default-src 'none'; script-src 'self' 'nonce-{nonce}'; style-src 'nonce-{nonce}'; "
    "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


def _modules() -> list[str]:
    """Their addresses. The studio's own import the viewer's from ../viewer/."""
    viewers = [viewer.THREE, *(path.name for path in viewer.FOLDER.glob("*.js"))]
    return [f"/viewer/{name}" for name in viewers] + [f"/web/{x.name}" for x in _WEB.glob("*.js")]


async def page(request: web.Request) -> web.Response:
    """An import map adds the key to each module's address."""
    nonce, key = secrets.token_urlsafe(), request.query["key"]
    loader = FileSystemLoader([_WEB, viewer.FOLDER])
    template = Environment(loader=loader, autoescape=True).get_template("studio.html")
    imports = {address: f"{address}?key={key}" for address in _modules()}
    return web.Response(
        text=template.render(nonce=nonce, import_map={"imports": imports}),
        content_type="text/html",
        headers={"Content-Security-Policy": _POLICY.format(nonce=nonce)},
    )


async def module(request: web.Request) -> web.Response:
    if request.path not in _modules():
        raise web.HTTPNotFound
    name, is_own = request.match_info["name"], request.path.startswith("/web/")
    source = (_WEB / name).read_text("utf-8") if is_own else viewer.module_source(name)
    return web.Response(text=source, content_type="text/javascript")
