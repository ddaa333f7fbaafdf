"""The figures of docs/proof.md. Each study prints a table.

    python benchmarks/proof.py refined | joints | beams | verdicts [RESULTS ...]

RESULTS are the folders of finished runs. Without any, a small part of each kind is made.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import trimesh
from joints import Joint, peaks
from mpi4py import MPI
from scipy.spatial import KDTree
from table import head, off, row

from lattopt import Case, Result, analyse_case, make_lattice, run_case
from lattopt.analyse import filled
from lattopt.analyse.build import build_solid
from lattopt.analyse.examination import examined
from lattopt.analyse.settling import CORE, HotSpot
from lattopt.meshes.lattice.manifolds import solid_of

STRUTS = {"strut_diameter": 1.1}
KINDS = {  # the material model, the range of densities, and the lattice
    "tetra": ("tetra", [0.15, 0.45], STRUTS),
    "tuned": ("tetra", [0.15, 0.45], STRUTS | {"tune": {"max_iterations": 60}}),
    "octet": ("octet", [0.15, 0.45], {"cell_size": 6.0, "min_diameter": 0.7}),
    "bcc": ("bcc", [0.15, 0.45], {"cell_size": 4.0, "min_diameter": 0.7}),
    "gyroid": ("gyroid", [0.25, 0.45], {"cell_size": 7.0}),
    "skin": ("tetra", [0.15, 0.45], STRUTS | {"skin": 0.8}),
    "mixed": ("tetra", [0.2, 1.0], STRUTS),
    "solid": ("tetra", [1.0, 1.0], {}),
}
SMALLER, CONVERGED = 2 / 3, 1 / 2  # of the default size of the voxels
MOST_VOXELS = 1_000_000  # by default; a larger part gets no run on voxels of half the size
JOINTS, REFINEMENTS = 5, 2
CUBE, DISC = 16, 0.45  # in voxels: a joint's width, and the radius of the disc


def small_part(kind: str, out: Path, **changes: object) -> Result:
    """A cantilever between two plates, bent askew."""
    model, density, lattice = KINDS[kind]
    plates = [{"box": [[x, 0, 0], [x + 2, 14, 12]]} for x in (0, 26)]
    tables = {
        "domain": {"box": [28, 14, 12], "cells": [28, 14, 12], "unit": "mm"},
        "material": {"model": model, "name": "Ti-6Al-4V"},
        "design": {"volume_fraction": 0.3, "density": density},
        "optimizer": {"max_iterations": 80, "filter_radius": 2.0},
        "support": [{"region": {"face": 1}}],
        "load": [{"region": {"face": 2}, "force": [0, 300, 100]}],
        "solid": [{"region": plates}],
        "analysis": {"modes": 1},
        "lattice": lattice | {"compare_uniform": False, "formats": ["stl"]},
        "output": {"report": False},
    }
    if density[1] < 1:
        tables["design"]["mode"] = "grading"
    return run_case(Case.from_dict(tables).replace(changes), out)


def on_finer_voxels(result: Result, share: float) -> dict:
    """The summary of `analyse --part`."""
    size = share * result.summary["lattice"]["voxel_size"]
    case = result.case.replace({"domain.element_size": size, "output.report": False})
    with tempfile.TemporaryDirectory() as out:
        return analyse_case(case, out, part=result.folder / "lattice.stl").summary


def refined(results: list[Result]) -> None:
    head("part", "voxels", "peak", "`stress_error`", "moves by", "compliance", "first frequency")
    for result in results:
        proved, smaller = result.summary["lattice"], on_finer_voxels(result, SMALLER)
        is_small = smaller["cells"] * SMALLER**3 < MOST_VOXELS
        finest = on_finer_voxels(result, CONVERGED) if is_small else smaller
        modes = proved.get("frequencies")
        row(
            result.folder.name,
            f"{proved['voxel_size']:.2f}, {finest['cell_size']:.2f}",
            f"{proved['max_stress']:.0f}",
            f"{100 * proved['stress_error']:.0f} %",
            off(smaller["max_stress"], proved["max_stress"]),
            off(proved["compliance"], finest["compliance"]),
            off(modes[0], finest["frequencies"][0]) if modes else "",
        )


def hottest_joints(result: Result, count: int, refinements: int):
    """For each: its place, the submodels' peak, and those of ever finer tetrahedra.

    They are the most stressed places that are clear of supports, loads and each other.
    """
    size, stl = result.summary["lattice"]["voxel_size"], result.folder / "lattice.stl"
    case = result.case.replace({"domain.element_size": size, "analysis": None})
    mesh, material = trimesh.load(stl), case.material
    whole, solid = solid_of(mesh.vertices, mesh.faces), build_solid(case, MPI.COMM_SELF, stl)
    with examined(solid, is_written=False) as found:
        around, screen = found.surface._around, found.surface._screen
        fields = [each.displacement for each in found.response.solutions]
    places, domain = found.peaks.corrected, solid.problem.domain
    is_loaded = np.any([each.forces.any(axis=1) for each in solid.problem.load_cases], axis=0)
    avoided = np.vstack([around.corners.dense, domain.points()[is_loaded]])
    gaps = KDTree(avoided).query(places.points, p=np.inf, distance_upper_bound=CUBE * size)[0]
    ranking = places.stresses.max(axis=1) * (gaps > (CUBE / 2 + 1) * size)

    for _ in range(count):
        centre, number = places.points[ranking.argmax()], places.stresses[ranking.argmax()].argmax()
        ranking[np.linalg.norm(places.points - centre, axis=1) < CUBE * size / 2] = 0

        def moves(points, number=number):
            values = screen.displacements(fields, points)[:, number]
            is_known = np.isfinite(values[:, 0])
            return values[is_known][KDTree(points[is_known]).query(points)[1]]

        spot = HotSpot(around, centre, size)
        ours = spot.settled(
            number, spot.solve(screen.displacements(fields, spot.model.driven))[number]
        )
        joint = Joint(whole, ours.place.astype(float), CUBE * size, CORE * size / 2, DISC * size)
        constants = material.youngs_modulus, material.poissons_ratio
        yield ours.place, ours.stress, peaks(joint, moves, *constants, refinements)


def joints(results: list[Result]) -> None:
    head("part", "joint at", "submodels", "tetrahedra, halved twice", "off")
    for result in results:
        for place, ours, theirs in hottest_joints(result, JOINTS, REFINEMENTS):
            at, levels = (", ".join(f"{x:.0f}" for x in each) for each in (place, theirs))
            row(result.folder.name, at, f"{ours:.0f}", levels, off(ours, theirs[-1]))


def without_memory(result: Result, out: Path) -> dict:
    """The lattice's summary, were there no room for the voxels of its whole solid."""
    shutil.copytree(result.folder, out)
    with mock.patch.object(filled, "_MOST_BYTES", 1e6):
        make_lattice(out)
    return Result(out).summary["lattice"]


