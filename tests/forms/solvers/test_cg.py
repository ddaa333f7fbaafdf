"""The voxel solver's iteration, its stopping rule and its check of the true residual."""

from unittest import mock

import numpy as np
import pytest
from blocks import lopsided
from mpi4py import MPI
from support import on_ranks

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.solvers.analysis import Stalled
from lattopt.forms.solvers.assembled import AssembledAnalysis
from lattopt.forms.solvers.fallback import FallbackAnalysis
from lattopt.forms.solvers.voxel import cg
from lattopt.forms.solvers.voxel.analysis import VoxelAnalysis
from lattopt.forms.solvers.voxel.cg import ConjugateGradients, ErrorEstimate
from lattopt.forms.solvers.voxel.multigrid import Multigrid
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.voxels import VoxelDomain

WORLD = MPI.COMM_WORLD
SINGLE_PRECISION = 1e-5  # a solve from far away sums its compliance from the cycle's products
# After a warm start's few steps, the error's estimate is only this good, with either cycle.
WARM_ALLOWANCE = 10


def solve(tolerance, unit=1.0):
    """The steps, and the errors in energy and in compliance as shares of the exact compliance."""
    domain, held, moduli, load = lopsided(unit=unit)
    direct, voxel = (
        AssembledAnalysis(domain, Mounting.along_axes(held), 2, direct=True),
        VoxelAnalysis(domain, Mounting.along_axes(held), 2),
    )
    for analysis in (direct, voxel):
        analysis.set_moduli(moduli)
    exact, found = direct.solve(load, "test", 1e-12), voxel.solve(load, "test", tolerance)
    error = found.displacement - exact.displacement
    energy = WORLD.allreduce((moduli * direct.energies(error)).sum())
    direct.close()
    return found.steps, energy / exact.compliance, abs(found.compliance / exact.compliance - 1)


def corrupt(patch, times, factor):
    """Make the first updates of u too long by a factor, which the recursion for r cannot see."""
    axpy, left = ConjugateGradients._axpy, iter(range(times))

    def faulty(self, a, x, y):
        is_faulty = next(left, None) is not None
        axpy(self, a * factor if is_faulty else a, x, y)

    patch.setattr(ConjugateGradients, "_axpy", faulty)


def solve_with_one_fault(factor, unit):
    """On the last rank only."""
    with pytest.MonkeyPatch.context() as patch:
        if WORLD.rank == WORLD.size - 1:
            corrupt(patch, 1, factor)
        return solve(1e-8, unit)


def test_the_estimate_is_exact_for_a_geometric_series():
    estimate, decreases = ErrorEstimate(), 0.3 ** np.arange(60)
    found = [estimate.after(decrease) for decrease in decreases[:5]]
    assert found[0] > decreases[1:].sum()
    assert found[1:] == pytest.approx([decreases[k:].sum() for k in range(2, 6)])


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-12])
def test_the_error_is_below_the_tolerance_but_not_wastefully(tolerance):
    _, energy, _ = solve(tolerance)
    assert 1e-4 * tolerance < energy < tolerance


def test_a_sound_solve_needs_no_restart(monkeypatch):
    expected = solve(1e-12)
    monkeypatch.setattr("lattopt.forms.solvers.voxel.cg.MAX_RESTARTS", 0)
    assert solve(1e-12)[0] == expected[0]


@pytest.mark.parametrize("unit", [1.0, 2e11, 1e-6])
@pytest.mark.parametrize("factor", [1.5, 1.0003])
def test_a_corrupted_step_is_found_and_corrected(factor, unit, monkeypatch):
    """The smaller fault leaves too small a residual to be noticed by its size alone."""
    _, energy, compliance = solve_with_one_fault(factor, unit)
    assert energy < 1e-8
    assert compliance < SINGLE_PRECISION

    monkeypatch.setattr(ConjugateGradients, "_is_confirmed", lambda *_: True)
    _, unchecked_energy, _ = solve_with_one_fault(factor, unit)
    assert unchecked_energy > 5e-8


def test_a_fault_on_one_rank_restarts_all():
    _, energy, compliance = on_ranks(2, solve_with_one_fault, 1.5, 1.0)
    assert energy < 1e-8
    assert compliance < SINGLE_PRECISION


def test_a_recursion_that_stays_wrong_stalls(monkeypatch):
    corrupt(monkeypatch, 1000, 1.5)
    with pytest.raises(Stalled, match="true residual"):
        solve(1e-8)


