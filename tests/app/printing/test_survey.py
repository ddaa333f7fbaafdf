"""What is reported of any lattice, against closed forms and other libraries."""

from types import SimpleNamespace

import meshio
import numpy as np
import pytest
import trimesh
from lattices import bar, made, slab
from manifold3d import Manifold, OpType

from lattopt.case.printing import PrintTable
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.printing.low_points import low_points
from lattopt.printing.passages import gap_in
from lattopt.printing.rule import BuildRule
from lattopt.report.labels import Labels
from lattopt.report.printing import draw_overhangs, printing_section

UP = np.array([0.0, 0.0, 1.0])
SMALL = {"size": (16, 12, 12), "kappa": 0.22}


def built(job, folder):
    finished = SimpleNamespace(folder=folder, case=job.case, part=job.part, design=job.design)
    finished.summary = SimpleNamespace(status="passed", lattice=made(job, folder).summary)
    return finished.summary.lattice, finished


def rule(**keys):
    return BuildRule.of(PrintTable(**keys), UP, np.zeros((1, 3)))


def test_struts_overhang_by_angle_and_length_and_only_steep_ones_bear():
    """From a foot: one strut at 45°, then one at 27°, one hanging V, and an anchor on a solid."""
    nodes = np.array([[0, 0, 0.1], [2, 0, 2.1], [4, 0, 3.1], [5, 0, 1.1], [9, 0, 5.0], [9, 0, 8.0]])
    ends = np.array([[0, 1], [2, 1], [2, 3], [4, 5]])
    struts = Struts(nodes, ends, np.full(4, 0.2), np.arange(6) == 4)
    grid = Grid((0, -1, 0), (1, 1, 1), (12, 2, 10))
    under_five = Field(grid, np.broadcast_to(np.arange(10) - 4.5, grid.shape))
    over_five = Field(grid, -under_five.values)
    assert rule().overhanging(struts).tolist() == [False, True, False, False]
    assert rule(min_angle=45).overhanging(struts).tolist() == [False, True, False, False]
    assert not rule(max_bridge=2.3).overhanging(struts).any()
    assert np.flatnonzero(rule().in_mid_air(struts, under_five)).tolist() == [3]
    assert np.flatnonzero(rule().in_mid_air(struts, over_five)).tolist() == [3, 4]
    assert np.flatnonzero(rule(min_angle=50).in_mid_air(struts, under_five)).tolist() == [1, 3]


@pytest.fixture(scope="module")
def oblique(tmp_path_factory):
    job = bar(
        {"strut_diameter": 0.9, "verify": False}, print={"build_direction": [1, -2, 2]}, **SMALL
    )
    return built(job, tmp_path_factory.mktemp("oblique"))


def test_an_isotropic_lattice_overhangs_by_the_sine_of_the_angle(oblique):
    summary, finished = oblique
    mesh = meshio.read(finished.folder / "lattice.vtu")
    spans = np.diff(mesh.points[mesh.cells_dict["line"]], axis=1)[:, 0]
    lengths = np.linalg.norm(spans, axis=1)
    is_flat = np.degrees(np.arcsin(np.abs(spans @ [1, -2, 2]) / 3 / lengths)) < 35
    assert summary.build_direction == pytest.approx([1 / 3, -2 / 3, 2 / 3])
    assert summary.overhang_share == pytest.approx(lengths[is_flat].sum() / lengths.sum())
    assert summary.overhang_share == pytest.approx(np.sin(np.radians(35)), abs=0.08)
    assert np.array_equal(mesh.cell_data["overhang"][0], is_flat)
    assert mesh.point_data["in_mid_air"].sum() == summary.joints_in_mid_air > 0
    assert any("[lattice.tune] makes the struts support" in each for each in summary.warnings)


def test_the_copy_on_the_plate_is_the_same_part_turned(oblique):
    folder = oblique[1].folder
    part, copy = (trimesh.load_mesh(folder / name) for name in ("lattice.3mf", "lattice.plate.3mf"))
    heights = part.vertices @ [1, -2, 2] / 3
    assert copy.is_watertight
    assert copy.volume == pytest.approx(part.volume, rel=1e-5)  # and so it is not mirrored
    assert copy.bounds[0] == pytest.approx([0, 0, 0], abs=1e-4)
    assert np.sort(copy.vertices[:, 2]) == pytest.approx(np.sort(heights - heights.min()), abs=1e-4)


