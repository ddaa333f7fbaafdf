"""What the page can ask for. Files and folders go by their names within the studio's folder."""

import tempfile
from collections.abc import Callable
from dataclasses import asdict
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import quote

from aiohttp import web
from pydantic import BaseModel, Field, ValidationError

from lattopt.case.reader import read_case_text
from lattopt.meshes.runtime.errors import InputError
from lattopt.results.files import writing
from lattopt.results.folder import CLOSEST
from lattopt.studio import draft, outcome, page, progress
from lattopt.studio.downloads import downloads_of
from lattopt.studio.forms import describe_forms
from lattopt.studio.runs import StudioRuns
from lattopt.studio.worker import Worker
from lattopt.studio.workspace import (
    CASE_SUFFIX,
    Workspace,
    is_run,
    keep_copy,
    revision_of,
    save_case,
    unused,
)

MEGABYTE = 10**6
_EXAMPLE = "bracket.step"
_CHUNK_BYTES = 2**20
_CHECK_PATIENCE = 8.0  # seconds for an outdated check to end; starting anew costs about as much


class KeyChange(BaseModel):
    path: tuple[str | int, ...] = Field(min_length=1)
    value: Any = None


class Message(BaseModel):
    """The body of a request."""

    name: str  # of a part, a case or a run
    text: str = ""  # of the case
    revision: str | None = None
    changes: list[KeyChange] = []


