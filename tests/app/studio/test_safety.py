"""Who may reach the studio, and what it may reach."""

import asyncio
import json
import re
import shutil

import psutil
import pytest
import trimesh
from aiohttp.test_utils import TestClient, TestServer
from studios import BLOCK, served
from support import ROOT

from lattopt.studio.guard import Guard
from lattopt.studio.routes import StudioRoutes
from lattopt.studio.server import make_app
from lattopt.studio.workspace import Workspace

OUTSIDE = "outside the studio's folder"


@pytest.fixture(scope="module")
def outside(folder):
    """A case, a part and a run beside the studio's folder, and links to them from within."""
    place = folder.parent / "outside"
    (place / "secret.toml").write_text(BLOCK)
    (place / "summary.json").write_text("{}")
    trimesh.creation.box([20, 30, 40]).export(place / "lattice.stl")
    (folder / "linked").symlink_to(place)
    (folder / "linked.toml").symlink_to(place / "secret.toml")
    return place


def test_it_listens_on_loopback_alone(studio):
    sockets = psutil.Process(studio.process.pid).net_connections("inet")
    listening = [each.laddr for each in sockets if each.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", studio.port)]
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?key=[\w-]{32}", studio.address)


@pytest.mark.parametrize("key", [None, "", "wrong", "é"])
def test_every_route_needs_the_key(studio, folder, key):
    routes = StudioRoutes(Workspace(folder), None, min, 1).table()
    asked = [(each.method, re.sub(r"\{.*", "web/main.js", each.path)) for each in routes]
    statuses = {studio.request(*each, key=key)[0] for each in [*asked, ("GET", "/other")]}
    assert statuses == {403}
    assert len(asked) > 15
    assert studio.request("GET", "/")[0] == studio.request("GET", "/web/main.js")[0] == 200


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://example.com"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),  # another server of this machine
        ({"Host": "example.com"}, 403),
        ({"Host": "localhost.example.com"}, 403),
        ({"Host": "example.com", "Origin": "http://example.com"}, 403),  # a rebound name
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),  # an SSH tunnel
    ],
)
def test_other_hosts_and_origins_are_refused_even_with_the_key(studio, headers, status):
    assert studio.request("GET", "/api/folder", headers=headers)[0] == status


def test_on_every_address_as_in_docker_it_still_refuses_other_names(studio, tmp_path):
    with served(tmp_path, "--host", "0.0.0.0") as wide:
        assert wide.key != studio.key
        assert wide.request("GET", "/", headers={"Host": "localhost:80"})[0] == 200
        assert wide.request("GET", "/", headers={"Host": "example.com"})[0] == 403
        assert wide.request("GET", "/", key=studio.key)[0] == 403


@pytest.mark.parametrize("route", ["open", "edit", "save", "check", "start"])
def test_no_case_outside_the_folder_is_read_or_written(studio, outside, route):
    names = ["../outside/secret.toml", str(outside / "secret.toml"), "linked/secret.toml"]
    for name in [*names, "linked.toml", "linked/new.toml", ".git/x.toml", "a\0.toml"]:
        body = json.dumps({"name": name, "text": "changed = 1"})
        assert studio.request("POST", f"/api/{route}", body)[0] == 403, name
    assert (outside / "secret.toml").read_text() == BLOCK
    assert not (outside / "new.toml").exists()