def beams(results: list[Result]) -> None:
    head("part", "peak", "compliance", "first frequency")
    for result in (each for each in results if each.summary["lattice"]["struts"]):
        with tempfile.TemporaryDirectory() as folder:
            solid, driven = result.summary["lattice"], without_memory(result, Path(folder, "out"))
        modes = solid.get("frequencies")
        row(
            result.folder.name,
            *(off(driven[key], solid[key]) for key in ("max_stress", "compliance")),
            off(driven["frequencies"][0], modes[0]) if modes else "",
        )


def verdicts(results: list[Result]) -> None:
    """Each limit as the run reports it, and as `analyse --part` finds it on smaller voxels."""
    head("part", "status", "limit", "of", "reported", "on smaller voxels")
    for result in results:
        summary = result.summary
        again = {x["name"]: x["value"] for x in on_finer_voxels(result, SMALLER)["limits"]}
        for limit in (each for each in summary["limits"] if each["name"] in again):
            figures = limit["limit"], limit["value"], again[limit["name"]]
            row(
                result.folder.name, summary["status"], limit["name"], *(f"{x:.4g}" for x in figures)
            )


if __name__ == "__main__":
    studies = {study.__name__: study for study in (refined, joints, beams, verdicts)}
    if not sys.argv[1:] or sys.argv[1] not in studies:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        given = [Result(Path(folder)) for folder in sys.argv[2:]]
        studies[sys.argv[1]](given or [small_part(kind, Path(scratch, kind)) for kind in KINDS])
