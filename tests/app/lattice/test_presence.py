"""What is measured on the exported part, and what makes a run fail."""

import json
from dataclasses import replace

import pytest
from lattices import (
    END,
    bar,
    body_of,
    made,
    measured,
    printed,
    slab,
    warnings_of,
)
from manifold3d import Manifold
from tuned import beam

from lattopt import Case, RunError, make_lattice, run_case
from lattopt.lattice.findings import measure
from lattopt.lattice.pipeline import graded_part
from lattopt.lattice.presence import check_presence
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.surface.body import Body, build_body
from lattopt.report.presence import presence_table
from lattopt.results.summary import read_summary

THIN = {"strut_diameter": 0.8}
PULL = [{"region": END, "force": [1, 0, 0]}]
BAR = Manifold.cube((24, 14, 12))


def block(low, high):
    return Manifold.cube([b - a for a, b in zip(low, high, strict=True)]).translate(low)


def as_body(solid):
    sizes = solid.volume(), solid.surface_area()
    return Body(*mesh_of(solid), *sizes, len(solid.decompose()), 0, spacing=0.0, zone_backing=0.0)


def surveyed(solid, /, **tables):
    """The entries by name and the failure, were this solid exported for the bar."""
    job = bar(THIN, **{"load": PULL} | tables)
    entries, failure = check_presence(job, as_body(solid))
    return {entry.name: entry for entry in entries}, failure


def test_shares_are_those_of_the_triangles():
    entries, failure = surveyed(BAR - block((21, 0, 0), (24, 6, 12)) - block((0, 0, 0), (1, 14, 4)))
    missing = 2 * 6 * 12 + 1 * 14 * 4
    assert entries["solid[0]"].share == pytest.approx(1 - missing / (4 * 14 * 12), abs=0.01)
    assert entries["support[0]"].share == pytest.approx(8 / 12, abs=0.01)
    assert entries["load[0]"].share == pytest.approx(8 / 14, abs=0.01)
    assert all(entry.connected for entry in entries.values())
    assert f"only {entries['solid[0]'].share:.1%} of solid[0] is printed" in failure


@pytest.mark.parametrize(("share", "fails"), [(0.005, False), (0.02, True)])
def test_a_zone_needs_99_percent(share, fails):
    side = (share * 4 * 14 * 12 / 2) ** 0.5
    _, failure = surveyed(BAR - block((22, 0, 0), (24, side, side)))
    assert (failure is not None) == fails


def test_a_void_zone_must_be_empty():
    void = [{"region": {"box": [[8, 4, 0], [12, 8, 12]]}}]
    entries, failure = surveyed(BAR - block((8, 4, 0), (11, 8, 12)), void=void)
    assert entries["void[0]"].share == pytest.approx(0.75, abs=0.02)
    assert "of void[0] is empty" in failure


@pytest.mark.parametrize(
    ("cut", "cause"),
    [
        (lambda: block((12, 0, 0), (12.1, 14, 12)), "no material joins them"),
        (lambda: block((23, 0, 0), (24, 14, 12)), "none of its surface is printed"),
        (lambda: block((0, 0, 0), (1, 14, 12)), "no material joins them"),
        (
            lambda: block((20, 7, 0), (24, 14, 12)) - block((21, 8, 0), (24, 14, 12)),
            "no material joins",
        ),
    ],
    ids=["in two", "short of the load", "short of the support", "under part of the load"],
)
def test_a_load_must_reach_a_support(cut, cause):
    entries, failure = surveyed(BAR - cut(), plates=False)
    assert not entries["load[0]"].connected
    assert failure.startswith(f"load[0] does not reach a support: {cause}")


def test_each_load_case_needs_a_support_that_acts_in_it():
    supports = [{"region": {"face": 1}}, {"region": {"face": 3}, "cases": "wedged"}]
    loads = [PULL[0] | {"case": "wedged"}, PULL[0] | {"case": "free"}]
    halves = BAR - block((12, 0, 0), (13, 14, 12))
    entries, _ = surveyed(halves, plates=False, support=supports, load=loads)
    assert (entries["load[0]"].connected, entries["load[1]"].connected) == (True, False)


def test_a_point_load_takes_the_material_near_it():
    load = [{"region": {"point": [24, 7, 6]}, "force": [1, 0, 0]}]
    entries, failure = surveyed(block((0, 0, 0), (23, 14, 12)), plates=False, load=load)
    assert (entries["load[0]"].share, failure) == (None, None)
    _, failure = surveyed(block((0, 0, 0), (14, 14, 12)), plates=False, load=load)
    assert "load[0] does not reach" in failure


