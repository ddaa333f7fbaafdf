import logging
import os

import numpy as np
import pytest
from blocks import lopsided
from cases import box_mesh
from mpi4py import MPI
from support import on_ranks

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.elasticity import voxel_matrices
from lattopt.forms.solvers.analysis import Stalled
from lattopt.forms.solvers.assembled import AssembledAnalysis
from lattopt.forms.solvers.fallback import FallbackAnalysis
from lattopt.forms.solvers.voxel import cg
from lattopt.meshes.domains.unstructured import MeshDomain
from lattopt.meshes.geometry.part import VolumeMesh

WORLD = MPI.COMM_WORLD


def answers(kind, *arguments):
    domain, held, moduli, load = lopsided(*arguments)
    analysis = FallbackAnalysis(domain, Mounting.along_axes(held), len(moduli), kind)
    analysis.set_moduli(moduli)
    solution = analysis.solve(load, "test", 1e-8)
    u, v = solution.displacement, np.cos(domain.points())
    sums = [
        (moduli * analysis.energies(u)).sum(),
        (moduli * analysis.cross_energies(v, v[:, ::-1])).sum(),
        np.vdot(analysis.forces(moduli[::-1], v), v),
    ]
    assert analysis.name == kind
    analysis.close()
    return [solution.compliance, *WORLD.allreduce(np.array(sums)).tolist()]


def both(*arguments):
    return [answers(kind, *arguments) for kind in ("voxel", "assembled")]


@pytest.mark.parametrize("shape", [(9, 21, 6), (4, 3, 2), (7, 5, 1), (33, 18, 17)])
@pytest.mark.parametrize("count", [2, 3])
def test_the_two_analyses_agree(shape, count):
    if shape[0] > 30 and count == 3:
        shape = (10, 8, 11)
    fast, assembled = both(shape, count)
    assert fast == pytest.approx(assembled, rel=1e-6)
    assert fast[1] == pytest.approx(fast[0], rel=1e-6)


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_number_of_ranks_does_not_matter(ranks):
    for found in on_ranks(ranks, both):
        assert found == pytest.approx(answers("voxel"), rel=1e-6)


@pytest.mark.parametrize("kind", ["voxel", "assembled"])
def test_steps_do_not_depend_on_the_units(kind):
    found = []
    for unit in (1.0, 2e11, 1e-6):
        domain, held, moduli, load = lopsided((12, 24, 16), 2, unit)
        analysis = FallbackAnalysis(domain, Mounting.along_axes(held), 2, kind)
        analysis.set_moduli(moduli)
        solution = analysis.solve(load, "test", 1e-8)
        found.append((solution.compliance * unit, solution.steps))
    assert np.array(found) == pytest.approx(np.tile(found[0], (3, 1)), rel=1e-6)
    assert 1 < found[0][1] < 40


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names x86 processors")
@pytest.mark.parametrize("processor", ["x86-64", "haswell"])
def test_kernels_for_older_processors(processor, monkeypatch):
    expected = answers("voxel")
    monkeypatch.setenv("LATTOPT_CFLAGS", f"-march={processor}")
    assert on_ranks(1, answers, "voxel") == pytest.approx(expected, rel=1e-6)


def test_a_cells_matrices_hold_the_energy_of_uniform_strain():
    spacing, gradient = (1.0, 2.0, 0.5), np.arange(9.0).reshape(3, 3) ** 1.5
    u = gradient @ (np.indices((2, 2, 2)).reshape(3, 8).T * spacing).T
    strain = (gradient + gradient.T) / 2
    deviator = strain - np.trace(strain) * np.eye(3) / 3
    axial = 2 * (np.diag(deviator) ** 2).sum()
    expected = [np.trace(strain) ** 2, axial, 2 * (deviator**2).sum() - axial]
    assert voxel_matrices(spacing, 3) @ u.ravel() @ u.ravel() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("cell_type", "order"),
    [("triangle", 2), ("quadrilateral", 1), ("tetrahedron", 2), ("hexahedron", 2)],
)
def test_distorted_meshes_pass_the_patch_test(cell_type, order):
    dim = 2 if cell_type in ("triangle", "quadrilateral") else 3
    mesh = VolumeMesh(*box_mesh([1, 2, 1.5][:dim], [3, 4, 2][:dim], cell_type), cell_type)
    domain = MeshDomain(WORLD, mesh, order, np.ones(len(mesh.cells), bool))
    outside = domain.marked(domain.boundary.nodes)
    analysis = AssembledAnalysis(
        domain, Mounting.along_axes(np.tile(outside[:, None], dim)), 2, direct=True
    )
    u = domain.points() @ np.arange(dim**2).reshape(dim, dim)
    forces = analysis.forces(np.ones((2, len(mesh.cells))), u)
    assert np.abs(forces[~outside]).max() < 1e-10 * np.abs(forces).max()
    assert analysis.energies(u)[0] == pytest.approx(domain.volumes * {2: 3, 3: 12}[dim] ** 2)


def test_a_stalled_solver_gives_way_to_a_sturdier_one(monkeypatch, caplog):
    expected = answers("assembled")[0]
    monkeypatch.setattr(cg, "MAX_STEPS", 2)
    domain, held, moduli, load = lopsided()
    analysis = FallbackAnalysis(domain, Mounting.along_axes(held), 2)
    analysis.set_moduli(moduli)
    with caplog.at_level(logging.WARNING):
        assert analysis.solve(load, "test", 1e-8).compliance == pytest.approx(expected, rel=1e-6)
    assert analysis.name == "assembled"
    assert "stalled" in caplog.text and "falling back to the assembled" in caplog.text


@pytest.mark.parametrize(
    "options",
    [{"pc_type": "none", "ksp_max_it": "3"}, {"ksp_type": "preonly", "pc_type": "jacobi"}],
)
def test_an_unconverged_solve_is_never_a_result(options):
    domain, held, moduli, load = lopsided()
    analysis = AssembledAnalysis(domain, Mounting.along_axes(held), 2, options)
    analysis.set_moduli(moduli)
    with pytest.raises(Stalled):
        analysis.solve(load, "test", 1e-8)


def test_only_options_that_petsc_ignores_are_warned_of(caplog):
    domain, held, moduli, load = lopsided((4, 3, 2))
    analysis = AssembledAnalysis(
        domain, Mounting.along_axes(held), 2, {"ksp_type": "gmres", "ksp_tpye": "cg"}
    )
    analysis.set_moduli(moduli)
    analysis.solve(load, "test", 1e-8)
    analysis.close()
    assert caplog.messages == ["solver: PETSc made no use of ksp_tpye"]


def test_damaged_compile_caches_heal(tmp_path, monkeypatch):
    monkeypatch.setenv("LATTOPT_CACHE", str(tmp_path))
    expected = on_ranks(1, answers, "voxel", (4, 3, 2))
    for library in tmp_path.rglob("*.so"):
        library.write_bytes(b"cut short")
    next(tmp_path.rglob("*.c.cached")).unlink()
    assert on_ranks(1, answers, "voxel", (4, 3, 2)) == expected
