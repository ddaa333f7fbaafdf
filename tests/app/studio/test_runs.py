"""Runs that the studio starts: stopped, killed, failed, and left behind."""

import json
import os
import signal
import tarfile

import pytest
from studios import BLOCK, served
from support import ROOT

ENDLESS = BLOCK.replace("max_iterations = 5", "max_iterations = 1000000\ntolerance = 0")


def iterations(folder, run):
    lines = (folder / run / "history.csv").read_text().splitlines()[1:]
    return [int(line.split(",")[0]) for line in lines]


def has_ended(status):
    return status["state"] != "running"


def test_a_run_outlives_its_studio_and_can_be_stopped_killed_and_resumed(studio, folder):
    (folder / "endless.toml").write_text(ENDLESS)
    with served(folder) as first:
        run = first.tell("start", name="endless.toml")["name"]
    pid = json.loads((folder / run / ".studio.json").read_text())["pid"]
    try:
        studio.wait_for(run, lambda status: status["plots"] and status["stamp"])
        assert studio.ask("preview", name=run)["models"][0]["title"] == "Design"
        assert "still running" in studio.tell("start", name="endless.toml")["error"]
        studio.tell("stop", name=run)
        assert studio.wait_for(run, has_ended)["state"] == "stopped"
        saved = iterations(folder, run)

        (folder / "endless.toml").write_text("the user has gone on editing")
        assert studio.tell("resume", name=run) == {}
        pid = json.loads((folder / run / ".studio.json").read_text())["pid"]
        status = studio.wait_for(run, lambda status: "compliance" in status["log"])
        assert iterations(folder, run)[: len(saved) + 1] == list(range(1, len(saved) + 2))
    finally:
        if studio.ask("status", name=run)["state"] == "running":
            os.killpg(pid, signal.SIGKILL)
    status = studio.wait_for(run, has_ended)
    assert (status["state"], status["can_resume"]) == ("failed", True)
    assert "was killed" in status["message"]
    assert studio.ask("folder")["states"][run] == "failed"

    studio.tell("resume", name=run)
    studio.tell("stop", name=run)  # before it can say anything
    assert studio.wait_for(run, has_ended)["state"] == "stopped"


def test_a_run_that_fails_says_why(studio, folder):
    (folder / "loose.toml").write_text(BLOCK.replace("{ face = 1 }", '{ face = 1 }\nfix = "x"'))
    run = studio.tell("start", name="loose.toml")["name"]
    status = studio.wait_for(run, has_ended)
    assert status["state"] == "failed"
    assert "support" in status["message"]


def test_a_case_with_no_design_is_analysed(studio, folder):
    design = BLOCK[BLOCK.index("[design]") : BLOCK.index("[[support]]")]
    (folder / "solid.toml").write_text(BLOCK.replace(design, ""))
    run = studio.tell("start", name="solid.toml")["name"]
    assert studio.wait_for(run, has_ended)["state"] == "passed"
    cards = {card["title"]: card["value"] for card in studio.ask("result", name=run)["cards"]}
    assert cards["Mass"] == f"{6 * 3 * 2 * 4.43:.0f} g"


def test_an_analysis_that_misses_a_limit_has_failed_though_its_command_has_not(studio, folder):
    design = BLOCK[BLOCK.index("[design]") : BLOCK.index("[[support]]")]
    (folder / "weak.toml").write_text(BLOCK.replace(design, "[limits]\nstress = 1\n"))
    status = studio.wait_for(studio.tell("start", name="weak.toml")["name"], has_ended)
    assert "results are in" in status["log"]
    assert (status["state"], status["can_resume"]) == ("failed", False)
    assert status["message"] == "This part does not meet its limits: stress."


@pytest.mark.parametrize(
    ("archive", "name"), [("format-1", "finished"), ("format-1-2a89a49", "tuned")]
)
def test_the_results_of_a_release_open(studio, folder, archive, name):
    with tarfile.open(ROOT / f"tests/released/{archive}.tar.xz") as stored:
        stored.extractall(folder / archive, filter="data")
    run = f"{archive}/{name}"
    assert studio.ask("folder")["states"][run] == "passed"
    result = studio.ask("result", name=run)
    assert "those of beams" in result["basis"]["text"]
    assert [model["title"] for model in result["view"]["models"]] == ["Lattice as built", "Design"]
