import runpy
import sys

import numpy as np
import pytest
from support import ROOT

import lattopt


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in lattopt.__all__:
        assert getattr(lattopt, name).__doc__
        assert f"`{name}" in page


def test_a_run_reports_each_iteration_and_gives_its_fields(tmp_path):
    case = lattopt.load_case(ROOT / "examples" / "mbb.toml", ["domain.cells=[30, 10]"])
    steps = []
    result = lattopt.run_case(case, str(tmp_path), callback=steps.append)
    assert [step.compliance for step in steps] == pytest.approx(result.history["compliance"])
    assert len(steps) == result.summary["iterations"]

    grid = result.to_pyvista()
    assert grid.integrate_data()["density"][0] == pytest.approx(0.15 * 2, rel=1e-4)
    loaded = grid.find_closest_point((1, 0, 0))
    assert -grid["displacement"][loaded, 1] == pytest.approx(result.summary["compliance"], rel=1e-4)
    with pytest.raises(lattopt.InputError, match="overwrite"):
        lattopt.run_case(case, tmp_path)


def test_the_sweep_finds_heavier_beams_stiffer(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["sweep.py", str(tmp_path)])
    sweep = runpy.run_path(str(ROOT / "examples" / "sweep.py"))
    assert sweep["masses"] == pytest.approx([0.2, 0.26, 0.32, 0.38, 0.44], rel=1e-3)
    assert (np.diff(sweep["optimized"]) > 0).all()
    assert np.greater(sweep["optimized"], sweep["uniform"]).all()
    assert (tmp_path / "sweep.png").exists()
