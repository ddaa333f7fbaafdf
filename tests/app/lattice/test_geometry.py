from dataclasses import replace

import numpy as np
import pytest
from lattices import (
    END,
    bar,
    beams_of,
    body_of,
    printed,
    slab,
    solid_compliances,
    warnings_of,
)
from manifold3d import Manifold

from lattopt.lattice.findings import density_error
from lattopt.meshes.lattice.cells.periodic import PeriodicCell, bcc_struts
from lattopt.meshes.lattice.manifolds import solid_of

THIN = {"strut_diameter": 0.8}


def graded(x, y, z):
    return 0.15 + 0.3 * y / 14


def share_in(job, low, high):
    box = Manifold.cube(np.subtract(high, low)).translate(low)
    return (solid_of(body_of(job).points, body_of(job).triangles) ^ box).volume() / box.volume()


@pytest.mark.parametrize(
    ("model", "lattice"),
    [
        ("tetra", THIN),
        ("tetra-paper", THIN),
        ("tetra", {"cell_size": 3, "min_diameter": 0.5}),
        ("octet", {"cell_size": 4.3}),
        ("bcc", {"strut_diameter": 0.8}),
        ("gyroid", {"cell_size": 6}),
    ],
)
def test_a_graded_bar_is_one_body_that_follows_its_design(model, lattice, tmp_path):
    job = bar(lattice, graded, model=model)
    mesh, struts = printed(job, tmp_path), job.struts
    assert job.plan.volume == pytest.approx(14 * 12 * (4 + 20 * 0.3))
    assert mesh.bounds == pytest.approx(np.array([[0, 0, 0], [24, 14, 12]]), abs=1e-4)
    assert share_in(job, (2, 0, 0), (22, 7, 12)) == pytest.approx(0.225, abs=0.035)
    assert share_in(job, (2, 7, 0), (22, 14, 12)) == pytest.approx(0.375, abs=0.035)
    assert density_error(job.plan, body_of(job)) < 0.1
    assert (struts.valence[~struts.anchored] >= 2).all()
    assert (2 * struts.radii >= lattice.get("min_diameter", 0)).all()
    if lattice is THIN:
        assert (struts.radii == 0.4).all()


def test_a_cell_of_the_users_own(tmp_path):
    job = bar({"cell_size": 4}, model="bcc")
    posts = [[[x, y, 0], [x, y, 1]] for x in (0, 1) for y in (0, 1)]
    job.sizing = replace(job.sizing, cell=PeriodicCell("own", np.vstack([bcc_struts(), posts])))
    printed(job, tmp_path)
    assert np.mean(np.abs(job.struts.directions[:, 2]) > 0.99) > 0.05


def test_the_same_design_gives_the_same_bytes():
    first, second = (body_of(bar(THIN, graded)) for _ in range(2))
    assert first.points.tobytes() == second.points.tobytes()
    assert first.triangles.tobytes() == second.triangles.tobytes()


def test_a_bore_in_a_solid_zone_is_round_and_free(tmp_path):
    axis = [[12, 7, 0], [12, 7, 12]]
    zones = {
        "solid": [{"region": {"cylinder": axis, "radius": 4.5}}],
        "void": [{"region": {"cylinder": axis, "radius": 2.5}}],
    }
    job = bar(THIN, **zones)
    radii = np.linalg.norm(printed(job, tmp_path).vertices[:, :2] - (12, 7), axis=1)
    assert radii[radii < 3.5] == pytest.approx(2.5, abs=2e-3)
    assert job.struts.anchored.sum() > 20


def test_islands_go_and_a_forsaken_zone_is_bridged(tmp_path):
    def gamma(x, y, z):
        return 1.0 * ((y < 8) | (np.hypot(x - 6, np.hypot(y - 18, z - 6)) < 2))

    boss = {"region": {"box": [[17, 17, 3], [22, 22, 8]]}}
    job = bar(THIN, 0.4, gamma, size=(24, 22, 12), solid=[boss])
    points = printed(job, tmp_path).vertices
    assert points[:, 1].max() == pytest.approx(22)
    assert points[points[:, 0] < 10, 1].max() < 10


