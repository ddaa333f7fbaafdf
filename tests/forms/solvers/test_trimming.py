"""Leaving the void out of a solve must change nothing that the material does."""

import numpy as np
import pytest
from cases import bent_box
from mpi4py import MPI
from support import on_ranks

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.solvers.voxel import trimming
from lattopt.forms.solvers.voxel.analysis import VoxelAnalysis
from lattopt.forms.solvers.voxel.trimming import TrimmingAnalysis
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.optimizer.measures import measures
from lattopt.optimizer.setup import build_continuum
from lattopt.problem import build_problem

WORLD = MPI.COMM_WORLD
SHAPE = 24, 14, 11


class Pair:
    """Both analyses of a box that is held at x = 0."""

    def __init__(self):
        self.domain = VoxelDomain.sample(WORLD, Grid((0, 0, 0), (1, 1, 1), SHAPE))
        self.x, self.y, self.z = self.domain.centres().T
        points = self.domain.points()
        mounting = Mounting.along_axes(np.repeat(points[:, :1] == 0, 3, axis=1))
        self.whole = VoxelAnalysis(self.domain, mounting, 2)
        self.trimmed = TrimmingAnalysis(self.domain, mounting, 2)
        self.load = np.outer((points == [24, 2, 1]).all(axis=1), [0.3, -1, 0.5])

    def bar(self, width):
        return (self.y < width) & (self.z < 3)

    def compare(self, material):
        """Asserts that both agree, and returns the number of cells that were solved for."""
        moduli = np.array([2 + np.sin(self.x), 1 + self.y / 9]) * np.where(material, 1, 1e-9)
        self.whole.set_moduli(moduli)
        self.trimmed.set_moduli(moduli, ~material)
        results = []
        for analysis in (self.whole, self.trimmed):
            solution = analysis.solve(self.load, "test", 1e-10)
            energies = analysis.energies(solution.displacement) * moduli
            results.append([solution.compliance, WORLD.allreduce(np.sum(energies * self.x))])
        assert results[1] == pytest.approx(results[0], rel=1e-4)
        return self.trimmed._kept.count


@pytest.fixture(autouse=True)
def small_grids_too(monkeypatch):
    monkeypatch.setattr(trimming, "FEWEST_TRIMMED", 0)


def following_a_bar():
    with pytest.MonkeyPatch.context() as patch:  # the fixture does not reach other processes
        patch.setattr(trimming, "FEWEST_TRIMMED", 0)
        pair = Pair()
        return [pair.compare(pair.bar(width)) // (24 * 4) for width in (4, 5, 7, 3)]


def test_the_cells_follow_the_material_with_a_layer_to_spare():
    assert following_a_bar() == [5, 5, 8, 4]


def test_ranks_keep_the_same_cells():
    assert on_ranks(3, following_a_bar) == [5, 5, 8, 4]


def test_a_full_design_and_a_call_with_no_void_get_all_cells():
    pair = Pair()
    pair.compare(pair.bar(4))
    assert pair.compare(pair.y < 12) == np.prod(SHAPE)
    pair.compare(pair.bar(4))
    pair.trimmed.set_moduli(np.ones((2, len(pair.x))))
    displacement = pair.trimmed.solve(pair.load, "test", 1e-8).displacement
    assert displacement[pair.domain.points()[:, 0] > 0].all()


def test_an_unloaded_island_does_no_harm():
    pair = Pair()
    island = (abs(pair.x - 12) < 2) & (pair.y > 10) & (pair.z > 7)
    assert pair.compare(pair.bar(4) | island) < np.prod(SHAPE) / 4


def test_a_load_on_the_void_brings_it_back_for_good():
    pair = Pair()
    pair.load[(pair.domain.points() == [20, 12, 9]).all(axis=1)] = 1e-3
    assert pair.compare(pair.bar(4)) == np.prod(SHAPE)
    pair.load[pair.load == 1e-3] = 0
    assert pair.compare(pair.bar(4)) == np.prod(SHAPE)


@pytest.mark.parametrize("gap", [(9, 15), (-1, 4)], ids=["cut in two", "off its support"])
def test_a_load_that_only_the_void_holds_brings_it_back(gap):
    pair = Pair()
    material = pair.bar(4) & ~((pair.x > gap[0]) & (pair.x < gap[1]))
    moduli = np.ones((2, 1)) * np.where(material, 1, 1e-5)
    pair.whole.set_moduli(moduli)
    pair.trimmed.set_moduli(moduli, ~material)
    expected, found = (each.solve(pair.load, "test", 1e-8) for each in (pair.whole, pair.trimmed))
    assert found.compliance == pytest.approx(expected.compliance, rel=1e-6)


def test_skipping_the_void_keeps_the_measures_and_their_gradients():
    case = bent_box(domain__cells=[24, 12, 9], limits__stress=400.0, solver__tolerance=1e-12)
    continuum = build_continuum(build_problem(case, WORLD))
    _, y, z = continuum.to_design_cells(continuum.domain.centres().T)
    gamma = np.where((y < 0.5) & (z > 0.15) & (z < 0.7), 0.9, 1e-4)
    design, found = np.array([gamma, 0.2 + y / 9]), []
    for skips_void in (True, False):
        response = continuum.analyse(design, skips_void=skips_void)
        moving = response.solutions[0].displacement.any(axis=1).mean()
        assert moving < 0.7 if skips_void else moving > 0.9
        found.append([(m.smooth, m.gradient()[0]) for m in measures(continuum, response, 8.0)])
    for (value, gradient), (expected, of_expected) in zip(*found, strict=True):
        assert value == pytest.approx(expected, rel=1e-6)
        assert np.abs(gradient - of_expected).max() < 1e-5 * np.abs(of_expected).max()


def test_several_sets_of_supports_keep_all_cells():
    """One analysis gives the energies of all load cases."""
    tip, root = {"box": [[2, 0.1, 0.2], [2, 0.45, 0.6]]}, {"box": [[0, 0, 0], [0, 1, 0.75]]}
    prop = {"region": {"box": [[0.9, 0, 0], [1.1, 0, 0.75]]}, "cases": "propped"}
    case = bent_box(
        domain__cells=[24, 12, 9],
        support=[{"region": root}, prop],
        load=[{"region": tip, "force": [0, -1, 0], "case": name} for name in ("free", "propped")],
    )
    continuum = build_continuum(build_problem(case, WORLD))
    _, y, z = continuum.to_design_cells(continuum.domain.centres().T)
    gamma = np.where((y < 0.5) & (z > 0.15) & (z < 0.7), 0.9, 1e-4)
    response = continuum.analyse(np.array([gamma, 0.2 + y / 9]), skips_void=True)
    assert all(each.displacement.any(axis=1).mean() > 0.9 for each in response.solutions)
