"""The studio's page in headless Chromium, under a real mouse."""

import tomllib

import pytest
import trimesh
from browser import open_page
from studios import BLOCK, User

from lattopt import load_case

MARKUP = '<img src=x onerror="document.title=1">&amp;'


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with open_page("about:blank", tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def user(page, studio, folder):
    (folder / "block.toml").write_text(BLOCK)
    user = User(page, 860, 560)
    page.visit("about:blank")
    page.visit(studio.address)
    yield user
    assert page.heard("Runtime.exceptionThrown") == []
    urls = [event["request"]["url"] for event in page.heard("Network.requestWillBeSent")]
    assert all(url.startswith(("data:", f"http://127.0.0.1:{studio.port}/")) for url in urls)
    page.evaluate("studio.draft.close()")  # or the page would ask before it is left


def saved(user, path):
    user.click("#save")
    user.wait_for_text("#save", "Saved")
    return tomllib.loads(path.read_text())


def test_clicks_make_each_kind_of_entry(user, folder):
    user.click("#listing button", "block.toml")
    user.click_face(6)  # faces may come first
    user.click("[name=add-support]")
    user.choose("[data-key='support[1].kind'] select", "frictionless")
    for table, faces in [("load", [3, 6, 3]), ("mass", [2]), ("void", [3]), ("solid", [2])]:
        user.click(f"[name=add-{table}]")
        for face in faces:
            user.click_face(face)
    user.click("[name='add-limits.displacement']")
    user.click_face(2)
    user.click(".open", "Load 2")
    user.click(".active .extra button", "+y")
    user.click(".active summary")
    user.click(".active button", "Pick")
    user.click_face(3)
    case = saved(user, folder / "block.toml")
    assert case["support"][1] == {
        "name": "Support 2",
        "region": {"face": [6]},
        "kind": "frictionless",
    }
    assert case["load"][1].pop("at") == pytest.approx([30, 0, 10], abs=0.3)
    assert case["load"][1] == {"name": "Load 2", "region": {"face": [6]}, "force": [0, 1000, 0]}
    assert case["void"][0]["region"] == {"face": [3], "depth": 2}
    assert load_case(folder / "block.toml").limits.displacement[0].region.face == (2,)

    user.choose(".active [aria-label='Kind of load']", "pressure")
    user.wait_for_text("[data-key='load[1].at'] .fault", "Goes with force")
    user.click("#undo")
    user.click(".active .remove")
    assert saved(user, folder / "block.toml")["load"] == tomllib.loads(BLOCK)["load"]


def test_a_fault_stands_at_its_field_until_it_is_mended(user):
    user.click("#listing button", "block.toml")
    user.click("[data-step=design]")
    user.type("design.volume_fraction", "0,3")
    assert "Must be a number" in user.text("[data-key='design.volume_fraction'] .fault")
    assert user.page.evaluate("start.disabled")
    user.type("design.volume_fraction", "0.3")
    user.wait_for_text("#verdict", "Ready to run")
    assert "GB" in user.text("#verdict")
    assert user.text("[data-key='design.volume_fraction'] .fault") == ""


def test_a_solid_design_gets_no_strut_size_and_the_fillets_have_a_field(user, folder):
    (folder / "block.toml").write_text(BLOCK.replace("[0.1, 0.4]", "[1, 1]"))
    user.click("#listing button", "block.toml")
    user.click("[data-step=design]")
    user.click("input[name=lattice]")
    user.type("lattice.blend", "0.8")
    user.type("lattice.min_gap", "2")
    user.choose("[data-key='lattice.skin_follows'] select", "design")
    assert user.text("[data-key='lattice.blend'] .unit") == "mm"
    assert user.page.evaluate("studio.draft.faults") == []
    lattice = saved(user, folder / "block.toml")["lattice"]
    assert lattice == {"blend": 0.8, "min_gap": 2, "skin_follows": "design"}


def test_names_stay_text_from_the_upload_to_the_comparison(user, folder, tmp_path):
    trimesh.creation.box([60, 30, 20]).export(part := tmp_path / f"{MARKUP}.stl")
    upload = user.page.call("Runtime.evaluate", expression="upload")["result"]["objectId"]
    user.settle()
    user.page.call("DOM.setFileInputFiles", files=[str(part)], objectId=upload)
    user.wait_for_text("#facts", part.name)

    named = BLOCK.replace("[[load]]", f"[[load]]\nname = '{MARKUP}'\ncase = '{MARKUP}'")
    (folder / f"{MARKUP}.toml").write_text(named)
    user.click("#home")
    user.click("#listing button", f"{MARKUP}.toml")
    user.click("[data-step=conditions]")
    assert user.text("#entries").count(MARKUP) == 2
    for fraction in ("0.25", "0.35"):
        user.click("[data-step=design]")
        user.type("design.volume_fraction", fraction)
        user.click("#start")
        user.page.wait_for("studio.step === 'results' && !!studio.results.result")
    user.choose("[name=compare]", f"results/{MARKUP}")
    user.wait_for_text(".comparison", f"{MARKUP}-2")
    assert user.text(".comparison tr:nth-child(2)").split()[1::3] == ["55.8", "39.9"]  # grams
    user.page.wait_for("second.querySelector('canvas').dataset.shown > 0")
    assert user.page.evaluate("[document.images.length, document.title]") == [
        0,
        f"{MARKUP}.toml · lattopt studio",
    ]