def test_no_other_file_is_listed_served_or_saved(studio, folder, outside):
    for route, name in [("download", "linked/lattice.stl"), ("result", "../outside")]:
        assert studio.request("GET", f"/api/{route}", name=name)[0] == 403
    for path in ["/web/../page.py", "/web/..%2Fpage.py", "/viewer/three.py"]:
        assert studio.request("GET", path)[0] == 404
    assert "is not a case" in studio.tell("save", name="start.sh", text="exit")["error"]
    assert "linked" not in json.dumps(studio.ask("folder"))
    (folder / "run").mkdir()
    (folder / "run/summary.json").write_text("{}")
    (folder / "run/design.h5").symlink_to(outside / "lattice.stl")
    assert OUTSIDE in studio.ask("result", name="run")["error"]
    assert OUTSIDE in studio.ask("download", name="run/design.h5")["error"]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        (["domain"], {"file": "../outside/lattice.stl", "voxel_size": 5}),
        (["domain"], {"file": "../outside/missing.stl", "voxel_size": 5}),
        (["domain"], {"file": "..\\outside\\LATTICE.stl", "voxel_size": 5}),
        (["solid", 0], {"region": {"file": "linked/lattice.stl"}}),
        (["material", "model"], "../outside/lattice.stl"),
        (["solver", "log_view"], ":../outside/log.txt"),
    ],
)
def test_a_case_cannot_lead_out_of_the_folder(studio, folder, outside, key, value):
    changes = [{"path": key, "value": value}]
    text = studio.tell("edit", name="a.toml", text=BLOCK, changes=changes)["text"]
    (folder / "a.toml").write_text(text)
    assert OUTSIDE in studio.tell("start", name="a.toml")["error"]


def test_a_part_cannot_lead_out_of_the_folder(studio, folder, outside):
    (folder / "deck.inp").write_text("*INCLUDE, INPUT=../outside/secret.toml\n")
    (folder / "mesh.xdmf").write_text(
        '<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>'
        '<xi:include href="../outside/secret.toml"/></Domain></Xdmf>'
    )
    for name in ("deck.inp", "mesh.xdmf"):
        assert OUTSIDE in studio.tell("open", name=name)["error"]


@pytest.mark.parametrize("name", ["../x.stl", "/x.stl", "linked/x.stl", "a\\x.stl", ".x.stl", ""])
def test_an_upload_has_a_plain_name(studio, outside, name):
    assert studio.request("POST", "/api/upload", b"solid", name=name)[0] == 403


def test_an_upload_replaces_nothing_and_is_a_part_or_a_case(studio, folder):
    def upload(name, content):
        return json.loads(studio.request("POST", "/api/upload", content, name=name)[1])

    names = [upload("up.stl", content)["name"] for content in (b"1", b"2", b"1")]
    assert names == ["up.stl", "up-2.stl", "up.stl"]
    assert (folder / "up.stl").read_bytes() == b"1"
    assert "cannot read this kind of file" in upload("up.py", b"1")["error"]


def test_an_oversized_upload_is_refused_before_it_is_sent(studio):
    size = {"Content-Length": str(studio.ask("folder")["mostMb"] * 10**6 + 1)}
    status, body = studio.request("POST", "/api/upload", headers=size, name="huge.stl")
    assert status == 413
    assert b"at most 1,000 MB" in body


def test_an_oversized_upload_of_no_stated_size_leaves_nothing(tmp_path):
    async def chunks():
        for _ in range(3):
            yield bytes(400_000)

    async def upload():
        guard, routes = Guard("127.0.0.1"), StudioRoutes(Workspace(tmp_path), None, min, most_mb=1)
        async with TestClient(TestServer(make_app(guard, routes))) as client:
            query = {"key": guard.key, "name": "huge.stl"}
            return (await client.post("/api/upload", params=query, data=chunks())).status

    assert asyncio.run(upload()) == 413
    assert list(tmp_path.iterdir()) == []


def test_damaged_files_and_requests_get_a_message_and_the_studio_goes_on(studio, folder):
    (folder / "cut.step").write_bytes((ROOT / "examples/bracket.step").read_bytes()[:5000])
    shutil.copy(ROOT / "docs/images/bracket.png", folder / "picture.toml")
    assert "cut short" in studio.tell("open", name="cut.step")["error"]
    assert "not a text file" in studio.tell("open", name="picture.toml")["error"]
    assert studio.request("POST", "/api/edit", b"[")[0] == 400
    (fault,) = studio.tell("edit", name="a.toml", text="x = 1,5")["faults"]
    assert "write decimals with a point" in fault["cause"]
    assert studio.tell("edit", name="a.toml", text=BLOCK)["faults"] == []
