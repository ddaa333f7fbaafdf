"""The studio shows a run's own verdict, and offers only a part that has passed."""

import json
import shutil
from contextlib import ExitStack

import pytest
from browser import open_page
from studios import BLOCK, User
from support import ROOT

from lattopt import RunError, load_case, run_case
from lattopt.results.folder import claim
from lattopt.studio.stages import OPENINGS, stages_of

LATTICE = f"{BLOCK}\n[lattice]\nstrut_diameter = 2.2\nverify = false\ncompare_uniform = false\n"


@pytest.fixture(scope="module", autouse=True)
def runs(folder):
    """As the command line leaves them. Proving them would add nothing here."""
    (path := folder / "lattice.toml").write_text(LATTICE)
    run_case(path, folder / "unproved")
    with pytest.raises(RunError):
        run_case(load_case(path, ["lattice.min_gap=30"]), folder / "narrow")


@pytest.fixture
def with_status(folder):
    def make(name, status):
        summary = shutil.copytree(folder / "unproved", folder / name) / "summary.json"
        summary.write_text(json.dumps(json.loads(summary.read_text()) | {"status": status}))
        return name

    return make


def files_of(studio, run):
    return {file["name"]: file for file in studio.ask("status", name=run)["files"]}


def test_an_unproved_part_is_offered_as_that(studio):
    assert studio.ask("folder")["states"]["unproved"] == "passed"
    part = files_of(studio, "unproved")["lattice.stl"]
    assert (part["is_to_print"], part["meaning"]) == (True, "The part, unproved")
    assert studio.request("GET", "/api/download", name="unproved/lattice.stl")[0] == 200


def test_a_failed_part_comes_only_under_a_name_that_warns(studio, folder):
    status, files = studio.ask("status", name="narrow"), files_of(studio, "narrow")
    assert (status["state"], status["can_resume"]) == ("failed", False)
    assert status["message"].startswith("Do not print this part: ")
    assert not any(file["is_to_print"] for file in files.values())
    assert files["closest/lattice.stl"]["saved_as"] == "do-not-print.lattice.stl"
    got = studio.request("GET", "/api/download", name="narrow/closest/lattice.stl")
    assert got == (200, (folder / "narrow/closest/lattice.stl").read_bytes())
    assert studio.request("GET", "/api/download", name="narrow/lattice.stl")[0] == 404


def test_the_part_of_a_stopped_run_is_not_offered(studio, with_status):
    run = with_status("stopped", "stopped")
    assert studio.ask("status", name=run)["state"] == "stopped"
    assert "summary.json" in files_of(studio, run)
    assert "lattice.stl" not in files_of(studio, run)
    assert studio.request("GET", "/api/download", name=f"{run}/lattice.stl")[0] == 404
    assert studio.ask("result", name=run)["alarm"].startswith("Do not print this part.")


def test_a_run_of_the_command_line_is_running_only_while_it_lives(studio, folder, with_status):
    run = with_status("outside", "running")
    with ExitStack() as held:
        claim(folder / run, held)
        status = studio.ask("status", name=run)
        assert (status["state"], status["can_stop"]) == ("running", False)
        assert "lattice.stl" not in files_of(studio, run)
    status = studio.ask("status", name=run)
    assert status["state"] == "failed"
    assert "was killed" in status["message"]
    assert not any(file["is_to_print"] for file in status["files"])


def test_the_page_leads_with_each_runs_verdict(studio, tmp_path):
    with open_page(studio.address, tmp_path) as page:
        user = User(page, 860, 560)
        user.click("#listing button", "narrow")
        user.wait_for_text("[data-panel=results] .alarms", "Do not print this part")
        assert not page.evaluate("!!document.querySelector('a.button')")
        user.click("#home")
        user.click("#listing button", "unproved")
        user.wait_for_text("a.button", "Download lattice.stl (unproved)")
        assert user.text("[data-panel=results] .doubt").startswith("This part is unproved")
        user.choose("[name=compare]", "narrow")
        user.wait_for_text("[data-panel=results] .alarms", "narrow: Do not print this part")
        assert page.heard("Runtime.exceptionThrown") == []


def test_a_round_of_mending_tunes_and_proves_within_itself(tmp_path):
    (log := tmp_path / "run.log").write_text(earlier := "Tuning the struts and joints\n")
    assert stages_of(log, len(earlier)) == ["Designing"]
    again = "Mending it, since stress is 9\nTuning the struts and joints\nProving the solid of 9\n"
    log.write_text(f"{earlier}Building the part\nProving the solid of 9 triangles\n{2 * again}")
    assert stages_of(log, len(earlier)) == ["Designing", "Building", "Proving", "Mending, round 2"]


def test_a_run_logs_the_lines_that_open_its_stages():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "app").rglob("*.py"))
    assert [each for each in OPENINGS if f'logger.info("{each}' not in source] == []
