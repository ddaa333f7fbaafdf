"""The two short cuts to a lattice's surface, against Manifold's Booleans on the whole."""

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold, OpType

from lattopt.meshes.lattice.manifolds import solid_of
from lattopt.meshes.lattice.struts.delaunay import tetrahedra
from lattopt.meshes.lattice.struts.network import Struts, key_pairs, pair_keys
from lattopt.meshes.lattice.surface import capsules, fusing
from lattopt.meshes.lattice.surface.convex_union import ConvexSolids, united
from lattopt.meshes.lattice.surface.hull import wrap_in_layers

CUBE = np.indices((2, 2, 2)).reshape(3, 8).T - 0.5
SQUARES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


def tangle(shape, radii, scatter=0.2):
    """The edges of tetrahedra, of which some cross."""
    random = np.random.default_rng(0)
    nodes = np.indices(shape).reshape(3, -1).T + random.uniform(
        -scatter, scatter, (np.prod(shape), 3)
    )
    ends = key_pairs(np.unique(pair_keys(tetrahedra(nodes)[:, [[0, 1], [1, 2], [2, 3], [0, 3]]])))
    struts = Struts(nodes, ends, random.uniform(*radii, len(ends)), np.zeros(len(nodes), bool))
    return struts.select(struts.lengths < 1.5)


def assert_same(mesh, solid):
    surface = trimesh.Trimesh(*mesh, process=False)
    assert surface.is_watertight
    assert surface.is_winding_consistent
    assert (surface.volume, surface.area) == pytest.approx((solid.volume(), solid.surface_area()))
    assert surface.euler_number == 2 - 2 * solid.genus()


@pytest.mark.parametrize("can_sew", [True, False])
def test_booleans_on_the_affected_struts_give_those_on_all(can_sew, monkeypatch):
    lattice, clashing = wrap_in_layers(tangle((7, 4, 3), (0.1, 0.1)))
    others = clashing + Manifold.sphere(1.4, 24).translate((1, 1, 1))
    room = Manifold.cube((5.2, 9, 9)).translate((-0.5, -0.1, -3)).rotate((0, 3, 0))
    sew, outcomes = fusing._sewn, []

    def recorded(left, *rest):
        outcomes.append((len(left[1]), sew(left, *rest)))
        return outcomes[-1][1] if can_sew else None

    monkeypatch.setattr(fusing, "_sewn", recorded)
    mesh = fusing.fused(lattice, others, room)
    assert_same(mesh, (solid_of(lattice.points, lattice.triangles) + others) ^ room)
    [(spared, sewn)] = outcomes
    assert spared > 0.1 * len(lattice.triangles)
    assert sewn is not None


def test_a_pin_through_a_block_leaves_holes_in_two_faces():
    corners = np.array([CUBE * (4, 3, 1), CUBE * (1, 0.5, 5) + (0.3, 0.2, 0.1), CUBE + 9])
    mesh = trimesh.Trimesh(*united(ConvexSolids(corners, SQUARES), np.array([[0, 1]])))
    assert mesh.is_watertight
    assert (mesh.volume, mesh.area) == pytest.approx((12 + 2 + 1, 38 + 12 + 6))


def test_prisms_of_any_thickness_are_united_as_by_booleans():
    struts = tangle((3, 3, 2), (0.05, 0.3))
    corners = capsules._corners(struts) + np.random.default_rng(1).normal(
        0, 1e-3, (len(struts), 1, 3)
    )
    mesh = united(ConvexSolids(corners, capsules._faces()), capsules._touching(struts))
    prisms = [Manifold.hull_points(each).with_precision(1e-12) for each in corners]
    assert_same(mesh, Manifold.batch_boolean(prisms, OpType.Add))


def test_equal_struts_in_line_and_at_right_angles_are_united():
    nodes = np.array([[0, 0, 0], *5 * np.eye(3), *-5 * np.eye(3)])
    ends = np.array([[0, k + 1] for k in range(6)])
    solid = capsules.capsule_solid(Struts(nodes, ends, np.ones(6), np.zeros(7, bool)))
    three_cylinders = 3 * np.pi * 10 - 8 * np.sqrt(2)  # by Steinmetz's solids
    width, height, tip = capsules._ROUND_END
    end = np.pi / 3 * (height * (1 + width + width**2) + (tip - height) * width**2)
    assert solid.genus() == 0
    assert solid.volume() == pytest.approx(three_cylinders + 6 * end, rel=0.003)
