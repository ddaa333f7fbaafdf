"""The proof against finer voxels and against tetrahedra: a part of benchmarks/proof.py."""

from functools import cache

import pytest
import trimesh
from support import benchmark, lattopt

from lattopt import Result

proof = benchmark("proof")


@pytest.fixture(scope="module")
def part(tmp_path_factory):
    return cache(lambda kind: proof.small_part(kind, tmp_path_factory.mktemp(kind)))


@pytest.mark.parametrize("kind", ["tuned", "solid"])
def test_smaller_voxels_confirm_the_figures(part, kind):
    proved, finer = part(kind).summary["lattice"], proof.on_finer_voxels(part(kind), proof.SMALLER)
    assert abs(finer["max_stress"] / proved["max_stress"] - 1) < min(proved["stress_error"], 0.1)
    assert proved["compliance"] == pytest.approx(finer["compliance"], rel=0.03)
    assert proved["frequencies"] == pytest.approx(finer["frequencies"], rel=0.03)


def test_the_figures_are_those_that_analyse_finds_in_the_file(part):
    result = part("tuned")
    proved, analysed = result.summary["lattice"], proof.on_finer_voxels(result, 1)
    for key in ("compliance", "max_stress", "frequencies"):
        assert proved[key] == pytest.approx(analysed[key], rel=0.01), key
    volume = trimesh.load(result.folder / "lattice.stl").volume
    assert proved["mass"] == pytest.approx(result.case.material.mass_density * volume, rel=1e-5)


def test_the_hottest_joints_agree_with_body_fitted_tetrahedra(part):
    joints = list(proof.hottest_joints(part("tuned"), count=2, refinements=1))
    assert [ours for _, ours, _ in joints] == pytest.approx([x[-1] for *_, x in joints], rel=0.1)


def test_without_the_memory_for_voxels_the_beams_drive_it_and_it_says_so(part, tmp_path):
    solid = part("tuned").summary["lattice"]
    driven = proof.without_memory(part("tuned"), tmp_path / "out")
    assert (solid["proof"], driven["proof"]) == ("solid", "submodels")
    assert driven["compliance"] == driven["beam_compliance"]
    assert abs(driven["max_stress"] / solid["max_stress"] - 1) < driven["stress_error"]
    assert any("does not fit in memory" in each for each in driven["warnings"])


def test_three_ranks_build_and_prove_the_same_part(part, tmp_path):
    one = part("solid")
    done = lattopt("run", one.folder / "case.toml", "--out", tmp_path, ranks=3)
    assert done.returncode == 0, done.stderr
    for key in ("volume", "compliance", "max_stress", "frequencies"):
        expected = one.summary["lattice"][key]
        assert Result(tmp_path).summary["lattice"][key] == pytest.approx(expected, rel=0.01), key
