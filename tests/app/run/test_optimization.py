"""Whole optimizations: what must not change them, and what each option must do."""

from contextlib import closing

import numpy as np
import pytest
from cases import bent_box, box_mesh, plate, write_mesh
from mpi4py.MPI import COMM_WORLD
from scipy.spatial import KDTree
from support import on_ranks

from lattopt import Result, RunError, run_case
from lattopt.optimizer.setup import build_continuum, build_method
from lattopt.problem import build_problem


def run(case, out):
    return run_case(case, out, overwrite=True)


def centres(result):
    return result.points[result.cells].mean(axis=1)


def optimize(out, changes):
    return run(bent_box(optimizer__max_iterations=25, **changes), out).summary["compliance"]


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    optimize(out := tmp_path_factory.mktemp("reference"), {})
    return Result(out)


@pytest.mark.parametrize(("kind", "ranks"), [("voxel", 2), ("voxel", 3), ("assembled", 2)])
def test_ranks_and_analyses_reach_the_same_design(reference, tmp_path, kind, ranks):
    compliance = on_ranks(ranks, optimize, tmp_path, {"solver__kind": kind})
    assert compliance == pytest.approx(reference.summary["compliance"], rel=1e-4)
    result = Result(tmp_path)
    assert np.array_equal(result.cells, reference.cells)
    assert result.fields["density"] == pytest.approx(reference.fields["density"], abs=2e-3)


BORE = {"cylinder": [[0.4, 0.5, 0], [0.4, 0.5, 0.75]], "radius": 0.25}
TILTED = [[1, 1, 0], [-1, 1, 0], [0, 0, 1]]
MOUNTED = {
    "void": {"region": BORE},
    "support": [
        {"region": BORE, "kind": "pin"},
        {
            "region": {"face": 3},
            "axes": TILTED,
            "stiffness": [20, 5, 0],
            "displacement": [0.01, 0, 0],
        },
    ],
    "load": {"region": {"face": 2}, "force": [0.2, -1, 0.3], "at": [3, 0, 0], "rigid": True},
    "lattice": {"strut_diameter": 0.03, "skin": 0.02, "count_skin": True, "verify": False},
}


def mounted_history(kind):
    """The compliances and volumes of a few iterations. No lattice is built."""
    continuum = build_continuum(build_problem(bent_box(solver__kind=kind, **MOUNTED), COMM_WORLD))
    method, history = build_method(continuum), []
    with closing(continuum.statics):
        for _ in range(6):
            evaluation = method.evaluate()
            history += [evaluation.response.compliance, evaluation.response.volume_fraction]
            method.advance(evaluation)
    return history


@pytest.mark.parametrize("kind", ["voxel", "assembled"])
def test_pins_springs_rigid_regions_and_a_skin_do_not_depend_on_the_ranks(kind):
    assert on_ranks(2, mounted_history, kind) == pytest.approx(mounted_history("voxel"), rel=1e-4)


def on_a_mesh(out, mesh, iterations, resume=False):
    changes = MOUNTED | {"lattice": None, "design__symmetry": "z", "domain": {"file": mesh}}
    case = bent_box(optimizer__max_iterations=iterations, **changes)
    run_case(case, out, resume=resume)


def test_a_volume_mesh_gives_the_same_design_when_resumed_on_other_ranks(tmp_path):
    points, cells = box_mesh([2, 1, 0.75], [8, 4, 3], "tetrahedron")
    mesh = write_mesh(tmp_path / "a.vtu", points, cells, "tetrahedron")
    on_a_mesh(tmp_path / "one", mesh, 6)
    on_a_mesh(tmp_path / "two", mesh, 3)
    on_ranks(2, on_a_mesh, tmp_path / "two", mesh, 6, True)
    one, two = Result(tmp_path / "one"), Result(tmp_path / "two")
    assert two.history["compliance"] == pytest.approx(one.history["compliance"], rel=1e-5)
    assert len(one.points) <= len(points)
    assert np.array_equal(one.cells, two.cells) and np.array_equal(one.points, two.points)
    assert np.diff(centres(two)[:, 0]).min() > -1e-12  # the order that checkpoints rely on
    for name in ("density", "displacement"):
        assert two.fields[name] == pytest.approx(one.fields[name], rel=1e-3, abs=1e-4)


def test_units_and_a_swap_of_axes_change_nothing(reference, tmp_path):
    def moved(vector):
        return [1e-3 * vector[axis] for axis in (2, 0, 1)]

    def box(low, high):
        return {"box": [moved(low), moved(high)]}

    changes = {
        "domain": {"box": moved([2, 1, 0.75]), "cells": [6, 16, 8]},
        "material__youngs_modulus": 210e6,
        "optimizer__filter_radius": 0.27e-3,
        "support": {"region": box([0, 0, 0], [0, 1, 0.75])},
        "load": {"region": box([2, 0.1, 0.2], [2, 0.45, 0.6]), "force": [0.3, 0.2, -1]},
        "void": {"region": {"sphere": moved([0.9, 0.9, 0.1]), "radius": 0.3e-3}},
        "solid": {"region": box([1.85, 0.1, 0.2], [2, 0.5, 0.6])},
    }
    assert 1e3 * optimize(tmp_path, changes) == pytest.approx(reference.summary["compliance"], 1e-5)
    assert Result(tmp_path).summary["max_stress"] == pytest.approx(
        1e6 * reference.summary["max_stress"], 1e-3
    )


def test_zones_stay_outside_the_volume(reference):
    density, solid = reference.fields["density"], reference.fields["zone"] == 1
    assert solid.any() and (density[solid] == 1).all()
    assert density[~solid].mean() == pytest.approx(0.15)
    assert np.linalg.norm(centres(reference) - [0.9, 0.9, 0.1], axis=1).min() > 0.3