def test_a_cavitys_wall_belongs_to_the_piece_around_it():
    ball = {"sphere": [6, 7, 6], "radius": 3}
    solid = BAR - Manifold.sphere(3, 128).translate((6, 7, 6)) - block((14, 0, 0), (15, 14, 12))
    tables = {"void": [{"region": ball}], "load": [{"region": ball, "pressure": 1}]}
    entries, failure = surveyed(solid, plates=False, **tables)
    assert (entries["load[0]"].connected, failure) == (True, None)


def test_a_loose_zone_fails_though_it_is_printed():
    load = [{"region": {"box": [[0, 14, 0], [10, 14, 12]]}, "pressure": 1}]
    zone = [{"region": slab(20, 24), "name": "tip"}]
    entries, failure = surveyed(BAR - block((14, 0, 0), (15, 14, 12)), load=load, solid=zone)
    assert entries['solid[0] "tip"'].share == 1
    assert failure.startswith('solid[0] "tip" is not joined to any support')


@pytest.mark.parametrize("verify", [True, False])
def test_a_slit_that_the_voxels_miss_fails_the_run_and_leaves_its_files(verify, tmp_path):
    slit = [slab(12.1, 12.4), {"box": [[0, 0, 0], [2, 2, 2]]}]
    case = Case.from_dict(
        {
            "domain": {"box": [24, 14, 12], "cells": [12, 7, 6]},
            "material": {"youngs_modulus": 1000, "poissons_ratio": 0.3},
            "design": {"volume_fraction": 0.3, "density": [0.2, 0.45]},
            "optimizer": {"max_iterations": 3},
            "support": [{"region": {"face": 1}}],
            "load": PULL,
            "solid": [{"region": slab(10, 14)}],
            "void": [{"region": slit}],
            "lattice": THIN | {"verify": verify},
        }
    )
    cause = r"load\[0\] does not reach a support: .*the void zones cut the part apart"
    with pytest.raises(RunError, match=cause):
        run_case(case, tmp_path)
    built = json.loads((tmp_path / "summary.json").read_text())["lattice"]
    assert "compliance" not in built
    assert len(built["files"]) == 5
    assert not (tmp_path / "lattice.stl").exists()
    assert all((tmp_path / name).is_file() for name in built["files"])
    assert built["failure"] in (tmp_path / "report.html").read_text()
    rows = presence_table(read_summary(tmp_path).lattice)
    assert rows[1] == ["solid[0]", "100.0 % of its volume is material", False]
    with pytest.raises(RunError, match=cause):
        make_lattice(tmp_path, strut_diameter=0.9)


def test_a_tuned_part_that_is_not_whole_is_not_offered(tmp_path, monkeypatch):
    def notched(plan, shape):
        return build_body(
            replace(plan, undrained=plan.undrained - block((23, 0, 0), (24, 4, 12))), shape
        )

    monkeypatch.setattr("lattopt.proof.candidate.build_body", notched)
    result = made(beam({"max_iterations": 3}), tmp_path)
    assert result.summary.failure.startswith("only 9")
    assert not (tmp_path / "lattice.stl").exists()
    assert (tmp_path / "closest/lattice.stl").is_file()


def test_a_second_support_that_touches_nothing_is_warned_of():
    supports = [{"region": {"face": 1}}, {"region": {"face": 4}}]
    job = bar(THIN, load=PULL, plates=False, support=supports)
    summary = measure(job, job.graded.shape, as_body(block((0, 0, 0), (24, 13, 12))))
    assert summary.failure is None
    assert warnings_of(job, summary)[0].startswith("support[1] touches none")


def test_a_tiled_lattice_that_stops_short_of_its_faces_is_built_again():
    first = bar(THIN, 0.12, model="bcc", size=(27, 14, 12), load=PULL, plates=False)
    assert "none of its surface is printed" in measured(first).failure
    job = graded_part(first).job
    summary = measured(job)
    assert summary.failure is None
    assert (body_of(job).points[:, 0].min(), body_of(job).points[:, 0].max()) == pytest.approx(
        (0, 27)
    )


def test_a_thin_zone_in_the_void_gets_a_wider_bridge(tmp_path):
    fin = [{"region": {"box": [[4, 19.4, 2], [16, 19.6, 10]]}}]
    tables = {"size": (24, 22, 12), "load": PULL, "solid": fin}
    first = bar({"cell_size": 6}, 0.35, lambda x, y, z: 1.0 * (y < 8), "gyroid", **tables)
    assert "solid[0]" in measured(first).failure
    job = graded_part(first).job
    summary = measured(job)
    assert (summary.failure, summary.presence[0].share) == (None, 1)
    printed(job, tmp_path)


def test_a_whole_part_is_built_once():
    first = bar(THIN)
    assert graded_part(first).job is first
