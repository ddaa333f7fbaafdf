"""Whole runs, checked by PrusaSlicer's G-code and by other readers."""

import json
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
from cases import plate
from packages import strictly
from prints import block, block_densities, sliced

from lattopt import run_case
from lattopt.infill import make_infill
from lattopt.meshes.lattice.manifolds import solid_of
from lattopt.problem import load_part
from lattopt.results import read_summary
from lattopt.results.finished import FinishedRun

ROOM = 60 * 24 * 30 - np.pi * 4**2 * 24
PAD = 6 * 9 * 9


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run_case(block(output__report=True), tmp_path_factory.mktemp("infill"))


@pytest.fixture(scope="module")
def beads(result):
    return sliced(result.folder / "infill.3mf")


def refilled(result, folder, **changes):
    """The same design under other settings."""
    case = block(**changes)
    finished = FinishedRun(result.folder, case, load_part(case), read_summary(result.folder))
    moved = replace(finished, folder=folder)
    moved.design = finished.design
    return make_infill(moved)


def settings_in(element):
    return {entry.get("key"): entry.get("value") for entry in element.findall("metadata")}


def test_the_slicer_uses_the_planned_filament(result, beads):
    assert beads.reported == pytest.approx(result.summary["infill"]["planned_volume"], rel=0.05)


def test_the_filament_follows_the_design(result, beads):
    designed, printed, is_inner = block_densities(result, beads, 2)
    assert is_inner.sum() > 30
    assert np.corrcoef(designed[is_inner], printed[is_inner])[0, 1] > 0.8


def test_the_outer_shape_is_kept_and_the_zone_is_solid(result, beads):
    points, volumes, _ = beads.pieces(result.summary["infill"]["placement"])
    assert points.min(axis=0) == pytest.approx([0, 0, 0], abs=0.3)
    assert points.max(axis=0) == pytest.approx([60, 24, 30], abs=0.3)
    assert np.hypot(points[:, 0] - 45, points[:, 2] - 22).min() > 3.7
    in_pad = (points[:, 0] > 54) & (points[:, 1] < 9) & (points[:, 2] < 9.1)
    assert volumes[in_pad].sum() == pytest.approx(PAD, rel=0.08)


def test_grading_gains_stiffness_within_the_designs_mass(result):
    infill = result.summary["infill"]
    densities = [level["density"] for level in infill["levels"]]
    assert len(densities) == 4
    assert densities == sorted(set(densities))
    assert 0.05 <= densities[0] < infill["uniform_density"] < densities[-1] <= 0.6
    assert infill["walls_in_budget"]
    assert 0.98 < infill["planned_volume"] / result.summary["material_volume"] < 1.001
    assert infill["uniform_compliance"] / infill["compliance"] > 1.1
    filled = infill["solid_volume"] + sum(level["volume"] for level in infill["levels"])
    assert filled == pytest.approx(ROOM, rel=0.002)
    assert infill["warnings"] == []


def test_the_report_gives_the_gain_and_what_is_not_modelled(result):
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    assert f"{result.summary['infill']['gain']:.2f} times as stiff</b>" in page
    assert "Layer bonding is not modelled" in page
    assert 'id="levels"' in page


def test_the_project_is_a_valid_3mf(result):
    assert strictly(result.folder / "infill.3mf").GetMeshObjects().Count() == 1


def test_a_part_on_its_corner_slices_and_keeps_its_plan(result, tmp_path):
    up = np.array([-1, 2, 2]) / 3
    infill = refilled(
        result,
        tmp_path,
        print={"build_direction": (3 * up).tolist()},
        infill={"levels": 2, "walls": 3, "layer_height": 0.4, "line_width": 0.7, "solid_layers": 3},
    )
    assert infill.build_direction == pytest.approx(up)
    filled = infill.solid_volume + sum(level.volume for level in infill.levels)
    assert filled == pytest.approx(ROOM, rel=0.01)
    beads = sliced(tmp_path / "infill.3mf")
    assert beads.reported == pytest.approx(infill.planned_volume, rel=0.05)
    assert beads.ends[:, 2].max() == pytest.approx(np.abs(up) @ [60, 24, 30], abs=1.0)
    points, _, moves = beads.pieces(infill.placement)
    walls = points[beads.kinds[moves] == "External perimeter"]  # the raft lifts them a little
    assert walls.min(axis=0) == pytest.approx([0, 0, 0], abs=1.0)
    assert walls.max(axis=0) == pytest.approx([60, 24, 30], abs=1.0)
    assert "at a point or an edge" in infill.warnings[-1]
    # These walls leave the design's mass no room.
    assert not infill.walls_in_budget
    assert "more material than the design" in infill.warnings[0]


