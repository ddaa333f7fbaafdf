"""Frequencies and buckling of lattices: beams against the proved solid, and tuning for them."""

import meshio
import numpy as np
import pytest
from lattices import END, bar, beams_of, body_of, made
from tuned import sound

from lattopt.proof.proof import prove

MATERIAL = {"youngs_modulus": 1000.0, "poissons_ratio": 0.3, "mass_density": 1e-3}
PUSH = {"region": END, "force": [-1, 0, 0]}


def box(size, voxel):
    return {"box": size, "cells": size, "element_size": voxel}


def column(lattice, kappa, model, size, **tables):
    material, analysis = MATERIAL | {"model": model}, {"modes": 1, "buckling": True}
    tables = {"material": material, "load": [PUSH], "analysis": analysis} | tables
    return bar(lattice, kappa, model=model, size=size, **tables)


@pytest.mark.parametrize(
    ("model", "lattices", "kappa", "size", "voxel", "is_local"),
    [
        (
            "tetra",
            [{"strut_diameter": d} for d in np.linspace(1.17, 1.23, 7)],
            0.3,
            (44, 9, 8),
            0.36,
            False,
        ),
        ("octet", [{"cell_size": 8}], 0.1, (12, 16, 16), 0.25, True),
    ],
)
def test_beams_match_the_solid(model, lattices, kappa, size, voxel, is_local):
    """The first buckles as a whole, and the second by single struts.

    A packing that is two cells across may by chance hang on one joint, so the median one is taken.
    """
    mass = [{"region": END, "mass": 0.1}]
    jobs = [column(lattice, kappa, model, size, mass=mass) for lattice in lattices]
    found = sorted(
        ((job, beams_of(job).find_modes()) for job in jobs), key=lambda x: x[1].frequencies
    )
    job, beams = found[len(found) // 2]
    sized = column(job.table.model_dump(), kappa, model, size, mass=mass, domain=box(size, voxel))
    solid = prove(sized, body_of(job), job.graded.shape.thinnest, None).figures
    assert beams.frequencies == pytest.approx(solid.frequencies, 0.1)
    assert beams.buckling_factor == pytest.approx(solid.buckling_factors["default"], 0.1)
    bow = np.linalg.norm(beams.on_struts["buckling_mode_bow"], axis=1).max()
    assert (bow > 0.5) == is_local


def test_tuning_meets_both_limits_as_built(tmp_path):
    lattice = {"strut_diameter": 1.0, "tune": {"max_iterations": 60}}
    size, load = (48, 10, 9), [PUSH | {"force": [-50, 0, 0]}]
    before = beams_of(column(lattice, 0.22, "tetra", size, load=load)).find_modes()
    load = [PUSH | {"force": [-50 * before.buckling_factor / 0.95, 0, 0]}]  # just buckles it
    limits = {"buckling_factor": 2.0, "frequency": 1.3 * before.frequencies[0]}
    job = column(lattice, 0.22, "tetra", size, load=load, limits=limits)
    result = made(job, tmp_path)

    assert beams_of(job).find_modes().buckling_factor < 1
    assert result.summary.proof == "solid"
    sound(result, tmp_path)
    assert result.summary.buckling_factor >= 2
    assert result.summary.frequencies[0] >= limits["frequency"]
    fields = meshio.read(tmp_path / "lattice.vtu")
    assert {"mode_1", "buckling_mode"} <= fields.point_data.keys()
    assert {"mode_1_bow", "buckling_mode_bow"} <= fields.cell_data.keys()
