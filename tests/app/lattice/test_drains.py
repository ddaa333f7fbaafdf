"""Whatever closes a shell, powder can leave it."""

import numpy as np
import pytest
import trimesh
from lattices import (
    END,
    bar,
    body_of,
    measured,
    printed,
    slab,
    warnings_of,
)
from manifold3d import Manifold
from support import shared

from lattopt import load_case, run_case
from lattopt.meshes.lattice.manifolds import solid_of

SIZE = (30, 14, 12)
DRAINED = {"strut_diameter": 0.8, "drain_diameter": 2.0}
ALL_FACES = {"face": [1, 2, 3, 4, 5, 6]}
PULL = [{"region": END, "force": [1, 0, 0]}]


def dense_walls(x, y, z):
    depth = np.min([x, y, z, 30 - x, 14 - y, 12 - z], axis=0)
    return np.where(depth < 2, 1, 0.3)


def shell(lattice=DRAINED, region=ALL_FACES, **tables):
    return bar(lattice, **{"size": SIZE, "load": PULL, "solid": [{"region": region}]} | tables)


def holes_of(job):
    return (Manifold.cube(SIZE) - job.plan.site.room).decompose()


@pytest.mark.parametrize(
    "job",
    [
        lambda: shell(),
        lambda: shell(region=ALL_FACES | {"depth": 2}),
        lambda: shell(region=[slab(0, 2), slab(28, 30), {"face": [3, 4, 5, 6]}]),
        lambda: shell(kappa=dense_walls, solid=[]),
        lambda: shell(DRAINED | {"skin": 0.5}),
        lambda: shell({"cell_size": 6, "drain_diameter": 2.0}, model="gyroid"),
    ],
    ids=["faces", "depth", "boxes and faces", "dense cells", "skin within a zone", "gyroid"],
)
def test_a_closed_shell_gets_clear_holes_of_the_given_diameter(job, tmp_path):
    job = job()
    printed(job, tmp_path)  # a sealed cavity would count as a second body
    summary, holes = measured(job), holes_of(job)
    assert (summary.drains, len(holes), summary.cavities, summary.failure) == (4, 4, 0, None)
    assert [entry.share for entry in summary.presence] == [1] * len(summary.presence)
    body = solid_of(body_of(job).points, body_of(job).triangles)
    for hole in holes:
        low, high = np.reshape(hole.bounding_box(), (2, 3))
        assert high[0] - low[0] == pytest.approx(2.0, rel=0.02)
        assert low[0] > 1 and high[0] < 29  # a radius clear of the support and the load
        assert (hole ^ body).volume() < 1e-3 * hole.volume()


def test_each_chamber_is_drained(tmp_path):
    job = shell({"strut_diameter": 0.8}, [ALL_FACES, slab(14, 16)])
    printed(job, tmp_path)
    middles = [np.mean(hole.bounding_box()[::3]) for hole in holes_of(job)]
    assert min(middles) < 13 and max(middles) > 17


def test_a_small_void_in_a_solid_zone_is_drained_and_not_filled(tmp_path):
    ball = {"sphere": [15, 7, 6], "radius": 1.5}
    job = shell(DRAINED | {"drain_diameter": 1.0}, slab(11, 19), void=[{"region": ball}])
    assert not printed(job, tmp_path).contains([[15, 7, 6]]).any()
    assert len(job.plan.drains) > 0


@pytest.mark.parametrize(
    ("lattice", "loaded"), [(DRAINED, [2, 3, 4, 5, 6]), (DRAINED | {"drain_diameter": 13}, [2])]
)
def test_a_shell_with_no_place_for_a_hole_stays_sealed_and_is_warned_of(lattice, loaded):
    job = shell(lattice, load=[{"region": {"face": loaded}, "pressure": 1}])
    summary = measured(job)
    assert (summary.drains, summary.cavities, summary.failure) == (0, 1, None)
    assert any("drain_diameter" in note for note in warnings_of(job, summary))


def test_an_open_shell_gets_no_holes():
    assert not len(shell(region={"face": [1, 2, 3, 4, 5]}).plan.drains)


def test_a_run_with_solid_faces_all_round_writes_a_part_with_four_holes(tmp_path):
    quick = ["lattice.verify=false", "output.report=false"]
    case = load_case(shared("inputs/cases/closed_shell.toml"), quick)
    assert run_case(case, tmp_path).summary["lattice"]["drains"] == 4
    mesh = trimesh.load(tmp_path / "lattice.stl")
    assert mesh.body_count == 1
    on_sides = np.abs(mesh.triangles[:, :, 1:] - 12).min(axis=1).max(axis=1) > 12 - 1e-4
    on_sides &= np.abs(mesh.face_normals[:, 0]) < 0.5  # not the ends
    assert 4 * 60 * 24 - mesh.area_faces[on_sides].sum() == pytest.approx(9 * np.pi, rel=0.02)