@pytest.mark.parametrize(("model", "lattice"), [("tetra", THIN), ("gyroid", {"cell_size": 6})])
def test_a_skin_covers_the_lattice_and_lets_powder_out(model, lattice, tmp_path):
    job = bar(lattice | {"skin": 0.6}, model=model)
    printed(job, tmp_path)  # a sealed cavity would count as a second body
    assert len(job.plan.drains) >= 2
    assert job.plan.skin_volume == pytest.approx(0.7 * 20 * (14 * 12 - 12.8 * 10.8), rel=0.1)
    assert 0.85 < share_in(job, (2, 0, 0), (22, 14, 0.5)) <= 1 + 1e-6
    assert share_in(job, (3, 2, 2), (21, 12, 10)) == pytest.approx(0.3, abs=0.04)


def test_dense_cells_become_solid(tmp_path):
    job = bar(THIN, lambda x, y, z: np.where(z < 4, 1, 0.3))
    printed(job, tmp_path)
    assert share_in(job, (2, 0, 0), (22, 14, 3.3)) == pytest.approx(1)
    built = beams_of(job)
    assert (
        built.structure.bricks.shares.sum() * built.structure.bricks.grid.cell_volume
        == pytest.approx(job.plan.solid_volume, rel=0.01)
    )


def test_a_design_that_is_all_solid_has_no_struts(tmp_path):
    design = {"volume_fraction": 0.5, "density": [0.1, 1], "mode": "topology"}
    job = bar(
        THIN,
        1.0,
        lambda x, y, z: 1.0 * (np.abs(y - 7) < 3),
        plates=False,
        design=design,
        load=[{"region": {"box": [[24, 4, 0], [24, 10, 12]]}, "force": [1, 0, 0]}],
    )
    printed(job, tmp_path)
    assert not len(job.struts)
    assert solid_compliances(job, body_of(job), 0.5) == pytest.approx([24 / (1000 * 72)], rel=0.04)


def test_a_2d_design_is_extruded(tmp_path):
    hole = {"region": {"sphere": [15, 8], "radius": 3}}
    job = bar(
        THIN | {"thickness": 9},
        size=(30, 16),
        plates=False,
        void=[hole],
        load=[{"region": END, "force": [1, 0]}],
    )
    mesh, built = printed(job, tmp_path), beams_of(job)
    assert mesh.bounds[:, 2] == pytest.approx([0, 9], abs=0.05)
    assert np.linalg.norm(mesh.vertices[:, :2] - (15, 8), axis=1).min() > 2.99
    assert built.loads["default"].sum(axis=0)[:3] == pytest.approx([9, 0, 0])
    assert 1 < built.compliance * 1000 * job.sizing.model.stiffness(0.3, 1, 0.3)[0, 0] * 16 / 30 < 2


def test_a_design_on_no_grid_gives_the_same_lattice_nearly(tmp_path):
    job = bar(THIN, graded)
    job.design = replace(job.design, grid=None)
    printed(job, tmp_path)
    assert share_in(job, (2, 7, 0), (22, 14, 12)) == pytest.approx(0.375, abs=0.035)


def test_thin_members_are_warned_of_with_a_diameter_that_mends_it():
    def notes(diameter):
        job = bar(
            {"strut_diameter": diameter},
            0.4,
            lambda x, y, z: 1.0 * (y < 6),
            solid=[{"region": slab(0, 1)}],
        )
        return [note for note in warnings_of(job) if "cells thick" in note]

    [note] = notes(1.0)
    assert not notes(float(note.split(" = ")[1].split()[0]))


def test_a_smallest_diameter_that_spoils_the_mass_is_warned_of():
    job = bar({"cell_size": 3, "min_diameter": 0.9}, 0.15)
    assert any("min_diameter" in note for note in warnings_of(job))
