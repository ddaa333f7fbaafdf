"""Designs that need no optimization, and what another library sees in a lattice's files."""

from copy import copy
from dataclasses import replace

import numpy as np
import trimesh

from lattopt.case import Case
from lattopt.case.conditions import zones
from lattopt.lattice.analysis import AsBuilt
from lattopt.lattice.export import exporting
from lattopt.lattice.job import Job
from lattopt.meshes.domains.design import Design
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.files import write_stl
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.regions.selection import select_cells
from lattopt.printing.survey import lattice_direction, survey
from lattopt.problem import load_part

END = {"face": 2}
LOADS = [
    {"region": END, "force": [1, 0, 0], "case": "pull"},
    {"region": END, "force": [0, 1, 0], "case": "bend"},
    {"region": END, "moment": [1, 0, 0], "case": "twist"},
]


def export(job, built, folder, solved):
    """Write all of a lattice's files, and return their names."""
    with exporting(job, folder) as finish:
        return finish(built, solved, survey(built, job, lattice_direction(built, job, solved)))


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
    write_stl(folder / "part.stl", job.body.points, job.body.triangles)
    mesh = trimesh.load(folder / "part.stl")
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.body_count == 1
    assert abs(mesh.volume / job.plan.volume - 1) < 0.02
    return mesh


def compliances(built):
    return np.array([each.compliance for each in built.deformations.values()])


def extrapolated(job, size):
    """The compliances of the triangles, from voxels of `size` and twice that, carried on to zero.

    Without its struts, a body gets the sheets' plain treatment of cut voxels, whose error is
    proportional to their size. So this reference owes nothing to `strut_stiffness`.
    """
    plain = copy(job)
    plain.body = replace(job.body, struts=Struts.none())
    coarse, fine = (compliances(AsBuilt(plain, each)) for each in (2 * size, size))
    return 2 * fine - coarse
