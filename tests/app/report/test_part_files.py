"""The report of real parts, whatever their verdict, and of STL files of any size."""

import re
import tracemalloc

import numpy as np
import pytest
import trimesh

from lattopt import Case, Result, RunError, run_case
from lattopt.case.printing import PrintTable
from lattopt.meshes.lattice.files import write_stl
from lattopt.report import lattice_files, pictures
from lattopt.report.lattice_files import StlFile, read_stl
from lattopt.report.normals import corner_normals
from lattopt.report.pictures import draw_lattice
from lattopt.report.printing import draw_overhangs
from lattopt.report.tables import figure
from lattopt.report.view.sketch import sketch

# Some hundred grams of steel, given in mm, N and t, with no preset and no unit.
BAR = {
    "domain": {"box": [120, 48, 48], "cells": [10, 4, 4]},
    "material": {
        "youngs_modulus": 210_000,
        "poissons_ratio": 0.3,
        "mass_density": 7.85e-9,
        "yield_stress": 900,
    },
    "design": {"volume_fraction": 0.3, "density": [0.25, 0.45], "mode": "grading"},
    "optimizer": {"max_iterations": 3},
    "support": [{"region": {"face": 1}}],
    "load": [{"region": {"face": 2}, "force": [0, 0, -2000]}],
    "lattice": {"strut_diameter": 5, "compare_uniform": False},
}


def body_of(folder):
    page = (folder / "report.html").read_text("utf-8")
    return " ".join(
        re.sub(r"<[^>]*>", " ", page.partition("<body>")[2].partition("<script")[0]).split()
    )


@pytest.fixture(scope="module")
def proved(tmp_path_factory):
    return run_case(Case.from_dict(BAR), tmp_path_factory.mktemp("proved"))


def test_a_proved_part_shows_its_grams_and_its_proof(proved):
    text, built = body_of(proved.folder), proved.summary["lattice"]
    assert "passed proved" in text
    assert 500 < 1e6 * built["mass"] < 800
    assert f"Mass as built {1e6 * built['mass']:.0f} g" in text
    assert f"Safety on yield proved {900 / built['max_stress']:.3g} " in text
    for label, key, unit in [
        ("highest stress, proved", "max_stress", "MPa"),
        ("mean stress at sharp corners", "corner_stress", "MPa"),
        ("radius of that mean", "corner_radius", "mm"),
        ("nominal stress of the beams", "beam_stress", "MPa"),
        ("voxel size", "voxel_size", "mm"),
        ("fillet radius", "blend", "mm"),
        ("thinnest wall", "thinnest_wall", "mm"),
        ("narrowest gap", "narrowest_gap", "mm"),
    ]:
        assert f"{label} {figure(built[key])} {unit}" in text
    assert re.search(r"its place \(.*?\) mm its load case default its estimated error ± \d", text)
    assert "rounds of mending 0" in text
    assert not re.search("unproved|o not print", text)


def test_a_failed_part_is_pictured_beside_its_files_as_not_to_be_printed(tmp_path):
    case = Case.from_dict(BAR).replace({"lattice.min_gap": 40, "lattice.verify": False})
    with pytest.raises(RunError):
        run_case(case.replace({"print": {}}), tmp_path)
    summary, text = Result(tmp_path).summary, body_of(tmp_path)
    assert list(tmp_path.glob("lattice.*")) == []
    assert (tmp_path / "closest/lattice.png").exists()
    assert f"failed Do not print this part: {summary['failure']}." in text
    assert re.search(r"narrowest gap ≥ 40 mm [\d.]+ mm as built not met", text)
    assert "The part that came closest do not print" in text
    assert not re.search("lattice.plate.3mf|printed whole|could not make", text)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(x in page for x in ('id="lattice"', 'id="overhangs"', "as built (do not print)"))


def test_of_too_many_triangles_none_is_read_and_the_struts_are_drawn(proved, monkeypatch):
    solid = np.asarray(draw_lattice(proved.folder, caution="A title")).min(axis=2) < 250
    monkeypatch.setattr(pictures, "_MOST_TRIANGLES", 1000)
    monkeypatch.setattr(StlFile, "blocks", lambda _: 1 / 0)
    struts = np.asarray(draw_lattice(proved.folder)).min(axis=2) < 250
    assert struts.mean() == pytest.approx(solid.mean(), rel=0.15)
    assert draw_overhangs(proved.folder, PrintTable(), np.array([0.0, 0, 1]))


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    """A folder with an STL of 1.3 million triangles, and a radius of 1."""
    mesh, folder = trimesh.creation.icosphere(8), tmp_path_factory.mktemp("ball")
    write_stl(folder / "lattice.stl", mesh.vertices, mesh.faces)
    return folder


def test_an_stl_is_never_held_whole(ball, monkeypatch):
    monkeypatch.setattr(lattice_files, "_BLOCK", 20_000)
    corner_normals(np.eye(3, dtype=np.float32)[None])  # compiling takes memory too
    tracemalloc.start()
    try:
        draw_lattice(ball)
        overhangs = draw_overhangs(ball, PrintTable(), np.array([1.0, 0, 0]))
        sketch(read_stl(ball), 20_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < (ball / "lattice.stl").stat().st_size  # most of which is the pictures' pixels
    red, _, blue = np.asarray(overhangs, int)[50:-60].T
    is_orange = red > 2 * blue
    assert is_orange[:900].sum() < is_orange[900:].sum() / 10  # it shows from below


@pytest.mark.parametrize("most", [5_000, 200_000])
def test_a_sketch_fills_its_room_and_keeps_the_shape(ball, most):
    points, triangles = sketch(read_stl(ball), most)
    assert most / 2 < len(triangles) <= most
    assert np.linalg.norm(points, axis=1) == pytest.approx(1, abs=15 / most)  # a cube's sag
    volume = trimesh.Trimesh(points, triangles, process=False).volume
    assert volume == pytest.approx(4 / 3 * np.pi, rel=0.01)


def test_curved_faces_are_shaded_smoothly_and_edges_stay_sharp(tmp_path):
    drum = trimesh.creation.cylinder(1, 2, sections=16)
    corners = drum.triangles.astype(np.float32)
    normals, is_end = corner_normals(corners), np.abs(drum.face_normals[:, 2]) > 0.5
    assert np.abs(normals[is_end, :, 2]) == pytest.approx(1)
    assert np.vecdot(normals[~is_end], corners[~is_end] * [1, 1, 0]).min() > np.cos(np.radians(5))

    write_stl(tmp_path / "lattice.stl", drum.vertices, drum.faces)
    row = np.asarray(draw_lattice(tmp_path), int)[430, 290:610, 0]
    assert np.ptp(row) > 20
    assert np.abs(np.diff(row)).max() <= 2
