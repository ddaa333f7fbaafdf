"""The volume of a union of struts, without building its surface."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.stats import qmc

from lattopt.meshes.lattice.struts.neighbours import covering
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Mask

_SAMPLES = 2**18  # in all, which gives the volume to about 0.1 %


def union_volume(struts: Struts, counts: Callable[[Floats], Mask]) -> float:
    """Of the material at which `counts` is true, by quasi-Monte Carlo integration.

    Points are drawn evenly over the struts, and one that k struts hold counts 1 / k.
    """
    # Each strut is sampled in the cylinder about it and its round ends.
    spans = struts.lengths + 2 * struts.radii
    totals = np.cumsum(np.pi * struts.radii**2 * spans)
    places = (np.arange(_SAMPLES) + 0.5) / _SAMPLES * totals[-1]
    rows = np.searchsorted(totals, places)
    radii, spans = struts.radii[rows], spans[rows]
    heights = (totals[rows] - places) / (np.pi * radii**2) - radii
    unit_distances, cosines, sines = _on_a_disc()
    distances = radii * unit_distances

    beyond = heights - heights.clip(0, struts.lengths[rows])
    first, second = (axis[rows] for axis in struts.section_axes)
    radial = cosines[:, None] * first + sines[:, None] * second
    points = struts.nodes[struts.ends[rows, 0]] + heights[:, None] * struts.directions[rows]
    points = (points + distances[:, None] * radial)[np.hypot(beyond, distances) < radii]
    points = points[counts(points)]
    return float(totals[-1] / _SAMPLES * np.sum(1 / np.maximum(covering(struts, points), 1)))


@cache
def _on_a_disc() -> tuple[Floats, Floats, Floats]:
    """Points spread evenly over the unit disc: their radii, and their angles' cosines and sines."""
    area_shares, turns = qmc.Sobol(2, seed=0).random(_SAMPLES).T
    return np.sqrt(area_shares), np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)
