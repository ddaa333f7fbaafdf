"""The one distance field and its surface, against closed forms and Manifold's Booleans."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from lattices import bar, body_of
from manifold3d import Manifold, OpType
from scipy import ndimage

from lattopt.meshes.lattice.manifolds import solid_of
from lattopt.meshes.lattice.outline.zones import rod
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface import tiles
from lattopt.meshes.lattice.surface.body import build_body
from lattopt.meshes.lattice.surface.fillets import BAND, filleted
from lattopt.meshes.lattice.surface.shape import PartShape
from lattopt.meshes.lattice.surface.weighing import weigh

MIDDLE = np.array([12, 7, 6])
THIN = {"strut_diameter": 1.0}


@pytest.fixture(scope="module")
def room():
    """The plan of a bar with no solid zones."""
    return bar(THIN, plates=False).plan


def star(tips, radius):
    """Struts from the bar's middle."""
    nodes = MIDDLE + np.vstack([np.zeros(3), tips])
    ends = np.array([[0, k + 1] for k in range(len(tips))])
    return Struts(nodes, ends, np.full(len(ends), radius), np.zeros(len(nodes), bool))


def sound_mesh(body):
    mesh = trimesh.Trimesh(body.points, body.triangles)
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.volume == pytest.approx(body.volume, rel=1e-4)
    return mesh


def test_a_lone_strut_is_a_capsule_whatever_the_fillets(room):
    mesh = sound_mesh(build_body(room, PartShape.of(room, star([[8, 4, 1]], 0.5), 0.7)))
    assert mesh.euler_number == 2
    assert mesh.volume == pytest.approx(np.pi * 0.25 * 9 + np.pi / 6, rel=0.015)


@settings(max_examples=6)
@given(st.integers(0, 1000), st.integers(2, 14))
def test_any_joint_is_the_union_of_its_struts_and_fillets_only_add_to_it(room, seed, valence):
    tips = np.random.default_rng(seed).normal(size=(valence, 3))
    struts = star(5 * tips / np.linalg.norm(tips, axis=1, keepdims=True), 0.4)
    rods = [rod(ends, 0.4) for ends in struts.nodes[struts.ends]]
    balls = [Manifold.sphere(0.4, 32).translate(node) for node in struts.nodes]
    union = Manifold.batch_boolean(rods + balls, OpType.Add)
    bare, blended = (build_body(room, PartShape.of(room, struts, blend)) for blend in (0, 0.4))
    assert sound_mesh(bare).volume == pytest.approx(union.volume(), rel=0.03)
    assert sound_mesh(blended).volume > bare.volume
    assert (union - solid_of(blended.points, blended.triangles)).volume() < 0.03 * union.volume()


@pytest.mark.parametrize("radius", [2, 5])
@pytest.mark.parametrize(("is_round", "factor"), [(True, 1), (False, 7 / 6)], ids=["strut", "wall"])
def test_the_fillet_at_the_foot_of_a_strut_and_of_a_wall(radius, is_round, factor):
    """Either is two radii thick. Along the bisector a circular fillet is (√2 − 1) r deep."""
    x, y, z = np.indices((71, 71, 71), np.float32) - 35
    upright = (np.hypot(x, y) if is_round else np.abs(x)) - np.float32(radius)
    rounded = filleted(np.minimum(upright, z).clip(-BAND, BAND), radius)
    depths = np.linspace(0, 2 * radius, 200)
    places = 35 + np.array([radius + depths / 2**0.5, 0 * depths, depths / 2**0.5])
    depth = np.interp(0, ndimage.map_coordinates(rounded, places, order=1), depths)
    assert depth / (2**0.5 - 1) == pytest.approx(factor * radius, rel=0.2)


@pytest.fixture(scope="module")
def graded():
    return bar(THIN, lambda x, y, z: 0.15 + 0.3 * y / 14)


def test_weighing_gives_the_volume_of_the_triangles(graded):
    volume = body_of(graded).volume
    assert weigh(graded.plan, graded.graded.shape).volume == pytest.approx(volume, rel=0.005)
    assert weigh(graded.plan, replace(graded.graded.shape, blend=0.0)).volume < 0.98 * volume


def test_small_tiles_give_the_same_solid(graded, monkeypatch):
    whole = build_body(graded.plan, graded.graded.shape, thins=False)
    monkeypatch.setattr(tiles, "_LONGEST", 40)
    tiled = build_body(graded.plan, graded.graded.shape, thins=False)
    assert sound_mesh(tiled).euler_number == sound_mesh(whole).euler_number
    assert tiled.volume == pytest.approx(whole.volume, rel=1e-5)


def test_thinning_removes_a_third_of_the_triangles_and_keeps_the_solid(graded):
    full, thinned = build_body(graded.plan, graded.graded.shape, thins=False), body_of(graded)
    assert len(thinned.triangles) < 2 / 3 * len(full.triangles)
    first, second = (solid_of(each.points, each.triangles) for each in (full, thinned))
    assert first.genus() == second.genus()
    assert (first - second).volume() + (second - first).volume() < 0.02 * full.volume


def test_no_crease_is_left_between_the_members(graded):
    """Without fillets, the struts would meet at turns of up to 150°."""
    mesh = sound_mesh(body_of(graded))
    ends = mesh.vertices[mesh.face_adjacency_edges]
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    is_sharp = ~mesh.face_adjacency_convex & (mesh.face_adjacency_angles > np.radians(75))
    assert lengths[is_sharp].sum() < 0.002 * lengths.sum()
