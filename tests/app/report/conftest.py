import pytest

import lattopt

NAME = '</script><img src=x onerror="document.title=1"> & {{ 7 * 7 }} Träger'


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A lopsided cantilever with two load cases, a solid zone and an awkward name."""
    tip = {"box": [[3, 0, 0], [3, 0.5, 0.5]]}
    case = lattopt.Case.from_dict(
        {
            "domain": {"box": [3, 2, 1], "cells": [18, 12, 6]},
            "material": {
                "model": "tetra-paper",
                "youngs_modulus": 100,
                "poissons_ratio": 0.3,
                "mass_density": 2,
            },
            "design": {"volume_fraction": 0.15, "density": [0.1, 0.4]},
            "optimizer": {"max_iterations": 12},
            "support": [{"region": {"face": 1}}],
            "load": [
                {"name": NAME, "region": tip, "force": [0, -1, 0], "case": "down"},
                {"region": tip, "force": [0, 0, 0.2], "case": NAME},
            ],
            "solid": [{"region": {"box": [[2.5, 0, 0], [3, 0.5, 0.5]]}}],
        }
    )
    return lattopt.run_case(case, tmp_path_factory.mktemp("finished"))
