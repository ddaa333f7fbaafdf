"""Tuning under [print]: a small version of benchmarks/printing.py."""

import numpy as np
import pytest
import trimesh
from lattices import (
    body_of,
    compliances,
    made,
    slab,
    solid_compliances,
)
from scipy.spatial import KDTree
from support import benchmark
from tuned import beam, sound, struts_in

from lattopt.meshes.lattice.files import write_stl

sliced = benchmark("layers").sliced
SPECK = (0.6 / 5) ** 2  # a layer may cut a corner off a joint, no wider than it is thick
SIZE = {"size": (20, 12, 10)}


def flat_share(folder, axis, bridge=0.0):
    """From lattice.vtu alone."""
    points, ends, _ = struts_in(folder)
    spans = points[ends[:, 1]] - points[ends[:, 0]]
    lengths = np.linalg.norm(spans, axis=1)
    is_flat = np.abs(spans[:, axis]) < np.sin(np.radians(35)) * lengths
    return lengths[is_flat & (lengths > bridge)].sum() / lengths.sum()


def test_a_cantilever_supports_itself_layer_by_layer_and_is_still_stiffer(tmp_path):
    job = beam(lattice={"strut_diameter": 0.75}, print={}, plates=False, **SIZE)
    result, untuned = made(job, tmp_path), body_of(job)
    write_stl(tmp_path / "untuned.stl", untuned.points, untuned.triangles)
    sound(result, tmp_path)
    assert result.summary.build_direction == [1, 0, 0]
    assert result.summary.overhang_share == pytest.approx(flat_share(tmp_path, 0))
    assert result.summary.overhang_share <= 0.02
    assert result.summary.joints_in_mid_air == 0

    before, after = (
        sliced(tmp_path / f"{n}.stl", [1, 0, 0], 0.12, 33) for n in ("untuned", "lattice")
    )
    assert after.largest_island < SPECK
    assert after.unsupported < before.unsupported / 4
    soft, stiff = (solid_compliances(job, each, 0.17) for each in (untuned, result.body))
    assert soft / stiff > 1.3
    assert compliances(result.beams) == pytest.approx(stiff, rel=0.15)


def test_lying_down_with_no_allowance_a_floating_solid_is_borne_and_symmetry_kept(tmp_path):
    ball = {"sphere": [11, 6, 6.5], "radius": 2}
    job = beam(
        {"max_iterations": 75},
        print={"build_direction": [0, 0, 1], "max_overhang": 0},
        design={"volume_fraction": 0.2, "density": [0.1, 0.5], "symmetry": "y"},
        solid=[{"region": [slab(0, 2), slab(18, 20), ball]}],
        **SIZE,
    )
    result = made(job, tmp_path)
    sound(result, tmp_path)
    assert flat_share(tmp_path, 2) == 0
    assert result.summary.joints_in_mid_air == 0
    points = struts_in(tmp_path)[0]
    assert KDTree(points).query(points * [1, -1, 1] + [0, 12, 0])[0].max() < 1e-6
    assert KDTree(points).query([11, 6, 4.5])[0] < 0.1
    assert sliced(tmp_path / "lattice.stl", [0, 0, 1], 0.12, 33).largest_island < SPECK


def test_the_slicing_finds_a_spike_that_hangs_from_a_ledge(tmp_path):
    def box(low, high):
        return trimesh.creation.box(bounds=[low, high])

    pieces = [box((0, 0, 0), (1, 1, 4)), box((0, 0, 3), (5, 1, 4)), box((4, 0, 2), (5, 1, 4))]
    trimesh.boolean.union(pieces).export(tmp_path / "hook.stl")
    layers = sliced(tmp_path / "hook.stl", [0, 0, 1], 0.25, 45)
    assert layers.islands == pytest.approx(np.array([[4.5, 0.5, 2.125]]))
    assert layers.unsupported == pytest.approx((1 + 2.5) / (4 * 9))


def test_short_bridges_stay(tmp_path):
    job = beam(
        {"max_iterations": 36}, print={"build_direction": [0, 0, 1], "max_bridge": 4.5}, **SIZE
    )
    result = made(job, tmp_path)
    assert flat_share(tmp_path, 2, bridge=4.5) <= 0.02 < flat_share(tmp_path, 2) / 5
    assert result.summary.joints_in_mid_air == 0


def test_without_the_freedom_to_mend_it_the_rule_is_warned_of(tmp_path):
    job = beam({"remove_struts": False, "max_iterations": 3}, print={}, **SIZE)
    warnings = made(job, tmp_path).summary.warnings
    assert any("needs both lattice.tune.move_joints and remove_struts" in each for each in warnings)