def test_the_report_draws_and_lists_the_overhangs(oblique):
    summary, finished = oblique
    section = printing_section(finished, Labels())
    assert ["joints that start in mid-air", summary.joints_in_mid_air] in section["rows"]
    assert section["picture"]
    picture = draw_overhangs(finished.folder, PrintTable(), np.array(summary.build_direction))
    red, green, blue = np.asarray(picture, int)[:-60].T
    assert np.mean(red > 2 * green) > 0.02
    assert np.any(blue > 2 * green)


def test_without_the_table_a_direction_is_chosen_and_nothing_is_asked(tmp_path):
    """The plate at the support lies on the build plate, so only the far one overhangs."""
    job = bar({"strut_diameter": 0.9, "verify": False}, **SMALL)
    summary = built(job, tmp_path)[0]
    assert sorted(np.abs(summary.build_direction)) == [0, 0, 1]
    assert summary.overhang_area == pytest.approx(144 * abs(summary.build_direction[0]), abs=1)
    assert not (tmp_path / "lattice.plate.3mf").exists()
    assert not any("overhang" in each for each in summary.warnings)


def test_a_bore_in_a_solid_part_overhangs_over_twice_the_angle(tmp_path):
    bore = {"cylinder": [[8, -1, 6], [8, 13, 6]], "radius": 3}
    job = bar(
        {"strut_diameter": 0.9, "verify": False},
        size=(16, 12, 12),
        solid=[{"region": slab(0, 15)}],
        kappa=1.0,
        void=[{"region": bore}],
        print={"build_direction": [0, 0, 1], "min_angle": 45},
    )
    summary = built(job, tmp_path)[0]
    assert summary.overhang_area == pytest.approx(12 * 3 * np.pi / 2, rel=0.08)
    assert (summary.overhang_share, summary.narrowest_gap) == (None, None)


def test_a_sheet_has_an_area_a_wall_and_a_gap(tmp_path):
    keys = {"size": (16, 12, 12), "plates": False, "print": {"build_direction": [0, 0, 1]}}
    summary = built(bar({"cell_size": 6, "verify": False}, model="gyroid", **keys), tmp_path)[0]
    mesh = trimesh.load(tmp_path / "lattice.stl")
    faces = (mesh.face_normals[:, 2] < -np.cos(np.radians(35))) & (
        mesh.triangles_center[:, 2] > 1e-3
    )
    assert summary.overhang_area == pytest.approx(mesh.area_faces[faces].sum(), rel=0.01)
    # The surface has an area of 3.09 cells², and a ball of 0.4 cells passes through its channels.
    wall = 0.3 * 6 / 3.09
    assert 0.8 * wall < summary.thinnest_wall < wall  # which is the mean one
    assert summary.narrowest_gap == pytest.approx(0.4 * 6 - wall, rel=0.2)


@pytest.mark.parametrize("diameter", [0.3, 0.6])
def test_the_gap_of_a_cubic_cage_is_its_window(diameter):
    rod = Manifold.cylinder(8, diameter / 2, quality=32, center=True)
    rods = Manifold.batch_boolean(
        [rod.translate((i - 2, j - 2, 0)) for i, j in np.ndindex(5, 5)], OpType.Add
    )
    cage = rods + rods.rotate((90, 0, 0)) + rods.rotate((0, 90, 0))
    found = gap_in(*mesh_of(cage), np.array([0.41, 0.47, 0.56]), 2.0)
    assert 1 - diameter - 0.06 < found < 1 - diameter + 0.01


def test_the_low_points_of_a_ring_a_ball_and_a_cup():
    tube = Manifold.cylinder(2, 3, quality=32) - Manifold.cylinder(2, 2)
    ring = tube.rotate((90, 0, 0)).translate((0, 1, 8))
    cup = Manifold.cube((4, 4, 4)) - Manifold.cube((2, 2, 4)).translate((1, 1, 1))
    solid = ring + Manifold.sphere(1).translate((9, 0, 3)) + cup.translate((20, 0, 0))
    found = low_points(rule(), *mesh_of(solid), 1.0)
    assert found == pytest.approx(np.array([[9, 0, 2], [0, 0, 5]]), abs=1e-6)
