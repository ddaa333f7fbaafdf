"""What the 3D view is given: it fits the page, says what it lacks, and needs no one file."""

import base64
import json
import re
import shutil
import zlib

import numpy as np
import pytest

from lattopt import Case, run_case
from lattopt.meshes.geometry.part import vector_areas
from lattopt.problem import load_part
from lattopt.report.labels import Labels
from lattopt.report.lattice_files import StrutFields
from lattopt.report.surfaces import bisected, outer_triangles
from lattopt.report.view import LATTICE_SHARE, ROOM
from lattopt.report.view.design import design_model
from lattopt.report.view.followers import Followers
from lattopt.report.view.lattice import lattice_model, struts_model
from lattopt.report.view.packing import pack, size_of
from lattopt.results.finished import FinishedRun
from lattopt.results.summary import LatticeSummary, Summary, read_summary

BUILT = {"cell": "tetra", "struts": 9, "triangles": 9, "bodies": 1, "solid_volume": 0}
BUILT |= {"planned_volume": 1, "volume": 1}
NO_SOLIDS = np.empty((0, 3)), np.empty((0, 3), int)


def unpacked(array):
    kind = np.dtype(array["type"])
    planes = np.frombuffer(zlib.decompress(base64.b64decode(array["packed"])), np.uint8)
    differences = planes.reshape(kind.itemsize, -1).T.copy().view(kind)
    return np.cumsum(differences.reshape(array["columns"], -1), axis=1, dtype=kind).T


def volume_of(points, triangles):
    return np.sum(points[triangles[:, 0]] * vector_areas(points[triangles])) / 3


def noisy_modes(count):
    """A hundred, which compress as badly as any can."""
    noise = np.random.default_rng(0).uniform(-0.57, 0.57, (count, 3)).astype(np.float32)
    return {f"mode_{number}": noise for number in range(1, 101)}


def noisy_lattice(count):
    random = np.random.default_rng(1)
    joints = random.random((count // 2, 3))
    on_struts = dict(zip(("diameter", "stress"), random.random((2, count)), strict=True))
    on_struts["buckling_mode_bow"] = random.uniform(-0.57, 0.57, (count, 3))
    on_joints = noisy_modes(len(joints)) | {"buckling_mode": joints}
    return StrutFields(joints, random.integers(len(joints), size=(count, 2)), on_struts, on_joints)


@pytest.mark.parametrize("kind", [np.int8, np.uint8, np.uint16, np.uint32])
def test_packing_loses_nothing(kind):
    limits = np.iinfo(kind)
    values = np.random.default_rng(0).integers(limits.min, limits.max, (50, 3), endpoint=True)
    assert np.array_equal(unpacked(pack(values, kind)), values)


def test_200_000_struts_fit_whole_with_their_first_modes():
    cases = {"push": {"compliance": 1, "max_displacement": 1, "buckling_factor": 2}}
    built, room = LatticeSummary(**BUILT, load_cases=cases), int(LATTICE_SHARE * ROOM)
    data = struts_model(noisy_lattice(200_000), NO_SOLIDS, built, Labels(), room).packed(room, "")
    assert size_of(data) < 1.001 * room
    assert len(unpacked(data["pieces"][0]["ends"])) == 200_000
    *modes, buckling = (motion["name"] for motion in data["motions"])
    assert len(modes) >= 6
    assert modes == [f"mode_{number + 1}" for number in range(len(modes))]
    assert buckling == "buckling_mode_push"
    assert data["notes"] == [
        f"Natural modes: {len(modes)} of 100 fit in this page; lattice.vtu has them all."
    ]


def test_of_too_many_struts_the_thickest_stay():
    struts, room = noisy_lattice(20_000), 280_000
    data = struts_model(struts, NO_SOLIDS, LatticeSummary(**BUILT), Labels(), room).packed(room, "")
    assert size_of(data) < 1.001 * room
    assert data["notes"][0] == "This page holds the thickest 10,000 of 20,000 struts."
    piece = data["pieces"][0]
    assert unpacked(piece["radii"]).min() * piece["radiusStep"] == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "room", "merged"),
    [((200, 130, 100), ROOM, False), ((60, 50, 40), 500_000, True)],
    ids=["the most that are not merged", "more"],
)
def test_voxels_of_noise_fit_and_keep_their_peak(finished, box_design, shape, room, merged):
    design = box_design(shape)
    density, stress = np.random.default_rng(0).random((2, len(design.cells)), np.float32)
    design.cell_data.update(density=density, stress=stress)
    design.point_data.update(noisy_modes(len(design.points)))
    model = design_model(design, Summary(**finished.summary), (0.1, 1), Labels(), room)
    model.motions = model.motions[: 100 if merged else 2]  # each takes a pass over all the nodes
    data = model.packed(room, "")
    assert size_of(data) < 1.001 * room
    assert data["motions"][0]["name"] == "mode_1"
    assert data["colourings"][1]["high"] == stress.max()
    assert any("blocks of 2 × 2 × 2" in note for note in data["notes"]) == merged
    assert unpacked(data["colourings"][0]["levels"]).mean() / 254 == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(("room", "notes"), [(400_000, 1), (60_000, 2)])
def test_a_large_mesh_keeps_its_surface(finished, box_design, room, notes):
    summary = Summary(**finished.summary | {"iterations": 0})
    design = box_design((30, 20, 10), "tetrahedron")
    data = design_model(design, summary, (1, 1), Labels(), room).packed(room, "")
    assert size_of(data) < room
    assert len(data["notes"]) == notes
    points = unpacked(data["nodes"]) / 65535 * data["size"]
    volume = volume_of(points, unpacked(data["pieces"][0]["cells"]))
    assert volume == pytest.approx(6, rel=1e-4 if notes == 1 else 0.1)


