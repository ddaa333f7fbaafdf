"""The compliance predicted for the part as it will be built, and the skin in the mass budget."""

from contextlib import closing

import numpy as np
import pytest
from cases import box_mesh, changed, write_mesh
from lattices import (
    END,
    LOADS,
    bar,
    beams_of,
    body_of,
    measured,
    solid_compliances,
    warnings_of,
)
from mpi4py import MPI
from support import shared

from lattopt import InputError, load_case, make_lattice, run_case
from lattopt.lattice.prediction import predicted_compliance
from lattopt.optimizer.setup import build_continuum
from lattopt.problem import build_problem


def test_a_solid_bar_has_its_closed_form_compliance():
    material = {"youngs_modulus": 1000.0, "poissons_ratio": 0.0}
    job = bar({"strut_diameter": 0.8}, 1.0, material=material, load=LOADS[0])
    assert predicted_compliance(job) == pytest.approx(24 / (1000 * 14 * 12), rel=1e-3)


def waist(x, y, z):
    """Grey over a third of the width."""
    return np.clip((6 - np.abs(y - 7)) / 4, 0, 1)


WEIGHED = {
    "material": {"youngs_modulus": 1000.0, "poissons_ratio": 0.3, "mass_density": 2.0},
    "load": [{"acceleration": [0, 0, 1]}, {"region": END, "force": [0, 0, 100]}],
}


@pytest.mark.parametrize(
    ("lattice", "settings"),
    [
        ({"strut_diameter": 0.6}, {"gamma": waist}),
        ({"strut_diameter": 0.7, "skin": 0.6}, {}),
        ({"strut_diameter": 0.6}, WEIGHED),
        ({"cell_size": 3.0}, {"model": "octet"}),
    ],
    ids=["grey", "skin", "self-weight", "cubic"],
)
def test_the_solid_is_within_a_tenth_of_the_prediction(lattice, settings):
    job = bar(lattice, **settings)
    proved = solid_compliances(job, body_of(job), 0.19).sum()
    assert proved == pytest.approx(predicted_compliance(job), rel=0.1)


def test_so_the_beams_are_on_average_with_a_model_that_has_no_joints():
    """Single packings of this small bar scatter by a tenth."""
    diameters = np.linspace(0.588, 0.612, 7).tolist()
    jobs = [bar({"strut_diameter": each}, model="tetra-paper") for each in diameters]
    ratios = [beams_of(job).compliance / predicted_compliance(job) for job in jobs]
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_a_coarse_grey_design_is_predicted_but_for_the_bending_of_its_loaded_struts(tmp_path):
    """Its pressure acts on bare struts. The beams take that at their joints, and the solid not."""
    case = load_case(shared("inputs/cases/bare_warning.toml"), ["output.report=false"])
    summary = run_case(case.replace({"lattice.compare_uniform": False}), tmp_path).summary
    built = summary["lattice"]
    assert built["beam_compliance"] < 0.85 * summary["compliance"]
    assert built["beam_compliance"] == pytest.approx(built["predicted_compliance"], rel=0.1)
    assert any("load[0] bears on single struts" in warning for warning in built["warnings"])


@pytest.mark.parametrize(
    ("lattice", "plates", "compliance", "words"),
    [
        ({}, True, 0.8, "stiffer than predicted: its compliance is 20% lower. Go by"),
        ({}, True, 1.3, "softer than predicted: its compliance is 30% higher. Its cells"),
        ({}, False, 1.3, "load[0] bears on single struts"),
        ({"skin": 0.3}, True, 1.3, "So thin a skin"),
    ],
)
def test_the_warning_says_which_way_and_what_to_do(lattice, plates, compliance, words):
    job = bar({"strut_diameter": 0.9} | lattice, plates=plates)
    summary = measured(job)
    summary.compliance, summary.predicted_compliance = compliance, 1.0
    assert any(words in warning for warning in warnings_of(job, summary))


# ---- The skin in the budget

SKINNED = {
    "domain": {"box": [40, 16, 20], "cells": [30, 12, 15]},
    "material": {"youngs_modulus": 1000.0, "poissons_ratio": 0.3, "mass_density": 2.0},
    "design": {"volume_fraction": 0.25, "density": [0.15, 0.35]},
    "support": [{"region": {"face": 1}}],
    "load": [{"region": {"box": [[40, 4, 6], [40, 12, 14]]}, "force": [0, 0, -1]}],
    "lattice": {"strut_diameter": 0.7, "skin": 0.5, "count_skin": True, "verify": False},
    "output": {"report": False},
}


@pytest.mark.parametrize("mesh", ["voxels", "tetrahedron", "plane"])
def test_the_optimizer_estimates_the_skin_of_a_full_box(mesh, tmp_path):
    changes, area = {}, 2 * (40 * 16 + 16 * 20 + 20 * 40)
    if mesh == "tetrahedron":
        points, cells = box_mesh([40, 16, 20], [15, 8, 8], mesh)
        changes["domain"] = {"file": write_mesh(tmp_path / "box.vtu", points, cells, mesh)}
        changes["support"] = [{"region": {"box": [[0, 0, 0], [0, 16, 20]]}}]
    elif mesh == "plane":
        changes["domain"] = {"box": [40, 16], "cells": [30, 12]}
        changes["load"] = [{"region": {"face": 2}, "force": [0, 1]}]
        changes["lattice"] = SKINNED["lattice"] | {"thickness": 20}
    continuum = build_continuum(build_problem(changed(SKINNED | changes, {}), MPI.COMM_SELF))
    with closing(continuum.statics):
        response = continuum.analyse(np.repeat([[1.0], [0.3]], len(continuum.volumes), axis=1))
    # The estimate rounds the box's edges, as a skin that is taken from the inside does.
    skin = 0.5 * area * 0.7 / (40 * 16 * 20)
    assert response.volume_fraction - 0.3 == pytest.approx(skin, rel=0.08)


@pytest.mark.parametrize("method", ["oc", "mma"])
def test_a_skinned_part_has_the_mass_that_was_asked_for(method, tmp_path):
    summary = run_case(changed(SKINNED, {"optimizer.method": method}), tmp_path).summary
    built = summary["lattice"]
    assert summary["converged"]
    assert summary["mass"] == pytest.approx(2 * 0.25 * 12800, rel=1e-3)
    assert built["mass"] == pytest.approx(summary["mass"], rel=0.02)
    assert built["skin_volume"] > 0.2 * built["volume"]
    assert summary["skin_volume"] == pytest.approx(built["skin_volume"], rel=0.2)


def test_a_skin_that_the_design_has_no_room_for_is_refused(tmp_path):
    run_case(changed(SKINNED, {"lattice": None, "optimizer.max_iterations": 30}), tmp_path)
    with pytest.raises(InputError, match=r"lattice.count_skin: .* optimize with this skin"):
        make_lattice(tmp_path, **SKINNED["lattice"] | {"skin": 2.5})
    with pytest.raises(InputError, match=r"lattice.count_skin: needs a skin"):
        changed(SKINNED, {"lattice.skin": 0})