@pytest.mark.parametrize("method", ["oc", "mma"])
@pytest.mark.parametrize(
    ("mode", "name", "value"), [("topology", "kappa", 0.4), ("grading", "gamma", 1)]
)
def test_a_mode_holds_one_variable(tmp_path, method, mode, name, value):
    result = run(
        plate(design__mode=mode, optimizer__method=method, optimizer__max_iterations=40), tmp_path
    )
    assert result.fields[name] == pytest.approx(value)
    assert result.summary["volume_fraction"] == pytest.approx(0.15, rel=2e-3)
    assert result.summary["compliance"] < 0.7 * result.history["compliance"][0]


def test_move_limits_bound_the_way_to_a_feasible_volume(tmp_path):
    for rule, second in [("absolute", 0.95 * 0.35), ("relative", 0.95 * 0.38)]:
        case = plate(
            design__initial_density=0.4, optimizer__move_rule=rule, optimizer__max_iterations=3
        )
        result = run(case, tmp_path)
        assert result.history["volume_fraction"][:2] == pytest.approx([0.4, second])
        assert not result.summary["converged"]
        assert "not converged" in result.summary["warnings"][0]


def mirrored(out, method):
    case = bent_box(void=[], solid=[], design__symmetry="xz", optimizer__method=method)
    run(case, out)


@pytest.mark.parametrize("method", ["oc", "mma"])
def test_symmetry_holds_under_a_lopsided_load(tmp_path, method):
    on_ranks(2, mirrored, tmp_path, method)
    result = Result(tmp_path)
    density, places = result.fields["density"], centres(result)
    for image, alike in [([2, 0, 0], True), ([0, 0, 0.75], True), ([0, 1, 0], False)]:
        partners = KDTree(places).query(np.abs(image - places))[1]
        assert np.allclose(density[partners], density, atol=1e-9) == alike


def test_load_cases_are_weighted_and_written_each(tmp_path):
    tip = {"point": [2, 0.5]}
    loads = [
        {"region": tip, "force": f, "case": name} for name, f in [("a/<b>", [0, 1]), ("c", [1, 0])]
    ]
    result = run(plate(load=loads, case_weights={"c": 3}, optimizer__max_iterations=5), tmp_path)
    first, second = (case["compliance"] for case in result.summary["load_cases"].values())
    assert result.summary["compliance"] == pytest.approx(first + 3 * second)
    node = np.linalg.norm(result.points - [2, 0.5, 0], axis=1).argmin()
    assert result.fields["displacement_a/<b>"][node, 1] == pytest.approx(first)
    assert result.fields["displacement_c"][node, 0] == pytest.approx(second)
    assert (result.fields["stress"] >= result.fields["stress_c"]).all()


def test_moving_asymptotes_match_optimality_criteria(tmp_path):
    criteria, asymptotes = (
        run(plate(optimizer__method=m), tmp_path / m).summary for m in ("oc", "mma")
    )
    assert asymptotes["converged"] and asymptotes["volume_fraction"] <= 0.15 * 1.0001
    assert asymptotes["compliance"] < 1.02 * criteria["compliance"]


def test_self_weight_is_optimized(tmp_path):
    """A light mass at the tip gives the part something to carry."""
    tip = {"region": {"box": [[2, 0.1], [2, 0.4]]}, "mass": 0.005}
    case = plate(material__mass_density=1.0, load={"acceleration": [0, -1]}, mass=tip)
    result = run(case, tmp_path)
    assert result.summary["converged"]
    assert result.summary["compliance"] < 0.2 * result.history["compliance"][0]


def lightest(**limits):
    return plate(optimizer__objective="mass", design={"density": [0.08, 0.6]}, limits=limits)


@pytest.mark.parametrize(
    "limits",
    [
        {"compliance": 3.0},
        {"stress": 150.0, "buckling": False},
        {"displacement": {"region": {"box": [[2, 0], [2, 1]]}, "direction": [0, 1], "max": 3.0}},
    ],
    ids=lambda limits: next(iter(limits)),
)
def test_the_lightest_design_ends_at_its_limit(tmp_path, limits):
    result = run(lightest(**limits), tmp_path)
    (limit,) = result.summary["limits"]
    assert result.summary["converged"] and result.summary["volume_fraction"] < 0.4
    reached = {
        "compliance": result.summary["compliance"],
        "stress": result.fields["stress"].max(),
        "displacement": np.abs(result.fields["displacement"][result.points[:, 0] == 2, 1]).max(),
    }[next(iter(limits))]
    assert 0.98 * limit["limit"] <= reached <= 1.0001 * limit["limit"]


def test_excluded_stress_is_reported_apart(tmp_path):
    limits = {"stress": 1e6, "buckling": False, "stress_exclusion": {"box": [[0, 0], [1, 1]]}}
    result = run(plate(limits=limits, optimizer__max_iterations=1), tmp_path)
    stress, excluded = result.fields["stress"], centres(result)[:, 0] < 1
    assert result.summary["max_excluded_stress"] == stress[excluded].max()
    assert result.summary["max_stress"] == stress[~excluded].max() < stress.max()


def test_a_limit_that_cannot_be_met_is_named(tmp_path):
    with pytest.raises(RunError, match=r"compliance is [\d.]+, [\d.]+% over its limit of 0.01"):
        run(lightest(compliance=0.01, stress=1e6, buckling=False), tmp_path)
    summary = Result(tmp_path).summary
    assert not summary["converged"]
    assert [limit["met"] for limit in summary["limits"]] == [False, True]
