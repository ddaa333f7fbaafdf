"""The pictures of a closed part show its inside."""

import numpy as np
import pytest
from PIL import Image
from shapes import arrays, drilled_block

from lattopt import Case, run_case
from lattopt.report.camera import OBLIQUE_VIEWS, Camera, view_axes
from lattopt.report.colours import PALETTE, RAMP
from lattopt.report.cutaway import CutPlane
from lattopt.report.scene import Scene
from lattopt.report.view.model import box_around

BOX = {
    "domain": {"box": [30, 16, 16], "cells": [15, 8, 8]},
    "material": {"youngs_modulus": 1000, "poissons_ratio": 0.3},
    "design": {"volume_fraction": 0.3, "density": [0.2, 0.45]},
    "optimizer": {"max_iterations": 2},
    "support": [{"region": {"face": 1}}],
    "load": [{"region": {"face": 2}, "force": [0, 0, -1]}],
    "lattice": {"strut_diameter": 0.9, "verify": False},
    "output": {"report": False},
}


def pixels_of(path, colours):
    """How many pixels of the first view have the hue of one of some colours, in whatever light."""
    pixels = np.asarray(Image.open(path))[50:650, 200:900].reshape(-1, 3) + 1e-9
    hues = np.array(colours) / np.linalg.norm(colours, axis=1, keepdims=True)
    return np.sum((pixels @ hues.T).max(axis=1) > 0.995 * np.linalg.norm(pixels, axis=1))


@pytest.mark.parametrize("axis", range(3))
def test_the_cut_is_closed_by_its_section(axis):
    points, triangles = arrays(drilled_block())
    scene = Scene()
    scene.add_solid(lambda: [points[triangles]], cut=CutPlane(axis, (20, 2, 5)[axis]).plane)
    red, _, blue = np.asarray(scene.render(), int)[:660].T
    orange = np.maximum(red - blue, 0)
    first, opposite = np.split(orange / np.median(orange[orange > 0]), 2)  # of each pixel

    axes = view_axes(OBLIQUE_VIEWS[0])
    scale = Camera.framing(axes, box_around(points @ axes.T), 900, 660).scale
    section = (20 * 10, 30 * 10, 30 * 20 - np.pi * 4.155**2)[axis]
    assert first.sum() == pytest.approx(section * abs(axes[2, axis]) * scale**2, rel=2e-3)
    assert not opposite.any()


@pytest.mark.parametrize(
    ("changes", "is_cut"),
    [
        ({"solid": [{"region": {"face": [1, 2, 3, 4, 5, 6]}}]}, True),
        ({"lattice.skin": 0.6}, True),
        ({"solid": [{"region": {"face": [1, 2]}}]}, False),
    ],
    ids=["faces", "skin", "open"],
)
def test_only_a_closed_part_is_cut_open(changes, is_cut, tmp_path):
    run_case(Case.from_dict(BOX).replace(changes), tmp_path)
    assert (pixels_of(tmp_path / "lattice.png", [PALETTE[1]]) > 10_000) == is_cut
    assert pixels_of(tmp_path / "design.png", RAMP[1:]) > 10_000