def test_voxels_that_a_solid_barely_fills_are_left_out(finished, box_design):
    design, summary = box_design((3, 2, 1)), Summary(**finished.summary | {"iterations": 0})
    design.cell_data["density"] = np.array([1, 0.6, 0.4, 1, 0.1, 1])
    data = design_model(design, summary, (1, 1), Labels(), ROOM).packed(ROOM, "")
    assert unpacked(data["pieces"][0]["present"]).item() == 0b101011


def test_bisecting_keeps_the_surface_and_a_linear_field(box_design):
    design = box_design((1, 1, 1))
    rows = np.column_stack([design.points, design.points @ [1, 2, 3]])
    rows, triangles = bisected(rows, outer_triangles(design, np.ones(1, bool))[0], 0.3, 10_000)
    points = rows[:, :3]
    assert np.linalg.norm(np.diff(points[triangles], axis=1), axis=2).max() <= 0.3
    assert volume_of(points, triangles) == pytest.approx(6)
    assert rows[:, 3] == pytest.approx(points @ [1, 2, 3])


def test_solid_material_follows_a_rigid_motion_of_joints_in_one_plane():
    random = np.random.default_rng(0)
    joints, points = random.random((40, 3)) * [1, 1, 0], random.random((20, 3))

    def rigid(at):
        return np.cross([0.3, -0.2, 0.5], at) + np.array([1, 2, 3])

    assert Followers(joints, points).shifts(rigid(joints)) == pytest.approx(rigid(points), abs=0.01)


@pytest.fixture(scope="module")
def built_in_inches(tmp_path_factory):
    """The 3MF files are in mm, so the unit matters."""
    case = {
        "domain": {"box": [1.2, 0.6, 0.5], "cells": [12, 6, 5], "unit": "inch"},
        "material": {"name": "Ti-6Al-4V"},
        "design": {"volume_fraction": 0.25, "density": [0.2, 0.45]},
        "optimizer": {"max_iterations": 2},
        "support": [{"region": {"face": 1}}],
        "load": [{"region": {"face": 2}, "force": [-9, 0, -1]}],
        "solid": [{"region": {"box": [[1.1, 0, 0], [1.2, 0.6, 0.5]]}}],
        "analysis": {"modes": 2, "buckling": True},
        "lattice": {"strut_diameter": 0.06, "compare_uniform": False},
    }
    return run_case(Case.from_dict(case), tmp_path_factory.mktemp("inches"))


def test_a_run_shows_its_lattice_and_then_its_design(built_in_inches):
    page = (built_in_inches.folder / "report.html").read_text("utf-8")
    view = json.loads(re.search(r'<script id="view"[^>]*>(.*?)</script>', page).group(1))
    assert [model["title"] for model in view["models"]] == ["Lattice as built", "Design"]
    summaries = built_in_inches.summary["lattice"], built_in_inches.summary
    assert len(view["models"][1]["motions"]) == 4
    for model, summary in zip(view["models"], summaries, strict=True):
        case = summary["load_cases"]["default"]
        loaded, *modes = model["motions"]
        assert loaded["largest"] == case["max_displacement"]
        assert len(modes) == len(summary.get("frequencies", ())) + ("buckling_factor" in case)
        drawn = np.linalg.norm(unpacked(loaded["shifts"]) * loaded["step"], axis=1).max()
        says_so = any("bends more" in note for note in model["notes"])
        assert 0.1 < drawn < 0.8 if says_so else 0.8 < drawn < 1.3
        for motion in modes:
            shifts = unpacked(motion["shifts"]) * motion["step"]
            if "ends" in model["pieces"][0]:  # of the joints and the middles
                at_ends = shifts[unpacked(model["pieces"][0]["ends"])]
                bows = unpacked(motion["bows"]) * motion["step"] if motion["bows"] else 0
                shifts = np.vstack([*at_ends, at_ends.mean(axis=1) + bows])
            assert np.linalg.norm(shifts, axis=1).max() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("missing", "colourings", "note"),
    [
        ([], ["stress", "diameter", "overhang"], None),
        (["vtu"], ["diameter"], '"vtu"'),
        (["beams.3mf"], ["stress", "diameter", "overhang"], '"beams.3mf"'),
        (["vtu", "beams.3mf"], [], '"vtu"'),
        (["vtu", "beams.3mf", "stl"], None, None),
    ],
)
def test_the_lattice_is_shown_from_whichever_files_there_are(
    built_in_inches, tmp_path, missing, colourings, note
):
    left_out = shutil.ignore_patterns(*(f"lattice.{ending}" for ending in missing))
    out = shutil.copytree(built_in_inches.folder, tmp_path / "out", ignore=left_out)
    run = FinishedRun(out, built_in_inches.case, load_part(built_in_inches.case), read_summary(out))
    built = run.summary.lattice
    model = lattice_model(run, built, Labels(), ROOM)
    if colourings is None:
        assert model is None
        return
    assert [each.name for each in model.colourings] == colourings
    about_files = [each for each in model.notes if "lattice.formats" in each]
    assert [note in each for each in about_files] == ([True] if note else [])
    volume = volume_of(model.nodes, unpacked(model.pieces[-1]["cells"]))
    assert volume == pytest.approx(0.1 * 0.6 * 0.5 if colourings else built.volume, rel=0.01)
    if "stress" in colourings:
        assert model.colourings[0].packed()["label"] == "Nominal beam stress"
        assert [each.label for each in model.motions[1:3]] == ["Mode 1", "Mode 2"]
    if colourings:
        assert model.colourings[colourings.index("diameter")].high == pytest.approx(0.06)
