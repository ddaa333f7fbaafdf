"""Designs that need no optimization, and what another library sees in a lattice's files."""

from contextlib import closing
from functools import lru_cache
from types import SimpleNamespace
from unittest import mock

import numpy as np
import trimesh
from mpi4py import MPI

from lattopt.analyse.extrapolation import coarse_figures
from lattopt.analyse.filled import filled_solid
from lattopt.case import Case
from lattopt.case.conditions import zones
from lattopt.lattice import findings
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.export import exporting
from lattopt.lattice.job import Job
from lattopt.lattice.pipeline import body_of_planned_volume
from lattopt.meshes.domains.design import Design
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.files import write_stl
from lattopt.meshes.regions.selection import select_cells
from lattopt.printing.survey import lattice_direction, survey
from lattopt.problem import load_part
from lattopt.proof.proof import specimen_of
from lattopt.run import part as part_stage

END = {"face": 2}
LOADS = [
    {"region": END, "force": [1, 0, 0], "case": "pull"},
    {"region": END, "force": [0, 1, 0], "case": "bend"},
    {"region": END, "moment": [1, 0, 0], "case": "twist"},
]


@lru_cache(4)
def body_of(job):
    """The triangles of its graded part."""
    return body_of_planned_volume(job)


def beams_of(job):
    return AsBuilt(job, job.graded)


def measured(job):
    body = body_of(job)
    return findings.measure(job, job.graded.shape, body)


def warnings_of(job, summary=None):
    return list(findings.warnings(job, [], summary or measured(job)))


def made(job, folder):
    """The `Candidate` that a run with this design exports."""
    design = SimpleNamespace(max_stress=1.0)
    case = job.case.replace({"output.outline": False, "lattice.compare_uniform": False})
    finished = SimpleNamespace(
        folder=folder, case=case, part=job.part, design=job.design, summary=design
    )
    with mock.patch.object(part_stage, "_export", wraps=part_stage._export) as exported:
        part_stage.make_part(finished)
    return exported.call_args.args[0]


def export(job, built, folder, solved):
    """Write all of a graded lattice's files, and return their names."""
    body, direction = body_of(job), lattice_direction(built, job, solved)
    with exporting(job, job.struts, body, folder) as finish:
        return finish(built, solved, survey(built, job, body, direction))


def slab(low, high):
    return {"box": [[low, -np.inf, -np.inf], [high, np.inf, np.inf]]}


def bar(lattice, kappa=0.3, gamma=1.0, model="tetra", size=(24, 14, 12), plates=True, **tables):
    """A bar of unit voxels, held at x = 0. Its fields are numbers or functions of x, y and z."""
    settings = {
        "domain": {"box": size, "cells": size},
        "material": {"model": model, "youngs_modulus": 1000.0, "poissons_ratio": 0.3},
        "design": {"volume_fraction": 0.2, "density": [0.1, 0.5]},
        "support": [{"region": {"face": 1}}],
        "load": LOADS,
        "solid": [{"region": [slab(0, 2), slab(size[0] - 2, size[0])]}] if plates else [],
        "lattice": lattice,
    }
    case = Case.from_dict(settings | tables)
    part, dim = load_part(case), len(size)
    centres = np.indices(size).reshape(dim, -1).T + 0.5
    solid, void = (
        np.any([select_cells(r, part, centres, 1) for _, r in each] or [centres[:, 0] < 0], axis=0)
        for each in zones(case)
    )
    gamma, kappa = (np.where(solid, 1, f(*centres.T) if callable(f) else f) for f in (gamma, kappa))
    fields = {"gamma": gamma, "kappa": kappa, "density": gamma * kappa, "zone": 1 * solid}
    fields = {name: values[~void] for name, values in (fields | {"volume": 1 + 0 * kappa}).items()}
    points = np.pad(centres[~void], ((0, 0), (0, 3 - dim)))  # each cell stands as its centre
    kind, grid = ("quadrilateral", "hexahedron")[dim - 2], Grid((0,) * dim, (1,) * dim, size)
    return Job(case, part, Design(points, np.arange(len(points))[:, None], kind, fields, grid=grid))


def printed(job, folder):
    """The STL as trimesh reads it, once it is known to be one sound body of the planned volume."""
    write_stl(folder / "part.stl", body_of(job).points, body_of(job).triangles)
    mesh = trimesh.load(folder / "part.stl")
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.body_count == 1
    assert abs(mesh.volume / job.plan.volume - 1) < 0.01
    return mesh


def compliances(built):
    return np.array([each.compliance for each in built.deformations.values()])


def solid_compliances(job, body, size):
    """Of the triangles in each load case, as the proof finds them on voxels of this size."""
    solid = filled_solid(specimen_of(job, body), size, MPI.COMM_SELF)
    coarse, continuum = coarse_figures(solid), solid.continuum()
    with closing(continuum.statics):
        response, _ = coarse.response(continuum.analyse(solid.design, 1e-6), solid)
    return np.array([each.compliance for each in response.solutions])
