"""The time that `check` gives follows the real work. A clock that counts solver steps shows it."""

from contextlib import suppress
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from cases import bent_box
from mpi4py import MPI

from lattopt import InputError, Result, RunError, run_case
from lattopt.commands.check import check
from lattopt.console import launch
from lattopt.forms.solvers.fallback import FallbackAnalysis
from lattopt.optimizer import mma
from lattopt.prepare import timing
from lattopt.prepare.job_cost import job_cost
from lattopt.prepare.lattice_cost import lattice_cost
from lattopt.prepare.timing import time_optimization
from lattopt.problem import build_problem, estimate, load_part

TICK = 1e-7  # seconds of that clock, for a solver step on one cell
TIP = {"box": [[2, 0.1, 0.2], [2, 0.45, 0.6]]}
TWO_LOADS = [
    {"case": "down", "region": TIP, "force": [0, -1, 0]},
    {"case": "aside", "region": TIP, "force": [0, 0, 0.5]},
]


@pytest.fixture
def solved(monkeypatch):
    """The nodes and the steps of each solve so far."""
    solves, solve = [], FallbackAnalysis.solve

    def counting(self, load, *arguments):
        solution = solve(self, load, *arguments)
        solves.append((len(load), solution.steps))
        return solution

    def clock():
        return TICK * sum(nodes * steps for nodes, steps in solves)

    monkeypatch.setattr(FallbackAnalysis, "solve", counting)
    monkeypatch.setattr(timing, "time", SimpleNamespace(process_time=clock))
    return solves


def problem_of(**changes):
    return build_problem(bent_box(**changes), MPI.COMM_SELF)


def checked(folder, capsys, ranks=None, **changes):
    """The rows that `check` prints, by name."""
    (folder / "a.toml").write_text(bent_box(**changes).to_toml())
    check(folder / "a.toml", ranks=ranks, picture=folder / "a.png")
    return dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())


@pytest.mark.parametrize(
    "changes",
    [
        {"limits": {"stress": 1e9, "buckling": False}, "load": TWO_LOADS},
        {"limits__displacement": [{"region": TIP, "max": 100.0}]},
    ],
    ids=["stress", "displacement"],
)
def test_the_trial_counts_every_solve_of_a_run(tmp_path, solved, monkeypatch, changes):
    monkeypatch.setattr(timing, "_STRIDE", 1)  # so that it follows the run's own path
    problem = problem_of(optimizer__max_iterations=42, **changes)
    found = time_optimization(problem, 1)
    with suppress(RunError):  # so short a run need not meet its limits
        run_case(problem.case, tmp_path)
    steps = Result(tmp_path).history["solver_iterations"][1:-1]
    assert found.is_measured and found.iterations == 42
    expected = TICK * problem.domain.nodes.total * steps.mean()
    assert found.seconds_per_iteration == pytest.approx(expected, rel=0.05)


def test_the_trial_reaches_the_end_of_the_continuation(solved, monkeypatch):
    projection = Mock(wraps=mma.Projection)
    monkeypatch.setattr(mma, "Projection", projection)
    problem = problem_of(optimizer__method="mma", optimizer__max_iterations=500)
    assert time_optimization(problem, 1).iterations > 150
    assert len(solved) < 50
    assert projection.call_args.args[-1] == problem.case.optimizer.projection


def test_a_trial_that_converges_gives_the_iterations(tmp_path, solved):
    problem = problem_of(optimizer__max_iterations=500, optimizer__tolerance=1e-2)
    iterations = run_case(problem.case, tmp_path).summary["iterations"]
    assert time_optimization(problem, 1).iterations == iterations


@pytest.mark.parametrize("fixed_nodes", [0, 30_000])
def test_a_large_problem_is_tried_on_a_coarser_grid(solved, monkeypatch, fixed_nodes):
    """The model and the clock both charge each step for so many further nodes."""
    monkeypatch.setattr("lattopt.problem.size._UNSHARED_VOXELS", fixed_nodes)
    timing.time.process_time = lambda: TICK * sum((fixed_nodes + n) * steps for n, steps in solved)
    problem = problem_of(domain__cells=[32, 16, 12])
    whole = time_optimization(problem, 1).seconds_per_iteration
    solved.clear()
    monkeypatch.setattr(timing, "_LONGEST_ITERATION", 1e-9)
    monkeypatch.setattr(timing, "_FEWEST_CELLS", 1500)
    assert whole / 2 < time_optimization(problem, 1).seconds_per_iteration < 2 * whole
    assert max(nodes for nodes, _ in solved) < problem.domain.nodes.total / 3


