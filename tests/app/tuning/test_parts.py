"""What a tuned part keeps to, for each kind of cell and case."""

import re
import shutil
import subprocess

import lib3mf
import numpy as np
import pytest
from lattices import (
    LOADS,
    beams_of,
    body_of,
    made,
    solid_compliances,
)
from scipy import ndimage
from scipy.spatial import KDTree
from tuned import BEND, beam, gain, sound, struts_in

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.cover import cover
from lattopt.meshes.lattice.surface.probe import Probe


@pytest.fixture(scope="module")
def bent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tuned")
    return made(beam({"max_density": 0.4}, {"verify": True}), folder), folder


def program(name):
    return shutil.which(name) or pytest.skip(f"needs {name}")


def test_the_part_is_sound_and_its_diameters_fill_the_default_range(bent):
    result, folder = bent
    mesh = sound(result, folder)
    diameters = struts_in(folder)[2]
    assert (diameters.min(), diameters.max()) == pytest.approx((0.6, 1.8))
    assert mesh.bounds == pytest.approx(np.array([[0, 0, 0], [24, 14, 12]]), abs=1e-4)
    assert result.summary.struts == len(diameters) < result.summary.untuned_struts


def test_the_triangles_as_a_solid_confirm_the_gain_and_the_beams(bent):
    result, _ = bent
    [before] = solid_compliances(result.job, body_of(result.job), 0.22)
    assert result.summary.beam_compliance == pytest.approx(result.summary.compliance, rel=0.08)
    assert before / result.summary.compliance > 2


def test_the_triangles_keep_the_local_density(bent):
    """Between the plates, with weights that fall to zero over one cell."""
    job, body = bent[0].job, bent[0].body
    grid = Grid((2, 0, 0), (0.25,) * 3, (80, 56, 48))
    fields = cover(body.points.astype(float), body.triangles, grid), np.ones(grid.shape)
    width = round(job.plan.cell_size / 0.25)
    for _ in range(2):
        fields = [ndimage.uniform_filter(each, width, mode="constant") for each in fields]
    density = fields[0] / np.maximum(fields[1], 0.5)
    assert 0.3 < density.max() < 0.4 * 1.1


def test_no_strut_has_a_neck(bent):
    """The solid holds a rod of nine tenths of each strut's diameter, from joint to joint."""
    result, folder = bent
    points, ends, diameters = struts_in(folder)
    random = np.random.default_rng(0)
    rows = random.integers(len(ends), size=3000)
    first, second = points[ends[rows].T]
    across = np.cross(second - first, random.normal(size=(len(rows), 3)))
    across *= (0.45 * diameters[rows] / np.linalg.norm(across, axis=1))[:, None]
    probes = first + random.random((len(rows), 1)) * (second - first) + across
    probes = probes[np.all((probes > 0) & (probes < (24, 14, 12)), axis=1)]
    body = result.body
    assert Probe(body.points, body.triangles, 1).contains(probes).mean() > 0.999


@pytest.mark.parametrize("name", ["lattice.stl", "lattice.3mf"])
def test_a_slicer_finds_one_sound_part(bent, name):
    command = [program("prusa-slicer"), "--info", bent[1] / name]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    facts = dict(re.findall(r"(\w+) = +(\S+)", said))
    assert (facts["manifold"], facts["number_of_parts"]) == ("yes", "1")


def test_the_beam_3mf_and_the_deck_carry_each_diameter(bent):
    folder = bent[1]
    diameters = struts_in(folder)[2]
    model = lib3mf.get_wrapper().CreateModel()
    model.QueryReader("3mf").ReadFromFile(str(folder / "lattice.beams.3mf"))
    beams = model.GetMeshObjectByID(2).BeamLattice().GetBeams()
    assert [2 * each.Radii[0] for each in beams] == pytest.approx(diameters, rel=1e-6)

    sets = r"TYPE=B31, ELSET=\w+\n([^*]+).*?SECTION=RECT\n([^,]+),"
    sides = np.zeros(2 * len(diameters))
    for elements, side in re.findall(sets, (folder / "lattice.inp").read_text(), re.DOTALL):
        sides[[int(line.split(",")[0]) - 1 for line in elements.splitlines()]] = float(side)
    assert sides == pytest.approx(np.tile(diameters, 2) * np.pi**0.5 / 2, rel=1e-3)


def test_calculix_finds_the_compliance_of_the_deck(bent):
    result, folder = bent
    subprocess.run([program("ccx"), "lattice"], cwd=folder, capture_output=True, check=True)
    [load], [_, step] = (
        result.beams.loads.values(),
        (folder / "lattice.dat").read_text().split("displacements"),
    )
    theirs = np.loadtxt(step.splitlines()[1:])[: len(load), 1:]
    assert np.vdot(theirs, load[:, :3]) == pytest.approx(result.summary.beam_compliance, rel=0.1)


