"""What a run leaves for the studio to show while it goes."""

import numpy as np

import lattopt
from lattopt.results.design import read_design
from lattopt.results.preview import FOLDER

CASE = {
    "domain": {"box": [3, 1], "cells": [12, 4]},
    "material": {"model": "tetra-paper", "youngs_modulus": 100, "poissons_ratio": 0.3},
    "design": {"volume_fraction": 0.15, "density": [0.1, 0.4]},
    "optimizer": {"max_iterations": 1},
    "support": [{"region": {"face": 1}}],
    "load": [{"region": {"face": 2}, "force": [0, -1]}],
    "output": {"report": False},
}


def test_a_preview_holds_the_design_and_is_written_only_if_asked_for(tmp_path):
    case = lattopt.Case.from_dict(CASE)
    result = lattopt.run_case(case.replace({"output.preview_seconds": 0}), tmp_path)
    shown = read_design(tmp_path / FOLDER)
    assert np.allclose(shown.cell_data["density"], result.fields["density"], rtol=1e-6)
    lattopt.run_case(case, tmp_path, overwrite=True)
    assert not (tmp_path / FOLDER).exists()
