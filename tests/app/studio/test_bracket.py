"""From the bracket's STEP file to a tuned STL, with few clicks and no coordinate."""

import shutil
import time

import pytest
import trimesh
from browser import open_page
from studios import User, served, set_up_bracket
from support import ROOT, lattopt

from lattopt import Result


def test_the_bracket_is_printed_in_25_clicks_and_its_case_runs_alike_by_itself(tmp_path):
    (folder := tmp_path / "work").mkdir()
    part = shutil.copy(ROOT / "examples/bracket.step", folder)
    with served(part) as studio, open_page(studio.address, tmp_path / "profile") as page:
        user = User(page, 1100, 640)
        page.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
        user.type("domain.voxel_size", "3.2")  # this and the next two keep the test short
        set_up_bracket(user)
        user.click("[data-step=design]")
        user.type("lattice.strut_diameter", "2.4")
        user.type("lattice.tune.max_iterations", "15")
        user.click("#start")
        user.wait_for_text("[data-panel=run]", "results/bracket")
        done = studio.wait_for("results/bracket", lambda status: status["state"] != "running")
        assert done["state"] == "passed", done["log"]
        assert done["stages"] == ["Designing", "Building", "Tuning", "Proving", "Writing"]
        assert [plot["title"] for plot in done["plots"]] == ["Design", "Tuning"]
        user.wait_for_text("[data-panel=results]", "Highest stress, proved")
        user.click("a.button", "Download lattice.stl")
        assert any(time.sleep(0.1) or (tmp_path / "lattice.stl").exists() for _ in range(600))
        assert studio.ask("preview", name="results/bracket")["models"][0]["title"] == "Struts"
        assert page.heard("Runtime.exceptionThrown") == []
    assert user.clicks <= 25

    clicked = Result(folder / "results/bracket").summary["lattice"]
    printed = trimesh.load(tmp_path / "lattice.stl")
    assert printed.is_watertight
    assert printed.volume == pytest.approx(clicked["planned_volume"], rel=0.02)
    assert clicked["beam_compliance"] < 0.8 * clicked["untuned_compliance"]

    assert lattopt("run", "bracket.toml", "--out", "again", cwd=folder).returncode == 0
    again = Result(folder / "again").summary["lattice"]
    assert again["struts"] == clicked["struts"]
    for key in ("compliance", "volume", "max_stress"):
        assert again[key] == pytest.approx(clicked[key], rel=1e-6)