def test_an_estimate_that_stops_too_soon_is_refuted(monkeypatch):
    monkeypatch.setattr(ErrorEstimate, "after", lambda *_: 0.0)
    with pytest.raises(Stalled, match="true residual"):
        solve(1e-12)


def warm_solves(unit=1.0, small_step=None):
    """Of moduli that change ever less: the worst error in energy, restarts and rounded products."""
    domain, held, moduli, load = lopsided(unit=unit)
    direct = AssembledAnalysis(domain, Mounting.along_axes(held), 2, direct=True)
    voxel, errors = VoxelAnalysis(domain, Mounting.along_axes(held), 2), []
    with (
        spy(ConjugateGradients, "_iterate") as iterate,
        spy(Multigrid, "multiply") as multiply,
        mock.patch.object(cg, "_SMALL_STEP", small_step or cg._SMALL_STEP),
    ):
        for number in range(4):
            moduli = moduli * (1 + np.sin((number + 3) * domain.centres()[:, 1]) / 2 / 8**number)
            for analysis in (direct, voxel):
                analysis.set_moduli(moduli)
            exact = direct.solve(load, "test", 1e-12)
            error = voxel.solve(load, "test", 1e-8).displacement - exact.displacement
            errors.append(
                WORLD.allreduce((moduli * direct.energies(error)).sum()) / exact.compliance
            )
    direct.close()
    return max(errors), iterate.call_count - len(errors), multiply.call_count


def spy(owner, name):
    return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


@pytest.mark.parametrize("unit", [1.0, 2e11, 1e-6])
def test_light_solves_are_accurate_with_no_restart(unit):
    energy, restarts, rounded = warm_solves(unit)
    assert energy < WARM_ALLOWANCE * 1e-8
    assert restarts == 0
    assert rounded > 0


def test_light_solves_on_several_ranks():
    energy, restarts, rounded = on_ranks(3, warm_solves)
    assert energy < WARM_ALLOWANCE * 1e-8
    assert restarts == 0
    assert rounded > 0


def test_a_light_solve_that_drifts_is_finished_in_double(monkeypatch):
    multiply = Multigrid.multiply
    monkeypatch.setattr(Multigrid, "multiply", lambda self, x: multiply(self, x) * np.float32(1.01))
    energy, restarts, _ = warm_solves(small_step=1.0)
    assert energy < WARM_ALLOWANCE * 1e-8
    assert restarts == 3


def test_no_load_takes_no_steps_and_nan_is_never_a_result():
    domain, held, moduli, load = lopsided((4, 3, 2))
    analysis = VoxelAnalysis(domain, Mounting.along_axes(held), 2)
    analysis.set_moduli(moduli)
    solution = analysis.solve(0 * load, "test", 1e-8)
    assert (solution.steps, solution.compliance, solution.displacement.any()) == (0, 0, False)
    with pytest.raises(Stalled):
        analysis.solve(np.nan * load, "test", 1e-8)


def cantilever(length, kind):
    """A bar of 2×2 voxels under a tip load: its analysis's name, its solution's steps, c / L³."""
    domain = VoxelDomain.sample(WORLD, Grid((0, 0, 0), (1.0, 1.0, 1.0), (length, 2, 2)))
    x = domain.points()[:, :1]
    analysis = FallbackAnalysis(domain, Mounting.along_axes(np.tile(x == 0, 3)), 2, kind)
    analysis.set_moduli(np.outer([2.2, 1.0], np.ones(domain.cells.owned)))
    solution = analysis.solve(np.where(x == length, [0.1, -1, 0.3], 0.0), "tip", 1e-8)
    analysis.close()
    return analysis.name, solution.steps, solution.compliance / length**3


def test_double_precision_solves_a_bar_too_slender_for_single(caplog, monkeypatch):
    """The condition number grows as (length / depth)⁴, here to over 1e15. In single precision, the
    bending strains are lost in the round-off of the displacements."""
    monkeypatch.setattr("lattopt.forms.solvers.voxel.cg.MAX_STEPS", 30)  # to give up sooner
    name, steps, flexibility = cantilever(12000, "auto")
    [warning] = caplog.messages
    assert warning.startswith("the voxel solver stalled")
    assert warning.endswith("falling back to multigrid in double precision")
    assert name == "voxel" and steps < 15
    # By beam theory, the compliance grows as the cube of the length.
    assert flexibility == pytest.approx(cantilever(200, "assembled")[2], rel=3e-3)
