"""What the release 2a89a49 stored, before parts were proved, must open in every later version.

format-1-2a89a49.tar.xz holds that release's own files. Never make them again with a later one.

    block.toml        a small case that is tuned
    tuned/            its run
    stopped_tuning/   its run, stopped while it tuned
    analysed/         its analysis as a solid
    infill/           its design as graded infill
"""

import logging
import re
import tarfile
from pathlib import Path

import pytest
import trimesh

from lattopt import Result, analyse_case, load_case, run_case
from lattopt.problem import load_part
from lattopt.report import write_report
from lattopt.results import read_summary
from lattopt.results.finished import FinishedRun
from lattopt.studio.outcome import result_of

COMPLIANCE, DIGITS = 58.22767, 1e-4  # of the optimizer


@pytest.fixture
def samples(tmp_path):
    with tarfile.open(Path(__file__).with_name("format-1-2a89a49.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def cards_of(result):
    return {card["title"]: (card["value"], card["source"]) for card in result["cards"]}


@pytest.mark.parametrize(
    "name", ["block.toml", "tuned/case.toml", "stopped_tuning/case.toml", "infill/case.toml"]
)
def test_a_case_runs_to_the_same_compliance(samples, name):
    """The test of resuming proves this part."""
    case = load_case(samples / name)
    case = case.replace({"lattice.verify": False} if case.lattice else {})
    summary = run_case(case, samples / "out").summary
    assert summary["status"] == "passed"
    assert summary["compliance"] == pytest.approx(COMPLIANCE, rel=DIGITS)


def test_the_case_of_an_analysis_runs(samples):
    summary = analyse_case(samples / "analysed/case.toml", samples / "out").summary
    assert summary["frequencies"][0] == pytest.approx(8205, rel=0.02)


def test_a_tuned_run_opens_with_the_figures_of_its_beams(samples):
    result = Result(samples / "tuned")
    built = result.summary["lattice"]
    assert (result.summary["status"], built["proof"], built["struts"]) == ("passed", "beams", 138)
    assert built["compliance"] == pytest.approx(18.71, abs=0.005)
    assert result.fields["density"].shape == (len(result.cells),)

    shown = result_of(samples / "tuned")
    assert (shown["status"], shown["alarm"], shown["basis"]["badge"]) == ("passed", "", "unproved")
    assert cards_of(shown)["Safety on yield"] == ("8.64", "beams")
    assert cards_of(shown)["First frequency"] == ("4,510 Hz", "beams")
    assert [model["title"] for model in shown["view"]["models"]] == ["Lattice as built", "Design"]


def test_a_new_report_of_a_tuned_run_calls_nothing_proved(samples):
    out = samples / "tuned"
    case = Result(out).case.replace({"output.report": True})
    assert write_report(FinishedRun(out, case, load_part(case), read_summary(out))) == []
    page = (out / "report.html").read_text("utf-8").partition("<body>")[2].partition("<script")[0]
    assert re.search(r"<td>compliance, beams</td>.*<td>18.71 N·mm</td>", page)
    assert "its figures are those of beams" in page
    assert not re.search(r"\bproved", re.sub(r'src="[^"]*"', "", page))


def test_tuning_goes_on_from_the_saved_struts_to_a_proved_part(samples, caplog):
    out = samples / "stopped_tuning"
    assert Result(out).summary["status"] == "stopped"
    with caplog.at_level(logging.INFO, "lattopt"):
        summary = run_case(samples / "block.toml", out, resume=True).summary
    assert "Tuning resumes after iteration" in caplog.text
    assert summary["compliance"] == pytest.approx(COMPLIANCE, rel=DIGITS)
    built = summary["lattice"]
    assert (summary["status"], built["proof"]) == ("passed", "solid")
    assert built["beam_compliance"] < built["untuned_compliance"] / 2
    part = trimesh.load(out / "lattice.stl")
    assert part.is_watertight
    assert part.volume == pytest.approx(built["planned_volume"], rel=0.01)


def test_an_analysis_opens(samples):
    assert Result(samples / "analysed").summary["frequencies"][0] == pytest.approx(8205, abs=1)
    shown = result_of(samples / "analysed")
    assert (shown["status"], cards_of(shown)["First frequency"]) == ("passed", ("8,210 Hz", ""))


def test_graded_infill_opens(samples):
    planned = Result(samples / "infill").summary["infill"]["planned_volume"]
    assert planned == pytest.approx(3665, abs=1)
    shown = result_of(samples / "infill")
    assert (shown["status"], cards_of(shown)["Printing"][0]) == ("passed", "Graded infill")
