"""What version 0.1.0 stored in format 1 must open and resume in every later version.

format-1.tar.xz holds that version's own files. Never make them again with a later one.

    block.toml     a small case with two load cases
    finished/      its run, with a lattice
    stopped_oc/    its run, stopped after 8 iterations
    stopped_mma/   the same with optimizer.method = "mma"
    own.npz        a material model, trained on own.csv
"""

import tarfile
from pathlib import Path

import numpy as np
import pytest
from cases import bent_box
from support import lattopt

from lattopt import Result, load_case, run_case
from lattopt.results.checkpoint import _later_defaults, settings_of

# The compliances that version 0.1.0 ends at, to six digits.
BY_OC, BY_MMA, WITH_OWN_MODEL = 719.606, 720.085, 620.151
DIGITS = 1e-5


@pytest.fixture
def samples(tmp_path):
    with tarfile.open(Path(__file__).with_name("format-1.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.mark.parametrize(("model", "expected"), [("tetra", BY_OC), ("own.npz", WITH_OWN_MODEL)])
def test_the_case_runs_to_the_same_compliance(samples, monkeypatch, model, expected):
    monkeypatch.chdir(samples)
    result = run_case(load_case("block.toml", [f'material.model="{model}"']), "out")
    assert result.summary["compliance"] == pytest.approx(expected, rel=DIGITS)


def test_a_finished_run_is_read_whole(samples):
    result = Result(samples / "finished")
    assert result.summary["compliance"] == pytest.approx(BY_OC, rel=DIGITS)
    assert result.history["compliance"][-1] == pytest.approx(BY_OC, rel=DIGITS)
    assert result.case.lattice.strut_diameter == 1.5

    cells, nodes = 15 * 8 * 6, 16 * 9 * 7
    assert (result.cells.shape, result.points.shape) == ((cells, 8), (nodes, 3))
    on_cells = "density gamma kappa stress stress_push stress_twist volume zone"
    on_nodes = "displacement displacement_push displacement_twist"
    shapes = dict.fromkeys(on_cells.split(), (cells,)) | dict.fromkeys(on_nodes.split(), (nodes, 3))
    assert {name: field.shape for name, field in result.fields.items()} == shapes
    assert result.fields["density"].mean() == pytest.approx(0.25)
    assert result.fields["stress"].max() == pytest.approx(result.summary["max_stress"])
    assert result.to_pyvista().volume == pytest.approx(40 * 20 * 16)


def test_a_finished_runs_lattice_is_remade(samples):
    out = samples / "finished"
    before = Result(out).summary
    (out / "lattice.vtu").unlink()
    done = lattopt("lattice", out)
    assert done.returncode == 0, done.stderr

    after = Result(out).summary
    assert (out / "lattice.vtu").exists()
    assert after["compliance"] == before["compliance"]
    assert set(after["lattice"]) >= set(before["lattice"])
    assert after["lattice"]["planned_volume"] == pytest.approx(3200)
    assert after["lattice"]["volume"] == pytest.approx(3200, rel=0.02)
    # A later version may place the struts otherwise, and with only 300 of them that matters.
    stored, remade = (each["lattice"]["beam_compliance"] for each in (before, after))
    assert remade == pytest.approx(stored, rel=0.2)
    assert (before["lattice"]["proof"], after["lattice"]["proof"]) == ("beams", "solid")


@pytest.mark.parametrize(("method", "expected"), [("oc", BY_OC), ("mma", BY_MMA)])
def test_a_stopped_run_goes_on_to_the_same_compliance(samples, method, expected):
    out = samples / f"stopped_{method}"
    before = Result(out).history
    setting = f"optimizer.method={method}"
    done = lattopt("run", samples / "block.toml", "--out", out, "--resume", "--set", setting)
    assert done.returncode == 0, done.stderr

    result = Result(out)
    assert result.summary["converged"]
    assert result.summary["compliance"] == pytest.approx(expected, rel=DIGITS)
    # Only a resumed run keeps the old times. It repeats the eighth iteration, which had not moved.
    assert np.array_equal(result.history["seconds"][:7], before["seconds"][:7])
    assert result.history["compliance"][:8] == pytest.approx(before["compliance"], rel=DIGITS)


def test_a_support_that_had_only_a_region_takes_the_later_defaults():
    case = bent_box()
    now = settings_of(case)
    before = {key: value for key, value in now.items() if key != "support[0].kind"}
    assert _later_defaults(case, now, before) == {"support[0].kind": '"fixed"'}
