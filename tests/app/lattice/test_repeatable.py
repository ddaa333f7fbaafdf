"""Designs that agree to the solver's tolerance give the same struts, on any ranks and machine."""

import hashlib
import os
import platform

import numpy as np
import pytest
import pyvista
from lattices import bar
from numpy._core._multiarray_umath import __cpu_dispatch__
from support import ROOT, lattopt, on_ranks

from lattopt import Result

KINDS = [
    ("tetra", {"strut_diameter": 0.8}),
    ("tetra", {"strut_diameter": 0.8, "skin": 0.6}),
    ("tetra", {"cell_size": 3}),
    ("octet", {"strut_diameter": 0.8}),
    ("bcc", {"cell_size": 4}),
]
SHELL = [{"face": [1, 2], "depth": 2.0}, {"face": [3, 4, 5, 6]}]


def fingerprints(noise=0.0):
    """A hash of the joints and struts of each kind of lattice, on a design with a void."""
    random = np.random.default_rng(1)

    def kappa(x, y, z):
        return (0.15 + 0.3 * y / 14) * random.normal(1, noise, len(x))

    def gamma(x, y, z):
        return np.clip(np.hypot(x - 11, z) / 3 - 0.8, 0, 1) * random.normal(1, noise, len(x))

    jobs = [bar(table, kappa, gamma, model=model, plates="skin" in table) for model, table in KINDS]
    jobs.append(bar({"strut_diameter": 0.7}, kappa, solid=[{"region": SHELL}]))  # which is drained
    hashes = []
    for job in jobs:
        struts = job.struts
        assert len(struts) > 200
        hashes.append(hashlib.sha256(struts.nodes.tobytes() + struts.ends.tobytes()).hexdigest())
    return hashes


@pytest.fixture(scope="module")
def exact():
    return fingerprints()


def test_noise_at_the_solvers_tolerance_moves_no_strut(exact):
    assert fingerprints(noise=1e-8) == exact


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names the instructions of x86-64")
def test_a_processor_with_other_round_off_builds_the_same_struts(exact, monkeypatch):
    """One with no fused multiply-add and no wide vectors, in our C, in NumPy and in BLAS."""
    monkeypatch.setitem(os.environ, "LATTOPT_CFLAGS", "-march=x86-64")
    monkeypatch.setitem(os.environ, "NPY_DISABLE_CPU_FEATURES", " ".join(__cpu_dispatch__))
    monkeypatch.setitem(os.environ, "OPENBLAS_CORETYPE", "Nehalem")
    monkeypatch.setitem(os.environ, "MKL_CBWR", "COMPATIBLE")
    assert on_ranks(1, fingerprints) == exact


@pytest.fixture(scope="module")
def brackets(tmp_path_factory):
    """The example with thicker struts, from one rank and from two."""
    settings = ["strut_diameter=1.5", 'formats=["vtu", "stl"]']
    options = ["--set=output.report=false", *(f"--set=lattice.{each}" for each in settings)]
    folders = [tmp_path_factory.mktemp("bracket") for _ in range(2)]
    for ranks, out in enumerate(folders, 1):
        done = lattopt("run", ROOT / "examples/bracket.toml", "--out", out, "-n", ranks, *options)
        assert done.returncode == 0, done.stderr
    return folders


def test_one_rank_and_two_give_the_same_struts(brackets):
    one, two = (pyvista.read(out / "lattice.vtu") for out in brackets)
    assert one.n_cells > 10_000
    assert np.array_equal(one.cell_connectivity, two.cell_connectivity)
    assert one.points == pytest.approx(two.points, abs=1e-9)


def test_what_another_rank_works_out_and_writes_is_the_same(brackets):
    one, two = (Result(out).summary["lattice"] for out in brackets)
    for key in ("compliance", "predicted_compliance", "uniform_compliance", "uniform_volume"):
        assert two[key] == pytest.approx(one[key], rel=1e-5), key
    assert pyvista.read(brackets[1] / "lattice.stl").n_cells == two["triangles"]


def test_the_bracket_as_built_keeps_the_optimizers_promise(brackets):
    """Its stiffness is the predicted one to 15 %. The optimizer's own figure has no fillets."""
    summary = Result(brackets[0]).summary
    built = summary["lattice"]
    assert built["compliance"] == pytest.approx(built["predicted_compliance"], rel=0.15)
    assert built["compliance"] < summary["compliance"]
    assert built["volume"] == pytest.approx(summary["material_volume"], rel=0.01)
