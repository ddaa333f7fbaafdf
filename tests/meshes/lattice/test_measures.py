import numpy as np
import pytest
from lattices import bar
from manifold3d import Manifold

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.cover import signed_distance, solid_cover
from lattopt.meshes.lattice.field import Field, grid_around, sample
from lattopt.meshes.lattice.struts.joints import Spokes, joint_depths
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.struts.smooth_depths import JointDepths, SmoothDepths
from lattopt.meshes.lattice.surface.body import distinct_singles


def network(nodes, ends, radius):
    return Struts(
        np.array(nodes, float),
        np.array(ends),
        np.full(len(ends), radius),
        np.zeros(len(nodes), bool),
    )


def test_joint_depth_of_a_simple_cubic_node():
    """Around a strut, its four neighbours reach r max(|cos|, |sin|) along it."""
    struts = network(
        [[0, 0, 0], *5 * np.eye(3), *-5 * np.eye(3)], [[0, k + 1] for k in range(6)], 1.0
    )
    assert joint_depths(struts)[:, 0] == pytest.approx([2 * np.sqrt(2) / np.pi, 1], rel=0.01)


def test_smooth_depths_add_up_to_the_exact_ones():
    struts = bar({"strut_diameter": 1.0}, 0.3).struts
    smooth = JointDepths(*SmoothDepths(struts, Spokes(struts)).values)
    exact = joint_depths(struts).sum(axis=1)
    assert [smooth.mean.sum(), smooth.crotch.sum()] == pytest.approx(exact, rel=0.07)


def test_cover_and_distance_of_a_lopsided_solid():
    solid = Manifold.sphere(2, 96).translate((1, 2, 4))
    grid = grid_around(np.array([[-1.0, 0, 2], [5, 5, 6]]), 0.25, 0.6)
    assert solid_cover(solid, grid).sum() * grid.cell_volume == pytest.approx(solid.volume(), 1e-3)
    exact = sample(grid, lambda points: np.linalg.norm(points - (1, 2, 4), axis=1) - 2)
    errors = np.abs(signed_distance(solid, grid, 0.3).values - exact)
    assert errors[np.abs(exact) < 0.3].max() < 0.01
    assert errors.max() < 0.25
    assert Field(grid, exact).solid().volume() == pytest.approx(solid.volume(), rel=0.01)


def test_cover_is_exact_for_a_box_on_the_grid():
    shares = solid_cover(Manifold.cube((2, 1, 1.5)), Grid((0, 0, 0), (1, 1, 1), (3, 2, 2)))
    assert shares[:, 0].tolist() == [[1, 0.5], [1, 0.5], [0, 0]]
    assert not shares[:, 1].any()


@pytest.mark.parametrize("offset", [0, 1e4])
def test_no_points_coincide_in_single_precision(offset):
    points = offset + np.random.default_rng(0).random((50, 3)).repeat(20, axis=0)
    singles = distinct_singles(points + 1e-12 * np.arange(1000)[:, None])
    assert len(np.unique(singles, axis=0)) == 1000
    assert np.abs(singles - points).max() < 2e-6 * (1 + offset)
