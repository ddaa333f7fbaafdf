"""Parts on which a density or a beam misleads."""

import numpy as np
import pytest
from lattices import END, bar, beams_of, body_of, compliances, solid_compliances
from solids import at_x, lug, solid_case, write_cad
from support import shared

from lattopt import analyse_case, load_case
from lattopt.meshes.lattice.manifolds import solid_of
from lattopt.meshes.lattice.surface.probe import Probe

THIN = {"strut_diameter": 0.8}


def test_a_zone_that_holds_no_joint_is_still_tied_to_the_struts():
    zone = [{"region": {"sphere": [21.31, 8.97, 7.41], "radius": 0.9}}]
    job = bar(THIN, 0.2, solid=zone, load=[{"region": END, "force": [0, 1, 0]}])
    expected = solid_compliances(job, body_of(job), 0.25)
    assert compliances(beams_of(job)) == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(("follows", "is_kept"), [({}, True), ({"skin_follows": "design"}, False)])
def test_a_skin_keeps_the_parts_shape_unless_it_is_to_follow_the_design(follows, is_kept):
    job = bar(THIN | {"skin": 0.6} | follows, 0.4, lambda x, y, z: 1.0 * (y < 8))
    body, places = (
        body_of(job),
        np.random.default_rng(0).uniform((4, 13.6, 1), (20, 13.9, 11), (200, 3)),
    )
    share = Probe(body.points, body.triangles, body.pieces).contains(places).mean()
    assert share > 0.85 if is_kept else share == 0  # the drains take some
    assert (body.pieces, body.cavities) == (1, 0)


def test_a_solid_design_hangs_on_no_sliver():
    """Its two halves overlap in one corner of a cell, where the design's own outline has a neck."""

    def gamma(x, y, z):
        return 1.0 * np.where(x < 12, (y < 7) & (z < 6), (y > 6) & (z > 5))

    design = {"volume_fraction": 0.3, "density": [1, 1]}
    job = bar({}, 1.0, gamma, design=design)
    body = body_of(job)
    along_z = solid_of(body.points, body.triangles).rotate((0, -90, 0))
    areas = [along_z.slice(x).area() for x in np.arange(10.05, 14, 0.1)]
    assert body.pieces == 1
    assert min(areas) > np.pi / 4 * job.graded.shape.thinnest**2


def test_cad_is_analysed_on_its_own_mesh_whatever_the_voxels(tmp_path):
    part, load = write_cad(tmp_path / "lug.brep", lug), {"region": at_x(40), "force": [900, 0, 0]}
    case = solid_case(part, [{"region": at_x(0)}], [load], domain={"elements_per_circle": 10})
    plain = analyse_case(case, tmp_path / "plain").summary
    coarse = analyse_case(case.replace({"domain.voxel_size": 3}), tmp_path / "coarse").summary
    assert coarse["max_stress"] == pytest.approx(plain["max_stress"], rel=1e-6)


def test_a_strip_that_coarse_voxels_flatter_misses_both_its_limits(tmp_path):
    case = load_case(shared("faults/parts/strip.toml"), ["output.report=false"])
    summary = analyse_case(case, tmp_path).summary
    assert summary["frequencies"][0] == pytest.approx(82, rel=0.02)
    assert (summary["status"], [each["met"] for each in summary["limits"]]) == (
        "failed",
        [False] * 2,
    )