def test_a_grid_too_coarse_for_the_case_is_not_used(solved, monkeypatch):
    monkeypatch.setattr(timing, "_LONGEST_ITERATION", 1e-9)
    monkeypatch.setattr(timing, "_FEWEST_CELLS", 1)
    problem = problem_of()
    assert time_optimization(problem, 1).is_measured
    assert {nodes for nodes, _ in solved} == {problem.domain.nodes.total}


def test_the_trial_ends_when_its_time_is_spent(solved, monkeypatch):
    monkeypatch.setattr(timing, "_TRIAL_SECONDS", TICK)
    time_optimization(problem_of(), 1)
    assert len(solved) == 2


def test_the_formula_stands_in_for_a_trial_that_is_too_long(solved, monkeypatch):
    monkeypatch.setattr(timing, "_TOO_LONG_TO_TRY", 0)
    problem = problem_of()
    found = time_optimization(problem, 4)
    formula = estimate(problem.case, problem.part, 4).seconds_per_iteration
    assert found.seconds_per_iteration == pytest.approx(formula)
    assert not found.is_measured and solved == []


def test_a_trial_that_fails_leaves_the_case_valid(tmp_path, capsys, monkeypatch):
    def fail(_):
        raise RunError("no C compiler")

    monkeypatch.setattr(timing, "build_continuum", fail)
    assert checked(tmp_path, capsys)["iterations"].endswith("by a rule of thumb")


def test_options_that_petsc_refuses_are_found_by_the_trial(tmp_path, capsys):
    with pytest.raises(InputError, match=r"a\.toml: solver: PETSc refuses"):
        checked(tmp_path, capsys, solver__kind="assembled", solver__pc_type="nonsense")


def test_a_small_case_gains_little_from_ranks_and_is_given_one(
    tmp_path, capsys, solved, monkeypatch
):
    one, many = (time_optimization(problem_of(), n).seconds_per_iteration for n in (1, 8))
    assert 0.8 * one < many
    monkeypatch.setattr(launch, "usable_cores", lambda: 8)
    assert checked(tmp_path, capsys)["memory"].endswith("on 1 rank")


def test_check_says_what_comes_after_the_optimization(tmp_path, capsys):
    lattice = {"strut_diameter": 0.03, "tune": {}}
    changes = {"lattice": lattice, "material__model": "tetra", "design__density": [0.1, 0.4]}
    rows = checked(tmp_path, capsys, limits={"stress": 9}, **changes)
    assert all(stage in rows["time"] for stage in ("optimization", "lattice", "tuning", "proof"))
    assert rows["lattice"].endswith("struts")
    assert rows["untimed"] == "mending for [limits]"


def test_the_struts_set_the_memory_of_a_fine_lattice(monkeypatch):
    monkeypatch.setattr(timing, "_TOO_LONG_TO_TRY", 0)
    changes = {"material__model": "tetra", "design__density": [0.1, 0.4]}
    coarse, fine = (
        job_cost(problem_of(lattice={"strut_diameter": diameter, "verify": False}, **changes), 1)
        for diameter in (0.03, 0.003)
    )
    assert fine.lattice.struts == pytest.approx(1000 * coarse.lattice.struts)
    assert fine.memory_mb > 10 * coarse.memory_mb
    assert fine.stage_seconds["optimization"] == coarse.stage_seconds["optimization"]


def test_a_slower_processor_stretches_the_stages_that_are_not_tried(monkeypatch):
    monkeypatch.setattr(timing, "_TOO_LONG_TO_TRY", 0)
    changes = {"material__model": "tetra", "design__density": [0.1, 0.4], "output__report": True}
    problem = problem_of(lattice={"strut_diameter": 0.03, "tune": {}}, **changes)
    found = []
    for factor in (1.0, 3.0):
        monkeypatch.setattr("lattopt.prepare.job_cost.slowness", Mock(return_value=factor))
        found.append(job_cost(problem, 1).stage_seconds)
    ratios = {stage: found[1][stage] / seconds for stage, seconds in found[0].items()}
    expected = {"start": 3, "optimization": 1, "lattice": 3, "tuning": 3, "proof": 3, "report": 3}
    assert ratios == pytest.approx(expected)


def test_the_struts_are_counted_before_there_is_a_design(tmp_path):
    lattice = {"strut_diameter": 0.03, "verify": False, "compare_uniform": False, "formats": "vtu"}
    changes = {"material__model": "tetra", "design__density": [0.1, 0.3], "lattice": lattice}
    case = bent_box(optimizer__max_iterations=60, **changes)
    built = run_case(case, tmp_path).summary["lattice"]["struts"]
    assert built / 2 < lattice_cost(case, case.lattice, load_part(case)).struts < 2 * built