@pytest.mark.parametrize(
    ("model", "size"), [("octet", 6), ("bcc", 4), ("tetra", 4)], ids=lambda value: value
)
def test_cells_of_one_size_gain_too(model, size, tmp_path):
    job = beam(lattice={"strut_diameter": None, "cell_size": size}, model=model)
    result = made(job, tmp_path)
    sound(result, tmp_path)
    assert gain(result.summary) > 1.6


def test_one_diameter_stays_one(tmp_path):
    result = made(beam({"diameters": [0.9, 0.9]}, plates=False), tmp_path)
    sound(result, tmp_path)
    assert struts_in(tmp_path)[2] == pytest.approx(0.9)
    assert gain(result.summary) > 1.5


def test_what_is_switched_off_stays_as_it_was(tmp_path):
    result = made(beam({"move_joints": False, "remove_struts": False}, plates=False), tmp_path)
    sound(result, tmp_path)
    points, ends, _ = struts_in(tmp_path)
    before = result.job.struts
    assert (points[ends] == before.nodes[before.ends]).all()
    assert gain(result.summary) > 1.15


def test_three_load_cases_and_self_weight(tmp_path):
    material = {"youngs_modulus": 1000.0, "poissons_ratio": 0.3, "mass_density": 1e-3}
    loads = [*LOADS, {"acceleration": [0, 0, -2], "case": "weight"}]
    result = made(beam(load=loads, material=material), tmp_path)
    sound(result, tmp_path)
    before, after = beams_of(result.job).load_cases, result.beams.load_cases
    for name in ("bend", "weight"):
        assert after[name].compliance < 0.7 * before[name].compliance


def test_zones_are_respected(tmp_path):
    hole = {"cylinder": [[8, 12, -1], [8, 12, 13]], "radius": 3}
    result = made(beam(void=[{"region": hole}]), tmp_path)
    mesh = sound(result, tmp_path)
    assert np.hypot(*(mesh.vertices[:, :2] - (8, 12)).T).min() > 0.99 * 3
    plates = np.random.default_rng(0).uniform((0.01, 0, 0), (1.99, 14, 12), (100, 3))
    assert mesh.contains(np.vstack([plates, plates + np.array([22, 0, 0])])).all()


def test_no_strut_is_notched_by_an_inner_corner(tmp_path):
    """The busiest struts want to cut across the bottom of the slot."""
    slot = np.array([[9, 8, -1], [10, 15, 13]])
    result = made(beam(void=[{"region": {"box": slot.tolist()}}]), tmp_path)
    sound(result, tmp_path)
    points, ends, diameters = struts_in(tmp_path)
    shares = np.linspace(0, 1, 200)[:, None, None]
    axes = (1 - shares) * points[ends[:, 0]] + shares * points[ends[:, 1]]
    gaps = np.linalg.norm(axes - axes.clip(*slot), axis=-1).min(axis=0)
    assert np.min(gaps / diameters) > 0.35  # so 90 % of every section is left


def test_a_skin_keeps_its_drains(tmp_path):
    result = made(beam({"max_iterations": 45}, {"skin": 0.6}, size=(20, 14, 12)), tmp_path)
    sound(result, tmp_path)  # a sealed cavity would be a second body
    assert result.summary.drains > 0
    assert gain(result.summary) > 1


@pytest.mark.parametrize("axes", ["z", "yz"])
def test_a_symmetric_design_stays_symmetric_under_a_lopsided_load(axes, tmp_path):
    design = {"volume_fraction": 0.2, "density": [0.1, 0.5], "symmetry": axes}
    result = made(beam(design=design, load=[BEND | {"force": [0.5, 1, 0.6]}]), tmp_path)
    sound(result, tmp_path)
    points, ends, diameters = struts_in(tmp_path)
    middles = points[ends].mean(axis=1)
    for axis in map("xyz".index, axes):
        images = middles.copy()
        images[:, axis] = (24, 14, 12)[axis] - images[:, axis]
        distances, rows = KDTree(middles).query(images)
        assert distances.max() < 1e-6
        assert diameters[rows] == pytest.approx(diameters)
    assert gain(result.summary) > 1.4


def test_an_extruded_2d_design(tmp_path):
    plane = {"size": (30, 14), "plates": False, "load": [BEND | {"force": [0, 0.1]}]}
    result = made(beam(lattice={"thickness": 9}, **plane), tmp_path)
    sound(result, tmp_path)
    assert gain(result.summary) > 2