def test_orcas_form_has_a_component_for_each_modifier(result, tmp_path):
    infill = refilled(result, tmp_path, infill={"slicer": "Orca", "levels": 2})
    model = strictly(tmp_path / "infill.3mf")
    with zipfile.ZipFile(tmp_path / "infill.3mf") as package:
        (whole,) = ElementTree.fromstring(package.read("Metadata/model_settings.config"))
    low, high = (f"{100 * level.density:.0f}%" for level in infill.levels)
    assert settings_in(whole)["sparse_infill_density"] == low
    parts = whole.findall("part")
    assert [part.get("subtype") for part in parts] == ["normal_part", *["modifier_part"] * 2]
    assert [settings_in(part)["sparse_infill_density"] for part in parts[1:]] == [high, "100%"]
    assert model.GetComponentsObjectByID(int(whole.get("id"))).GetComponentCount() == 3
    assert all(model.GetMeshObjectByID(int(p.get("id"))).IsManifoldAndOriented() for p in parts)


def test_a_2d_case_in_metres_gives_cura_the_print_of_one_in_mm(tmp_path):
    def run(unit, length):
        case = plate(
            domain={"box": [60 * length, 30 * length], "cells": [24, 12], "unit": unit},
            material={"name": "PLA", "model": "gyroid"},
            design={"volume_fraction": 0.45, "density": [0.1, 1.0]},
            optimizer={"filter_radius": 4 * length, "max_iterations": 15},
            support=[{"region": {"box": [[0, 0], [0, 30 * length]]}}],
            load=[
                {"region": {"box": [[60 * length, 0], [60 * length, 8 * length]]}, "force": [0, -1]}
            ],
            infill={"slicer": "cura", "levels": 3, "thickness": 12 * length},
        )
        return run_case(case, tmp_path / unit).summary["infill"]

    in_mm, in_metres = run("mm", 1.0), run("m", 1e-3)
    assert 1e9 * in_metres["planned_volume"] == pytest.approx(in_mm["planned_volume"], rel=0.02)
    assert 1e6 * in_metres["compliance"] == pytest.approx(in_mm["compliance"], rel=0.03)

    settings = json.loads((tmp_path / "m/infill/settings.json").read_text())
    percents = [each["infill_sparse_density"] for each in settings.values()]
    assert percents == [round(100 * level["density"]) for level in in_metres["levels"]]
    part, *levels = (trimesh.load(tmp_path / "m/infill" / name) for name in settings)
    assert part.extents == pytest.approx([60, 30, 12])
    assert part.bounds[0, 2] == pytest.approx(0, abs=1e-4)
    assert all(mesh.is_watertight for mesh in (part, *levels))
    wall, skin = 2 * 0.45, 4 * 0.2
    core = solid_of(part.vertices, part.faces).scale(
        1 - 2 * np.array([wall, wall, skin]) / part.extents
    )
    core = core.translate(part.centroid - np.reshape(core.bounding_box(), (2, 3)).mean(axis=0))
    for mesh, level in zip(levels, in_metres["levels"][1:], strict=True):
        within_walls = solid_of(mesh.vertices, mesh.faces) ^ core
        assert within_walls.volume() == pytest.approx(1e9 * level["volume"], rel=0.01)
    assert sliced(tmp_path / "m/infill.3mf").reported == pytest.approx(
        in_mm["planned_volume"], rel=0.1
    )


def test_a_bar_in_tension_has_the_stiffness_of_its_walls_and_its_core(tmp_path):
    """Walls and core are springs side by side. The core's modulus is from the gyroid's table."""
    case = block(
        domain={"box": [80.0, 12.0, 16.0], "cells": [20, 3, 4], "unit": "mm"},
        material={"model": "gyroid", "youngs_modulus": 2000.0, "poissons_ratio": 0.3},
        design={"volume_fraction": 0.32, "density": [0.32, 0.32], "mode": "grading"},
        support=[{"region": {"box": [[0, 0, 0], [0, 12, 16]]}}],
        load=[{"region": {"box": [[80, 0, 0], [80, 12, 16]]}, "force": [100, 0, 0], "rigid": True}],
        solid=[],
        void=[],
    )
    infill = run_case(case, tmp_path).summary["infill"]
    assert [level["density"] for level in infill["levels"]] == [0.32]
    assert "1 of the 4 levels" in infill["warnings"][-1]
    assert infill["gain"] == pytest.approx(1, abs=1e-3)

    wall = 2 * (0.45 - 0.2 * (1 - np.pi / 4))
    core, length = (12 - 2 * wall) * (16 - 2 * 0.8), 80 - 2 * wall
    assert infill["levels"][0]["volume"] == pytest.approx(core * length, rel=1e-3)
    bulk, shear = 0.1025, (2 * 0.0451 + 3 * 0.0513) / 5  # over E, at a density of 0.3
    per_density = 9 * bulk * shear / (3 * bulk + shear) / 0.3
    area = 12 * 16 - core + per_density * infill["levels"][0]["material_volume"] / length
    assert infill["compliance"] == pytest.approx(100**2 * 80 / (2000 * area), rel=0.03)
