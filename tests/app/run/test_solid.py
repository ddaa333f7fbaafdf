"""The solid design that a lattice is compared with."""

import json
import logging
from dataclasses import replace

import pytest
from cases import bent_box, plate
from mpi4py import MPI
from support import on_ranks

from lattopt import InputError, run_case
from lattopt.meshes.runtime.errors import RunError
from lattopt.optimizer.setup import build_continuum, build_method
from lattopt.problem import build_problem
from lattopt.results import checkpoint
from lattopt.run.solid import _solid_case, _solid_continuum, solid_design

COMPARE = {"optimizer__compare_solid": True}


def compliance_of_solid():
    return solid_design(build_problem(bent_box(), MPI.COMM_WORLD), 0.15).compliance


@pytest.fixture(scope="module")
def expected():
    return compliance_of_solid()


@pytest.mark.parametrize("case", [bent_box(), plate(domain__plane="stress")], ids=["3D", "2D"])
def test_it_is_what_a_case_of_solid_and_void_gives(case, tmp_path):
    by_hand = {
        "material.model": "tetra",
        "design": {"volume_fraction": 0.3, "density": [1, 1], "initial_density": 0.3},
        "design.mode": "topology",
        "optimizer.method": "mma",
        "optimizer.max_iterations": None,
    }
    reference = run_case(case.replace(by_hand), tmp_path).summary
    problem = build_problem(case, MPI.COMM_WORLD)
    design = solid_design(problem, 0.3)
    assert design.converged
    assert design.compliance == pytest.approx(reference["compliance"], rel=0.01)
    volume = design.fields["density"] @ problem.domain.volumes
    assert volume == pytest.approx(reference["material_volume"], rel=1e-3)

    analysis, [loads] = build_continuum(problem).analysis, problem.load_cases
    analysis.set_moduli(design.moduli)
    assert analysis.solve(loads.forces, "", 1e-9).compliance == pytest.approx(design.compliance)
    analysis.close()


@pytest.mark.parametrize(
    "changes",
    [
        {"material__model": "octet", "design__density": [0.1, 0.3]},
        {"design__mode": "grading", "optimizer__penalty": 1, "optimizer__max_iterations": 2},
    ],
)
def test_the_lattices_settings_do_not_change_it(changes, expected, tmp_path):
    summary = run_case(bent_box(**COMPARE | changes), tmp_path).summary
    assert summary["solid_compliance"] == pytest.approx(expected, rel=1e-3)


def first_and_last_compliances():
    problem = build_problem(bent_box(), MPI.COMM_WORLD)
    method = build_method(_solid_continuum(replace(problem, case=_solid_case(problem.case, 0.15))))
    first = []
    for _ in range(12):
        first.append((evaluation := method.evaluate()).response.compliance)
        method.advance(evaluation)
    return first, compliance_of_solid()


def test_two_ranks_take_the_same_steps_and_end_as_stiff():
    """MMA magnifies round-off: even on one rank, 1e-9 more volume moves the end by up to 7e-4."""
    one, two = first_and_last_compliances(), on_ranks(2, first_and_last_compliances)
    assert two[0] == pytest.approx(one[0], rel=1e-7)
    assert two[1] == pytest.approx(one[1], rel=3e-3)


def test_the_lightest_part_is_compared_at_the_mass_that_it_reached(tmp_path):
    goal = {
        "optimizer__objective": "mass",
        "limits__compliance": 20,
        "design__volume_fraction": None,
    }
    case = bent_box(**COMPARE | goal)
    summary = run_case(case, tmp_path).summary
    design = solid_design(build_problem(case, MPI.COMM_WORLD), summary["volume_fraction"])
    assert design.volume_fraction == pytest.approx(summary["volume_fraction"], rel=1e-3)
    assert summary["solid_compliance"] == pytest.approx(design.compliance)


def test_it_can_be_asked_of_a_finished_run(expected, tmp_path):
    before = run_case(bent_box(), tmp_path).summary
    after = run_case(bent_box(**COMPARE), tmp_path, resume=True).summary
    assert "solid_compliance" not in before
    assert after["compliance"] == pytest.approx(before["compliance"])
    assert after["solid_compliance"] == pytest.approx(expected, rel=1e-3)


def test_its_failure_is_a_warning(tmp_path, monkeypatch):
    def stall(*_):
        raise RunError("the solver stalled")

    monkeypatch.setattr("lattopt.run.solid.solid_design", stall)
    run_case(bent_box(**COMPARE), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert "solid_compliance" not in summary
    assert "the solver stalled" in summary["warnings"][-1]


def test_a_key_that_a_checkpoint_lacks_is_no_change_at_its_default(tmp_path, monkeypatch, caplog):
    settings_of, later = checkpoint.settings_of, ("optimizer.compare_solid", "optimizer.damping")
    with monkeypatch.context() as older:
        older.setattr(
            checkpoint,
            "settings_of",
            lambda case: {key: text for key, text in settings_of(case).items() if key not in later},
        )
        run_case(bent_box(), tmp_path)
    with pytest.raises(InputError, match=r"damping from nothing to 0\.4"):
        run_case(bent_box(optimizer__damping=0.4), tmp_path, resume=True)
    with caplog.at_level(logging.INFO, "lattopt"):
        run_case(bent_box(), tmp_path, resume=True)
    assert "resuming after" in caplog.text
    assert "changed case" not in caplog.text
