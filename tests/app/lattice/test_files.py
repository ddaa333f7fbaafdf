import re
import shutil
import subprocess
from dataclasses import replace

import meshio
import numpy as np
import pytest
import pyvista
import trimesh
from lattices import (
    LOADS,
    bar,
    beams_of,
    body_of,
    export,
)
from packages import strictly


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    job, folder = bar({"strut_diameter": 0.6}, 0.15), tmp_path_factory.mktemp("lattice")
    built = beams_of(job)
    export(job, built, folder, solved=True)
    return job, built, folder


def program(name):
    return shutil.which(name) or pytest.skip(f"needs {name}")


def first_mesh(path):
    model = strictly(path)
    items = model.GetBuildItems()
    assert items.MoveNext()
    return model, model.GetMeshObjectByID(items.GetCurrent().GetObjectResourceID())


def test_the_3mf_is_the_same_solid_as_the_stl(written):
    job, _, folder = written
    _model, mesh = first_mesh(folder / "lattice.3mf")
    assert mesh.IsManifoldAndOriented()
    for name in ("lattice.3mf", "lattice.stl"):
        other = trimesh.load_mesh(folder / name)
        assert other.is_watertight
        assert other.volume == pytest.approx(body_of(job).volume, rel=1e-5)


@pytest.mark.parametrize("plates", [True, False])
def test_lib3mf_reads_the_beams(plates, tmp_path):
    job = bar({"cell_size": 4, "formats": ["beams.3mf"]}, plates=plates)
    (tmp_path / "lattice.stl").write_text("of an earlier lattice")
    assert export(job, beams_of(job), tmp_path, solved=False) == ["lattice.beams.3mf"]
    assert [path.name for path in tmp_path.iterdir()] == ["lattice.beams.3mf"]
    _model, mesh = first_mesh(tmp_path / "lattice.beams.3mf")
    beams, struts = mesh.BeamLattice().GetBeams(), job.struts
    points = np.array([list(vertex.Coordinates) for vertex in mesh.GetVertices()])
    assert points[[list(b.Indices) for b in beams]] == pytest.approx(
        struts.nodes[struts.ends], abs=1e-5
    )
    assert [beam.Radii[1] for beam in beams] == pytest.approx(struts.radii, rel=1e-6)


def test_vtk_and_meshio_read_the_struts_with_their_stresses(written):
    _, built, folder = written
    struts = built.structure.struts
    grid = pyvista.read(folder / "lattice.vtu")
    assert grid.cell_data["diameter"] == pytest.approx(0.6)
    assert grid.cell_data["stress_bend"] == pytest.approx(built.deformations["bend"].strut_stresses)
    assert grid.cell_data["stress"].max() == built.highest("max_strut_stress")
    assert grid.point_data["displacement_pull"].shape == struts.nodes.shape
    assert (meshio.read(folder / "lattice.vtu").cells_dict["line"] == struts.ends).all()


@pytest.mark.parametrize("name", ["lattice.stl", "lattice.3mf"])
def test_a_slicer_finds_one_sound_part(written, name):
    job, _, folder = written
    command = [program("prusa-slicer"), "--info", folder / name]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    facts = dict(re.findall(r"(\w+) = +(\S+)", said))
    assert (facts["manifold"], facts["number_of_parts"]) == ("yes", "1")
    assert float(facts["volume"]) == pytest.approx(body_of(job).volume, rel=1e-3)


def calculix_translations(job, folder):
    """The part as built, and each load case's nodal translations by CalculiX."""
    built = beams_of(job)
    export(job, built, folder, solved=False)
    subprocess.run([program("ccx"), "lattice"], cwd=folder, capture_output=True, check=True)
    steps = (folder / "lattice.dat").read_text().split("displacements")[1:]
    nodes = len(built.structure.points)
    return built, [np.loadtxt(step.splitlines()[1:])[:nodes, 1:] for step in steps]


@pytest.mark.parametrize("plates", [True, False])
def test_calculix_finds_the_compliance_as_built(plates, tmp_path):
    job = bar({"strut_diameter": 0.5, "formats": ["inp"]}, 0.1, plates=plates)
    built, steps = calculix_translations(job, tmp_path)
    for theirs, (name, load) in zip(steps, built.loads.items(), strict=True):
        work = np.vdot(theirs, load[:, :3])
        assert work == pytest.approx(built.deformations[name].compliance, rel=0.1)


def test_the_deck_carries_the_value_of_a_support(tmp_path):
    job = bar({"strut_diameter": 0.5, "formats": ["inp"]}, 0.1, load=LOADS[:1])
    [wall] = job.conditions.supports
    job.conditions = replace(job.conditions, supports=(replace(wall, displacement=(0, 0.3, -0.2)),))
    built, [theirs] = calculix_translations(job, tmp_path)
    ours = built.deformations["pull"].displacement[:, :3]
    assert ours.mean(axis=0) == pytest.approx([0, 0.3, -0.2], abs=0.02)
    assert theirs == pytest.approx(ours, abs=0.005)
