from dataclasses import replace

import numpy as np
import pytest
from lattices import (
    END,
    bar,
    beams_of,
    body_of,
    compliances,
    slab,
    solid_compliances,
)

from lattopt.forms.solvers import sparse

STRUTS = {"strut_diameter": 1.0}
BARS = [  # the model, its density, and the lattice
    ("tetra", 0.15, {"strut_diameter": 0.7}),
    ("tetra", 0.25, STRUTS),
    ("tetra", 0.35, STRUTS),
    ("tetra", 0.35, {"cell_size": 3.5}),
    ("octet", 0.35, {"cell_size": 5}),
    ("bcc", 0.3, {"cell_size": 4}),
]


def errors_of_beams(model, density, lattice):
    """In pull, bending and twist, against the solid of the same struts."""
    job = bar(lattice, density, model=model, size=(20, 12, 11))
    reference = solid_compliances(job, body_of(job), float(job.struts.radii.mean()) / 2)
    return np.abs(compliances(beams_of(job)) / reference - 1)


def test_beams_agree_with_the_solids_of_their_triangles():
    """The bars are so thin that one joint can decide a figure."""
    errors = np.array([errors_of_beams(*each) for each in BARS])
    assert errors.mean() < 0.05
    assert errors.max() < 0.15


def test_they_are_rougher_where_fillets_close_the_windows_between_dense_struts():
    assert errors_of_beams("tetra", 0.45, STRUTS).max() < 0.25


def test_multigrid_agrees_with_the_direct_solver(monkeypatch):
    job = bar(STRUTS)
    direct = compliances(beams_of(job))
    monkeypatch.setattr(sparse, "DIRECT_FASTER_BLOCKS", 0)
    monkeypatch.setattr(sparse, "DIRECT_FITS_BLOCKS", 0)
    assert compliances(beams_of(job)) == pytest.approx(direct, rel=1e-6)


def test_every_kind_of_load_arrives_in_full():
    loads = [
        {"region": {"face": 4}, "pressure": 2, "case": "pressure"},
        {"region": {"point": [24, 14, 12]}, "force": [1, 2, 3], "case": "point"},
        {"region": {"box": [[12, 0, 12], [12, 14, 12]]}, "force": [0, 0, -1], "case": "line"},
        {"acceleration": [0, 0, -10], "case": "weight"},
    ]
    material = {"youngs_modulus": 1000, "poissons_ratio": 0.3, "mass_density": 3}
    job = bar(STRUTS, load=loads, material=material, case_weights={"point": 2})
    built = beams_of(job)
    totals = [[0, -2 * 24 * 12, 0], [1, 2, 3], [0, 0, -1], [0, 0, -30 * job.graded.volume]]
    assert np.sum([*built.loads.values()], axis=1)[:, :3] == pytest.approx(
        np.array(totals), abs=1e-6
    )
    assert built.compliance == pytest.approx(compliances(built) @ [1, 2, 1, 1])
    assert not built.detached


def test_the_stress_of_a_plate_in_tension_and_what_is_left_out():
    pull = [{"region": END, "traction": [5, 0, 0]}]
    whole = beams_of(bar(STRUTS, load=pull)).load_cases["default"]
    assert 5 / 0.3 < whole.stress_99 <= whole.max_strut_stress == whole.max_stress
    limits = {"stress": 1, "stress_exclusion": slab(0, 23)}
    end_plate = beams_of(bar(STRUTS, load=pull, limits=limits)).load_cases["default"]
    assert end_plate.max_strut_stress is None
    assert end_plate.max_solid_stress <= whole.max_solid_stress


def test_a_support_that_moves_carries_the_part_along():
    job = bar(STRUTS)
    still = beams_of(job).deformations["bend"]
    [wall] = job.conditions.supports
    job.conditions = replace(job.conditions, supports=(replace(wall, displacement=(0.1, 0, -0.2)),))
    moved = beams_of(job).deformations["bend"]
    difference = (moved.displacement - still.displacement)[:, :3]
    errors = np.linalg.norm(difference - (0.1, 0, -0.2), axis=1)
    # The solver's tolerance is on energy, which hardly sees the nodes of nearly empty bricks.
    assert np.quantile(errors, 0.99) < 0.01 * np.hypot(0.1, 0.2)


def test_a_load_on_the_void_is_reported():
    job = bar(STRUTS, 0.4, lambda x, y, z: 1.0 * (y < 8), size=(24, 30, 12), plates=False)
    assert "load[0]" in beams_of(job).detached


@pytest.mark.parametrize("dim", [2, 3])
def test_a_load_finds_the_wall_of_a_void_zone(dim):
    hole = {"sphere": [14, 8, 6][:dim], "radius": 3}
    lattice = STRUTS | ({"thickness": 10} if dim == 2 else {})
    tables = {"void": [{"region": hole}], "load": [{"region": hole, "force": [0, 1, 0][:dim]}]}
    job = bar(lattice, size=(24, 16, 12)[:dim], plates=False, **tables)
    load = job.sampler.point_forces(job.conditions.load_cases[0].loads[0])
    assert np.linalg.norm(load.points[:, :dim] - hole["sphere"], axis=1) == pytest.approx(3, 0.01)
    assert load.forces.sum(axis=0) == pytest.approx([0, 10 if dim == 2 else 1, 0])
