import json

import numpy as np
import pytest
from cases import bent_box
from lattices import bar
from manifold3d import Manifold
from scipy.sparse.linalg import spsolve

from lattopt import run_case
from lattopt.forms.as_built.bricks import Bricks, brick_grid
from lattopt.forms.as_built.meshing import strut_stiffness
from lattopt.lattice import resolve as resolving
from lattopt.lattice.findings import measure
from lattopt.meshes.lattice.cover import cover
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.runtime.errors import RunError

STRUTS = {"strut_diameter": 1.0}
LATTICE = {"strut_diameter": 0.07, "resolve": True, "compare_uniform": False, "formats": "stl"}


def rod_flexibilities(direction, voxels_across):
    """The strain under a unit pull and the curvature under a unit moment, for d = 1 and E = 1."""
    along = np.divide(direction, np.linalg.norm(direction))
    across = np.cross(along, [0.3, 0.1, 1])
    across /= np.linalg.norm(across)
    frame = np.array([across, np.cross(along, across), along])
    points, triangles = mesh_of(Manifold.cylinder(7, 0.5, 0.5, 64))
    points = points @ frame
    low = points.min(axis=0) - (0.31, 0.43, 0.57)  # so that no face lies on the grid
    grid = brick_grid(np.array([low, points.max(axis=0) + 0.5]), 1 / voxels_across)
    shares = cover(points, triangles, grid)
    bricks = Bricks(grid, shares, strut_stiffness(shares))

    # One end is held and the other loaded, and the displacements between them are fitted.
    masses = np.bincount(bricks.cells.ravel(), np.repeat(bricks.shares, 8))
    heights = bricks.nodes @ along
    end = masses * (heights > 6) / masses[heights > 6].sum()
    arms = bricks.nodes - end @ bricks.nodes
    inertia = np.eye(3) * (end @ np.vecdot(arms, arms)) - (arms.T * end) @ arms
    loads = np.outer(end, along), end[:, None] * np.cross(np.linalg.solve(inertia, frame[1]), arms)
    free = np.repeat(heights > 0.5, 3)
    matrix = bricks.matrix((1 / 1.2, 1 / 2.6)).tocsr()[free][:, free]
    moves = np.zeros((len(free), 2))
    moves[free] = spsolve(matrix, np.reshape(loads, (2, -1)).T[free])
    between = (heights > 1.7) & (heights < 5)
    pulled, bent = moves.T.reshape(2, -1, 3)[:, between]
    strain = np.polyfit(heights[between], pulled @ along, 1, w=np.sqrt(masses[between]))[0]
    curvature = 2 * np.polyfit(heights[between], bent @ across, 2, w=np.sqrt(masses[between]))[0]
    return strain, curvature


@pytest.mark.parametrize(
    ("direction", "in_bending"),
    [((1, 0, 0), 0.25), ((1, 1, 0), 0.12), ((1, 1, 1), 0.12), ((1, 0.45, 0.2), 0.12)],
)
def test_a_round_bar_has_its_closed_form_stiffness(direction, in_bending):
    """Voxels of size h spread a section, which adds about A h² / 6 to its second moment: 22 %."""
    strain, curvature = rod_flexibilities(direction, 3.5)
    assert strain == pytest.approx(4 / np.pi, rel=0.05)
    assert curvature == pytest.approx(64 / np.pi, rel=in_bending)


def test_only_a_notch_is_softened():
    wall = np.tile(np.float32([0, 0.3, 1, 0.6, 0]), (3, 3, 1))
    assert strut_stiffness(wall) == pytest.approx(wall)
    notch = np.tile(np.float32([0, 1, 0.6, 1, 0]), (3, 3, 1))
    assert strut_stiffness(notch)[1, 1, 2] < 0.3


def test_little_memory_gives_coarser_voxels_and_a_warning(monkeypatch):
    job = bar(STRUTS)
    assert resolving.choose_voxel_size(job) == pytest.approx(1 / 3.5, rel=0.01)
    monkeypatch.setattr(resolving, "free_bytes", lambda: 2e7)
    summary = resolving.with_resolved(measure(job), job)
    assert summary.resolved.voxel_size > 0.5
    assert "across the thinnest member" in summary.warnings[-1]
    assert resolving.resolve(job, summary.resolved.voxel_size) == summary.resolved


@pytest.mark.parametrize("model", ["tetra", "gyroid"])
def test_a_run_records_and_reports_it(model, tmp_path):
    changes = {"material__model": model, "design__volume_fraction": 0.3, "output__report": True}
    lattice = LATTICE | {"strut_diameter": {"tetra": 0.05, "gyroid": 0.04}[model]}
    case = bent_box(lattice=lattice, design__density=[0.25, 0.4], **changes)
    built = run_case(case, tmp_path).summary["lattice"]
    assert set(built["resolved"]) == {"compliance", "stress_99", "voxel_size"}
    assert built["resolved"]["compliance"] == pytest.approx(built["compliance"], rel=0.08)
    assert "compliance, resolved" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("error", [RunError("it stalled"), MemoryError()])
def test_a_failure_is_a_warning_and_leaves_the_rest(error, tmp_path, monkeypatch):
    def fail(*_):
        raise error

    monkeypatch.setattr(resolving, "AsBuilt", fail)
    run_case(bent_box(lattice=LATTICE, design__volume_fraction=0.35), tmp_path)
    built = json.loads((tmp_path / "summary.json").read_text())["lattice"]
    assert "resolved" not in built
    assert built["compliance"] > 0
    assert "lattice.resolve failed" in built["warnings"][-1]
    assert (tmp_path / "lattice.stl").exists()


@pytest.mark.parametrize(("factor", "warns"), [(1.1, False), (0.8, True)])
def test_beams_that_disagree_with_the_solid_are_named(factor, warns, monkeypatch):
    job = bar(STRUTS)
    found = resolving.ResolvedSummary(compliance=1.0, voxel_size=0.1)
    monkeypatch.setattr(resolving, "resolve", lambda *_: found)
    summary = measure(job).model_copy(update={"compliance": factor})
    warnings = resolving.with_resolved(summary, job).warnings
    assert any("-20% off the resolved solid's" in each for each in warnings) == warns
    assert len(warnings) == warns
