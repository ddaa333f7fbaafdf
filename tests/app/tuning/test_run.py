"""Tuning as a user meets it: refusals, progress, stopping and resuming."""

import json
import signal
import subprocess

import pytest
from cases import bent_box
from lattices import made
from support import BIN, lattopt, launcher
from tuned import beam

from lattopt import InputError, RunError, run_case
from lattopt.forms.solvers import sparse
from lattopt.forms.solvers.analysis import Stalled
from lattopt.tuning import loop

LATTICE = {"strut_diameter": 0.045, "compare_uniform": False, "tune": {"max_iterations": 45}}


def lattice_in(folder):
    return json.loads((folder / "summary.json").read_text())["lattice"]


@pytest.fixture(scope="module")
def straight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("straight")
    case = folder / "box.toml"
    case.write_text(
        bent_box(lattice=LATTICE, output__report=True, solid=[], design__mode="grading").to_toml()
    )
    done = lattopt("run", case, "--out", folder / "out", "-n", 1)
    assert done.returncode == 0, done.stderr
    return case, folder / "out", done


def test_a_run_shows_its_progress_and_reports_the_gain(straight):
    _, out, done = straight
    lattice = lattice_in(out)
    assert "tuning  30/30" in done.stdout
    assert lattice["beam_compliance"] < lattice["untuned_compliance"] / 1.5
    assert lattice["beam_stress"] < lattice["untuned_max_stress"]
    for text in (done.stdout, (out / "report.html").read_text()):
        assert "times as stiff as the graded lattice" in text


def test_a_run_that_is_stopped_on_two_ranks_resumes_to_the_same_part(straight, tmp_path):
    case, expected, _ = straight
    command = [*launcher(2), BIN / "lattopt", "run", case, "--out", tmp_path]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        next(line for line in run.stdout if line.startswith("tuning   3/"))
        run.send_signal(signal.SIGTERM)
        _, errors = run.communicate(timeout=120)
    assert "stopped by SIGTERM" in errors
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "stopped"
    assert not (tmp_path / "lattice.stl").exists()
    done = lattopt("run", case, "--out", tmp_path, "--resume", "-n", 1)
    assert "Tuning resumes after iteration" in done.stdout
    assert "tuning   1/" not in done.stdout
    for key in ("struts", "compliance", "volume"):
        assert lattice_in(tmp_path)[key] == pytest.approx(lattice_in(expected)[key], rel=1e-6)


def test_impossible_diameters_change_no_file(straight):
    out = straight[1]
    before = {path: path.read_bytes() for path in out.iterdir()}
    done = lattopt("lattice", out, "--set", "lattice.tune.diameters=[0.2, 0.3]")
    assert done.returncode == 2
    assert "lattice.tune.diameters: struts of 0.2 or more would outweigh the plan" in done.stderr
    assert {path: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"material__model": "gyroid"}, "lattice.tune: a gyroid is a sheet, and has no struts"),
        ({"lattice__tune__diameters": [0.08, 0.04]}, "the smallest, 0.08, is above the largest"),
        ({"lattice__tune__diameters": [0.01, 0.02]}, "cannot hold the planned mass"),
        ({"lattice__tune__max_density": 0.1}, "max_density: 0.1 leaves no room"),
        (
            {"lattice__tune__diameters": [0.02, 0.1], "lattice__min_diameter": 0.04},
            "is below lattice.min_diameter",
        ),
    ],
)
def test_what_cannot_work_is_refused_before_optimizing(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run_case(bent_box(lattice=LATTICE, **changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_checkpoint_of_other_settings_or_a_damaged_one_is_passed_over(tmp_path, caplog):
    made(beam({"max_iterations": 3}), tmp_path)
    other = made(beam({"max_iterations": 4}), tmp_path)
    (tmp_path / "tuning.h5").write_bytes(b"cut short")
    anew = made(beam({"max_iterations": 4}), tmp_path)
    assert "checkpoint cannot be read" in caplog.text
    assert anew.summary.beam_compliance == other.summary.beam_compliance


def test_a_failed_solve_fails_the_run(tmp_path, monkeypatch):
    def stall(*_):
        raise Stalled("the solver gave up")

    monkeypatch.setattr(loop, "advance", stall)
    with pytest.raises(RunError, match="tuning failed, since the solver gave up"):
        made(beam(), tmp_path)
    assert not (tmp_path / "lattice.stl").exists()


def test_multigrid_serves_large_lattices(tmp_path, monkeypatch):
    direct = made(beam({"max_iterations": 3}), tmp_path).summary.beam_compliance
    (tmp_path / "tuning.h5").unlink()
    monkeypatch.setattr(sparse, "DIRECT_FASTER_BLOCKS", 0)
    monkeypatch.setattr(sparse, "DIRECT_FITS_BLOCKS", 0)
    by_multigrid = made(beam({"max_iterations": 3}), tmp_path).summary.beam_compliance
    assert by_multigrid == pytest.approx(direct, rel=0.01)
