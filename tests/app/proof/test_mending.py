"""Limits bind the printed solid: it is mended until it meets them, or the run fails."""

import pytest
from support import benchmark

from lattopt import Result, RunError, analyse_case

small_part = benchmark("proof").small_part
STATIC = {"analysis": None}
LIGHTEST = {"optimizer.objective": "mass", "design.volume_fraction": None}


def assert_met_in_the_file(result, folder):
    """By the verdict, and by a separate analysis of the STL."""
    summary = result.summary
    assert summary["status"] == "passed"
    assert summary["limits"] == summary["lattice"]["limits"]
    assert all(limit["met"] for limit in summary["limits"])
    case = result.case.replace({"domain.element_size": summary["lattice"]["voxel_size"]})
    for limit in analyse_case(case, folder, part=result.folder / "lattice.stl").summary["limits"]:
        ratio = limit["value"] / limit["limit"]
        assert ratio > 0.99 if limit.get("at_least") else ratio < 1.01


@pytest.mark.parametrize("kind", ["solid", "tuned"])
def test_the_lightest_part_grows_until_its_notches_meet_the_limit(kind, tmp_path):
    result = small_part(kind, tmp_path / "out", **STATIC | LIGHTEST | {"limits.stress": 250})
    assert result.summary["lattice"]["mending_rounds"] > 0
    assert_met_in_the_file(result, tmp_path / "analysed")


def test_an_untuned_lattice_meets_a_limit_at_its_planned_mass(tmp_path):
    result = small_part("tetra", tmp_path / "out", **STATIC | {"limits.stress": 200})
    built = result.summary["lattice"]
    assert built["mending_rounds"] > 0
    assert built["volume"] == pytest.approx(built["planned_volume"], rel=0.01)
    assert_met_in_the_file(result, tmp_path / "analysed")


def test_a_sheet_grows_to_the_stiffness_that_its_design_promised(tmp_path):
    """So coarse a gyroid is softer than its material model."""
    limits = {"limits.compliance": 32, "lattice.cell_size": 7.0, "domain.element_size": 0.3}
    result = small_part("gyroid", tmp_path / "out", **STATIC | LIGHTEST | limits)
    assert result.summary["lattice"]["mending_rounds"] > 0
    assert_met_in_the_file(result, tmp_path / "analysed")


def test_a_limit_out_of_reach_fails_the_run_and_no_file_is_offered(tmp_path):
    changes = STATIC | {"limits.stress": 20, "domain.element_size": 0.5, "output.report": True}
    with pytest.raises(
        RunError, match=r"misses a limit: stress is .* no room for more material"
    ) as error:
        small_part("solid", tmp_path, **changes)
    summary = Result(tmp_path).summary
    assert summary["status"] == "failed"
    assert summary["failure"] in str(error.value)
    assert not all(limit["met"] for limit in summary["limits"])
    assert summary["lattice"]["files"] == ["closest/lattice.stl"]
    assert not list(tmp_path.glob("lattice.stl"))
    assert "Do not print" in (tmp_path / "report.html").read_text("utf-8")


def test_without_verify_the_part_is_marked_as_unproved(tmp_path):
    summary = small_part("solid", tmp_path, **STATIC | {"lattice.verify": False}).summary
    assert summary["lattice"]["proof"] == "none"
    assert "max_stress" not in summary["lattice"]
    assert "the part is unproved, since lattice.verify is false" in summary["warnings"]