class StudioRoutes:
    def __init__(
        self, workspace: Workspace, opened: str | None, rank_count: draft.RankCount, most_mb: float
    ) -> None:
        """`opened` is what the page shows first, and `most_mb` limits an upload."""
        self._workspace, self._opened = workspace, opened
        self._rank_count, self._most_mb = rank_count, most_mb
        self._runs = StudioRuns(workspace)
        # Edits must not wait for a check, which may take long and can be given up.
        self._worker, self._checker = Worker(workspace.root), Worker(workspace.root)
        self._latest_check: web.Request | None = None

    def table(self) -> list[web.RouteDef]:
        asked = [self.forms, self.folder, self.status, self.preview, self.result, self.download]
        told = [self.upload, self.example, self.open, self.edit, self.protect, self.part]
        told += [self.check, self.save, self.start, self.stop, self.resume]
        return [
            web.get("/", page.page),
            web.get("/{folder:web|viewer}/{name}", page.module),
            *(web.get(f"/api/{handler.__name__}", handler) for handler in asked),
            *(web.post(f"/api/{handler.__name__}", handler) for handler in told),
        ]

    def warm_up(self) -> None:
        """Have the worker do its imports while the browser opens."""
        self._worker.start()

    def close(self) -> None:
        self._worker.stop()
        self._checker.stop()

    async def forms(self, _request: web.Request) -> web.Response:
        return web.json_response(describe_forms())

    async def folder(self, _request: web.Request) -> web.Response:
        listing = self._workspace.listing()
        states = {name: self._state(name) for name in listing.runs}
        about = {"root": str(self._workspace.root), "opened": self._opened, "mostMb": self._most_mb}
        return web.json_response(asdict(listing) | about | {"states": states})

    def _state(self, name: str) -> str:
        try:
            return self._runs.status(self._workspace.path(name)).state
        except (InputError, OSError):
            return "failed"

    async def upload(self, request: web.Request) -> web.Response:
        """The body is the file."""
        wanted = self._workspace.upload_path(request.query.get("name", ""))
        self._refuse_if_too_large(wanted, request.content_length or 0)
        with writing(wanted), tempfile.NamedTemporaryFile(prefix=".", dir=wanted.parent) as file:
            async for chunk in request.content.iter_chunked(_CHUNK_BYTES):
                self._refuse_if_too_large(wanted, file.tell() + len(chunk))
                file.write(chunk)
            file.flush()
            kept = keep_copy(Path(file.name), wanted)
        return web.json_response({"name": self._workspace.name(kept)})

    def _refuse_if_too_large(self, path: Path, size: int) -> None:
        if size > self._most_mb * MEGABYTE:
            raise web.HTTPRequestEntityTooLarge(
                int(self._most_mb * MEGABYTE),
                size,
                text=f"{path.name}: an upload may have at most {self._most_mb:,g} MB; "
                f"copy a larger file into {self._workspace.root}",
            )

    async def example(self, _request: web.Request) -> web.Response:
        source = Path(str(files("lattopt.examples") / _EXAMPLE))
        kept = keep_copy(source, self._workspace.root / _EXAMPLE)
        return web.json_response({"name": self._workspace.name(kept)})

    async def open(self, request: web.Request) -> web.Response:
        """A case as it is, or a new one for a part. Nothing is written."""
        path = self._workspace.path((await _message(request)).name)
        if path.suffix.lower() == CASE_SUFFIX:
            revision, text = revision_of(path), read_case_text(path)
        else:
            revision, text = None, await self._worker.call(draft.new_case, path)
            path = unused(path.with_suffix(CASE_SUFFIX), CASE_SUFFIX)
        name = self._workspace.name(path)
        return web.json_response({"name": name, "text": text, "revision": revision})

    async def edit(self, request: web.Request) -> web.Response:
        message, path = await self._about_case(request)
        text = message.text
        if changes := [(each.path, each.value) for each in message.changes]:
            text = await self._worker.call(draft.changed, text, path, changes)
        return await self._answer(draft.review, text, path)

    async def protect(self, request: web.Request) -> web.Response:
        message, path = await self._about_case(request)
        text = await self._worker.call(draft.protected, message.text, path)
        return await self._answer(draft.review, text, path)

    async def part(self, request: web.Request) -> web.Response:
        message, path = await self._about_case(request)
        return await self._answer(draft.view_of_part, message.text, path)

    async def check(self, request: web.Request) -> web.Response:
        message, path = await self._about_case(request)
        self._latest_check = request
        await self._checker.make_way(_CHECK_PATIENCE)
        if self._latest_check is not request:
            raise web.HTTPConflict(text="a later check has taken its place")
        found = await self._checker.call(draft.check, message.text, path, self._rank_count)
        return web.json_response(found)

    async def save(self, request: web.Request) -> web.Response:
        message, path = await self._about_case(request)
        save_case(path, message.text, message.revision)
        return web.json_response({"revision": revision_of(path)})

    async def start(self, request: web.Request) -> web.Response:
        _, path = await self._about_case(request)
        command = await self._worker.call(draft.command_for, path)
        folder = self._runs.start(path, command)
        self._checker.stop()  # the run needs its core and its memory
        return web.json_response({"name": self._workspace.name(folder)})

    async def stop(self, request: web.Request) -> web.Response:
        self._runs.stop(self._run((await _message(request)).name))
        return web.json_response({})

    async def resume(self, request: web.Request) -> web.Response:
        folder = self._run((await _message(request)).name)
        await self._worker.call(draft.command_for, self._runs.case_of(folder))
        self._runs.resume(folder)
        return web.json_response({})

    async def status(self, request: web.Request) -> web.Response:
        folder = self._run(request.query.get("name", ""))
        status = self._runs.status(folder)
        found = asdict(status) | {"files": list(map(asdict, downloads_of(folder, status)))}
        found |= {"plots": progress.plots_of(folder), "stamp": progress.preview_stamp(folder)}
        return web.json_response(found)

    async def preview(self, request: web.Request) -> web.Response:
        return await self._answer(outcome.preview_of, self._run(request.query.get("name", "")))

    async def result(self, request: web.Request) -> web.Response:
        return await self._answer(outcome.result_of, self._run(request.query.get("name", "")))

    async def download(self, request: web.Request) -> web.StreamResponse:
        path = self._workspace.path(request.query.get("name", ""))
        is_set_aside = path.parent.name == CLOSEST and not is_run(path.parent)
        folder = path.parent.parent if is_set_aside else path.parent
        is_ours = folder.is_relative_to(self._workspace.root) and is_run(folder)
        offered = downloads_of(folder, self._runs.status(folder)) if is_ours else []
        if not (file := next((each for each in offered if folder / each.name == path), None)):
            raise web.HTTPNotFound(text=f"{path.name} is no file that a run offers")
        disposition = f"attachment; filename*=UTF-8''{quote(file.saved_as)}"
        return web.FileResponse(path, headers={"Content-Disposition": disposition})

    def _run(self, name: str) -> Path:
        if not is_run(folder := self._workspace.path(name)):
            raise web.HTTPNotFound(text=f"{name} holds no run")
        return folder

    async def _about_case(self, request: web.Request) -> tuple[Message, Path]:
        message = await _message(request)
        return message, self._workspace.case_path(message.name)

    async def _answer(self, function: Callable[..., Any], *arguments: Any) -> web.Response:
        return web.json_response(await self._worker.call(function, *arguments))


async def _message(request: web.Request) -> Message:
    try:
        return Message.model_validate_json(await request.read())
    except ValidationError as error:
        raise InputError(f"the request is malformed: {error.errors()[0]['msg']}") from None
