"""Limits bind the beams that tuning works on. The figures are those of a separate analysis."""

import re

import pytest
from lattices import END, LOADS, beams_of, made
from tuned import BEND, beam, sound

LIGHTEST = {"optimizer": {"objective": "mass"}}
LONGER = {"max_iterations": 90}


def test_the_lightest_part_under_a_stress_limit(tmp_path):
    result = made(beam(LONGER, load=[*LOADS[:2]], limits={"stress": 0.6}, **LIGHTEST), tmp_path)
    sound(result, tmp_path, planned=False)
    summary = result.summary
    assert 0.9 * 0.6 < result.beams.highest("max_stress") <= 0.6 < summary.untuned_max_stress
    assert summary.volume < summary.untuned_volume
    assert all(limit.met for limit in summary.limits)


def test_a_stress_limit_at_the_planned_mass_rounds_a_corner(tmp_path):
    notch = [{"region": {"box": [[10, 8, -1], [25, 15, 13]]}}]
    loaded = {"void": notch, "plates": False}
    limit = 0.8 * made(beam(LONGER, **loaded), tmp_path).beams.highest("max_stress")
    result = made(beam(LONGER, limits={"stress": limit}, **loaded), tmp_path)
    sound(result, tmp_path)
    assert result.beams.highest("max_stress") <= limit


@pytest.mark.parametrize("kind", ["displacement", "compliance"])
def test_the_lightest_part_of_a_given_stiffness(kind, tmp_path):
    limit = 0.02
    tip = [{"region": END, "max": limit, "direction": [0, 1, 0]}]
    limits = {kind: tip if kind == "displacement" else limit}
    result = made(beam(LONGER, limits=limits, **LIGHTEST), tmp_path)
    sound(result, tmp_path, planned=False)
    at_end = result.beams.structure.points[:, 0] > 24 - 1e-6
    moves = result.beams.deformations["default"].displacement[at_end, 1]
    reached = moves.max() if kind == "displacement" else result.beams.compliance
    assert 0.95 * limit < reached <= limit < result.summary.untuned_compliance
    assert result.summary.volume < result.summary.untuned_volume


def test_no_strut_buckles_where_none_did(tmp_path):
    """Thin struts are allowed, and the load is raised until the untuned lattice nearly buckles."""
    thin = {"diameters": [0.2, 0.95]} | LONGER
    untuned, ratios = beams_of(beam(thin)).buckling_ratios["default"], {}
    for share in (0.98, 1.02):
        load = BEND | {"force": [0, share / untuned, 0]}
        ratios[share] = made(beam(thin, load=[load]), tmp_path).summary.max_buckling_ratio
    assert ratios[0.98] <= 1 < ratios[1.02]


@pytest.mark.parametrize(
    ("limits", "cause"),
    [({"stress": 0.02}, "stress is"), ({"compliance": 1e-3}, "compliance is .* too slender")],
)
def test_an_impossible_limit_is_named_and_no_file_is_offered(limits, cause, tmp_path):
    summary = made(beam({"max_iterations": 15}, limits=limits, plates=False), tmp_path).summary
    assert re.match(f"the beams of the unproved part miss a limit: {cause}", summary.failure)
    assert not (tmp_path / "lattice.stl").exists()
    assert (tmp_path / "closest" / "lattice.stl").exists()
