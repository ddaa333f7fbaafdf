"""Whole runs, whose zones are looked for in the STL by another library."""

import meshio
import numpy as np
import pytest
import trimesh
from cases import box_mesh
from eyes import BORE, BUSH, HEIGHT, SIDES, write_eye
from support import shared

from lattopt import Case, InputError, load_case, run_case

EYE = {
    "material": {"youngs_modulus": 70000.0, "poissons_ratio": 0.3},
    "design": {"volume_fraction": 0.3, "density": [0.2, 0.5]},
    "optimizer": {"max_iterations": 8},
    "support": [{"region": {"group": "root"}}],
    "load": [{"region": {"group": "bore"}, "force": [0.0, -300.0, 0.0]}],
    "lattice": {"strut_diameter": 0.9, "compare_uniform": False, "verify": False},
    "output": {"report": False},
}


def ring(centre, radii, height):
    """Points on circles about an axis along z."""
    random = np.random.default_rng(0)
    angles, radius = random.uniform(0, 2 * np.pi, 300), random.choice(radii, 300)
    offsets = radius[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([centre + offsets, random.uniform(0.01, height - 0.01, 300)])


def bore_area(mesh, centre, radius):
    corners = np.linalg.norm(mesh.triangles[:, :, :2] - centre, axis=2)
    return mesh.area_faces[(corners < radius + 1e-4).all(axis=1)].sum()


@pytest.mark.parametrize("voxel_size", [None, 1.1])
@pytest.mark.parametrize(
    "region", [{"group": "bush"}, {"group": "bore", "depth": BUSH - BORE}], ids=["cells", "depth"]
)
def test_a_bush_is_printed_whole_with_the_parts_own_bore(region, voxel_size, tmp_path):
    domain = {"file": write_eye(tmp_path / "eye.inp"), "voxel_size": voxel_size}
    case = Case.from_dict(EYE | {"domain": domain, "solid": [{"region": region}]})
    built = run_case(case, tmp_path / "out").summary["lattice"]
    mesh = trimesh.load(tmp_path / "out/lattice.stl")
    assert (mesh.is_watertight, mesh.body_count) == (True, 1)
    assert mesh.contains(ring((0, 0), [BORE + 0.01, BUSH - 0.05], HEIGHT)).all()
    polygon = 2 * SIDES * BORE * np.sin(np.pi / SIDES)
    assert bore_area(mesh, (0, 0), BORE) == pytest.approx(polygon * HEIGHT, rel=1e-3)
    shares = {entry["kind"]: entry["share"] for entry in built["presence"]}
    assert (shares["solid"], shares["load"]) == (1, 1)
    assert 0.01 < shares["support"] < 0.9


@pytest.mark.parametrize("voxel_size", [None, 1.1])
def test_a_void_group_leaves_its_own_wall(voxel_size, tmp_path):
    domain = {"file": write_eye(tmp_path / "eye.inp"), "voxel_size": voxel_size}
    axis = [[0, 0, 0], [0, 0, HEIGHT]]
    tables = {
        "domain": domain,
        "void": [{"region": {"group": "bush"}}],
        "solid": [{"region": {"cylinder": axis, "radius": 7}}],
        "load": [{"region": {"box": [[12, -12, 0], [12, 12, 8]]}, "force": [0, -1, 0]}],
    }
    run_case(Case.from_dict(EYE | tables), tmp_path / "out")
    mesh = trimesh.load(tmp_path / "out/lattice.stl")
    assert np.hypot(*mesh.vertices.T[:2]).min() > BUSH * np.cos(np.pi / SIDES)
    polygon = 2 * SIDES * BUSH * np.sin(np.pi / SIDES)
    assert bore_area(mesh, (0, 0), BUSH + 0.005) == pytest.approx(polygon * HEIGHT, rel=2e-3)


def test_the_lug_is_as_stiff_with_its_group_as_with_a_cylinder(tmp_path):
    case = load_case(shared("inputs/cases/solid_group.toml"), ["output.report=false"])
    case = case.replace({"lattice.compare_uniform": False})
    built = run_case(case, tmp_path).summary["lattice"]
    bush = {"cylinder": [[48, 12, 0], [48, 12, 8]], "radius": 5.5}
    drawn = run_case(case.replace({"solid.0.region": bush}), tmp_path / "drawn").summary["lattice"]
    assert (built["bodies"], built["compliance"]) == (1, pytest.approx(drawn["compliance"], 0.1))
    mesh = trimesh.load(tmp_path / "lattice.stl")
    assert bore_area(mesh, (48, 12), 4) == pytest.approx(2 * np.pi * 4 * 8, rel=0.01)
    assert mesh.contains(ring((48, 12), [4.01, 5.25], 8)).all()  # its chords lie within 5.5


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"solid": [{"region": {"point": [0, 0, 0], "depth": 1}}]}, "depth: goes with face or"),
        ({"solid": [{"region": {"face": 1, "depth": 0}}]}, r"solid\[0\].region.depth: "),
        ({"solid": [{"region": {"face": 1, "depth": 0.1}}]}, r"solid\[0\].region: holds the"),
        ({"solid": [{"region": {"face": 99, "depth": 1}}]}, r"solid\[0\].region: .* no face 99"),
        (
            {"solid": [{"region": [{"face": [1, 3, 5], "depth": 0.01}, {"face": 2}]}]},
            r"solid\[0\].region: a depth of 0.01 is too thin .* 0.031 would work",
        ),
        ({"support": [{"region": {"face": 1, "depth": 1}}]}, r"support\[0\].region: has a depth"),
        (
            {"load": [{"region": {"face": 2, "depth": 1}, "pressure": 1}]},
            r"load\[0\].region: has a depth",
        ),
    ],
)
def test_a_depth_that_means_nothing_is_refused(tables, message, tmp_path):
    box = {
        "domain": {"box": [20, 10, 10], "cells": [10, 5, 5]},
        "support": [{"region": {"face": 1}}],
        "load": [{"region": {"face": 2}, "pressure": 1}],
    }
    with pytest.raises(InputError, match=message):
        run_case(Case.from_dict(EYE | box | tables), tmp_path)


def test_scattered_cells_are_printed_whole_though_no_lattice_reaches_them(tmp_path):
    """Every other cell of the bar's idle end, as on a chessboard."""
    points, cells = box_mesh([36.0, 12.0, 12.0], [12, 4, 2], "hexahedron")
    places = np.indices((12, 4, 2)).reshape(3, -1)
    tags = (places[0] >= 6) & (places.sum(axis=0) % 2 == 0)
    mesh = meshio.Mesh(points, {"hexahedron": cells}, cell_data={"tag": [tags.astype(np.int32)]})
    mesh.write(tmp_path / "bar.vtu")
    tables = {
        "domain": {"file": tmp_path / "bar.vtu"},
        "design": {"volume_fraction": 0.15, "density": [0.3, 0.5]},
        "optimizer": {"max_iterations": 25},
        "support": [{"region": {"box": [[0, 0, 0], [0, 12, 12]]}}],
        "load": [{"region": {"box": [[12, 0, 12], [18, 12, 12]]}, "pressure": 1}],
        "solid": [{"region": {"group": "tag=1"}}],
    }
    case = Case.from_dict(EYE | tables).replace({"lattice.strut_diameter": 0.6})
    run_case(case, tmp_path / "out")
    printed = trimesh.load(tmp_path / "out/lattice.stl")
    assert (printed.is_watertight, printed.body_count) == (True, 1)
    assert printed.contains(points[cells[tags]].mean(axis=1)).all()
