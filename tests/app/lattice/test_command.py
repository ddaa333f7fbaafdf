import json
import shutil

import pytest
import trimesh
from lattices import bar
from support import lattopt

from lattopt.case import load_case
from lattopt.lattice.checks import check_lattice
from lattopt.meshes.runtime.errors import InputError, RunError
from lattopt.run import remake_lattice, run

CASE = """
domain = { box = [40, 20, 14], cells = [20, 10, 7] }
material = { youngs_modulus = 1000, poissons_ratio = 0.3, mass_density = 2 }
design = { volume_fraction = 0.25, density = [0.15, 0.45] }
optimizer = { filter_radius = 3, max_iterations = 25 }
support = [{ region = { face = 1 } }]
load = [{ region = { face = 2 }, force = [0, -1, 0.2] }]
solid = [{ region = { box = [[38, 0, 0], [40, 20, 14]] } }]
lattice = { strut_diameter = 0.7 }
output = { report = false }
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "case.toml").write_text(CASE)
    run(load_case(folder / "case.toml"), folder / "out")
    return folder / "out"


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def summary(out):
    return json.loads((out / "summary.json").read_text())


def contents(out):
    return {path.name: path.read_bytes() for path in out.iterdir()}


def test_a_run_ends_with_a_part_of_the_planned_mass_that_beats_a_uniform_one(finished):
    whole, mesh = summary(finished), trimesh.load(finished / "lattice.stl")
    lattice = whole["lattice"]
    assert lattice["planned_volume"] == pytest.approx(20 * 14 * (2 + 0.25 * 38), rel=2e-3)
    assert mesh.volume == pytest.approx(lattice["planned_volume"], rel=0.01)
    assert lattice["mass"] == pytest.approx(2 * mesh.volume, rel=1e-5)
    # The optimizer's material has no fillets, which make this lattice about a seventh stiffer.
    assert lattice["uniform_compliance"] == pytest.approx(whole["uniform_compliance"] / 1.14, 0.15)
    # So coarse a design has much grey, which is penalized by the optimizer but not in the part.
    assert 0.7 * whole["compliance"] < lattice["compliance"] < whole["compliance"]
    assert lattice["compliance"] == pytest.approx(lattice["predicted_compliance"], rel=0.1)
    assert not any("than predicted" in note for note in lattice["warnings"])
    assert lattice["uniform_volume"] == pytest.approx(lattice["volume"], rel=0.02)
    assert lattice["uniform_compliance"] > 1.1 * lattice["compliance"]
    assert len(lattice["files"]) == 5
    assert all((finished / name).is_file() for name in lattice["files"])


def test_the_command_builds_it_the_other_way(out):
    settings = ["cell_size=4", "verify=false", 'formats=["stl"]']
    done = lattopt("lattice", out, *(f"--set=lattice.{setting}" for setting in settings))
    assert done.returncode == 0, done.stderr
    lattice = summary(out)["lattice"]
    assert lattice["max_diameter"] > 1.3 * lattice["min_diameter"]
    assert "compliance" not in lattice
    assert not (out / "lattice.inp").exists()
    assert load_case(out / "case.toml").lattice.cell_size == 4


def test_the_command_refuses_other_keys_and_other_folders(out, tmp_path):
    done = lattopt("lattice", out, "--set", "design.volume_fraction=0.3")
    assert (done.returncode, "only keys of [lattice]" in done.stderr) == (2, True)
    done = lattopt("lattice", tmp_path)
    assert (done.returncode, "no finished run" in done.stderr) == (2, True)


def test_a_refusal_leaves_the_results_as_they_were(out):
    before = contents(out)
    with pytest.raises(InputError, match="too large"):
        remake_lattice(load_case(out / "case.toml", ["lattice.strut_diameter=5"]), out)
    assert contents(out) == before


def test_a_full_disk_leaves_the_results_as_they_were(out, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    before = contents(out)
    monkeypatch.setattr("lattopt.lattice.export.write_deck", fail)
    with pytest.raises((RunError, OSError), match="No space"):
        remake_lattice(load_case(out / "case.toml", ["lattice.strut_diameter=1.2"]), out)
    assert contents(out) == before


@pytest.mark.parametrize(
    ("lattice", "cause"),
    [
        ({"strut_diameter": 4}, "too large"),
        ({"cell_size": 9}, "too large"),
        ({"strut_diameter": 0.01}, "the limit is 1,200,000"),
        ({"cell_size": 1, "min_diameter": 0.6}, "denser than the design"),
    ],
)
def test_a_size_is_refused_with_one_that_is_accepted(lattice, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        bar(lattice)
    key, _, value = str(refusal.value).split()[-5:-2]
    job = bar(lattice | {key: float(value)})
    check_lattice(job.case, job.part)
    assert key in lattice


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lattice": {"cell_size": 3, "skin": 6}}, "lattice.skin"),
        ({"lattice": {"cell_size": 3, "thickness": 6}}, "the part is 3D"),
        ({"lattice": {"strut_diameter": 0.3, "min_diameter": 0.5}}, "below min_diameter"),
        ({"lattice": None}, "lattice: is missing"),
        (
            {
                "lattice": {"cell_size": 3},
                "size": (20, 20),
                "plates": False,
                "load": [{"region": {"face": 2}, "pressure": 1}],
            },
            "lattice.thickness: is missing",
        ),
    ],
)
def test_what_cannot_be_built_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        bar(**settings)
