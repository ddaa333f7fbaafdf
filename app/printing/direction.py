"""Choose the build direction.

The candidates are the axes, and the largest flat sides on which the part can lie. Each is scored by
what would overhang: of the lines along which struts run or should run, and of the part's underside.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from lattopt.case import Case
from lattopt.case.printing import PrintTable
from lattopt.meshes.geometry.part import vector_areas
from lattopt.meshes.runtime.arrays import Floats
from lattopt.printing.rule import BuildRule, unit_direction
from lattopt.problem.geometry import mirror_axes

# In the order that decides a tie.
_AXES = np.array([[0, 0, 1], [1, 0, 0], [0, 1, 0], [0, 0, -1], [-1, 0, 0], [0, -1, 0]], float)
_SIDES = 8  # of the convex hull, which are tried beside the axes
_NORMAL_DECIMALS = 4  # facets of the hull whose normals agree so far make one side
_SAME = 0.9999  # the cosine between a side and an axis that stands for it
# The score's weights, beside 1 for the share of the lines that is too flat. Flat struts can be
# tuned away, but nothing mends the part's own underside, so that weighs more.
_OVERHANGING, _OFF_PLATE = 2.0, 0.25
_SUPPORTS_HIGH = 0.05  # a design is widest at its supports, so they are better at the bottom
_TIE = 0.005  # scores this close count as equal, so that round-off does not choose


@dataclass(frozen=True)
class Stances:
    """The directions in which a part may be built, and what its shape has against each."""

    directions: Floats  # (candidates, 3)
    scores: Floats

    def best(self, flat_shares: Floats) -> Floats:
        """`flat_shares` are those of the lines in each direction."""
        scores = self.scores + flat_shares
        chosen: Floats = self.directions[np.argmax(scores < scores.min() + _TIE)]
        return chosen


def stances(case: Case, corners: Floats, supported: Floats) -> Stances:
    """For the part's outward triangles, (n, 3, 3), and a point amid its supports."""
    table, points = case.print or PrintTable(), corners.reshape(-1, 3)
    directions = _candidates(points)
    if keeps_symmetry(case):
        directions = directions[~directions[:, mirror_axes(case)].any(axis=1)]
    areas, scores = vector_areas(corners), []
    for direction in directions:
        rule = BuildRule.of(table, direction, points)
        underside = np.maximum(-areas @ direction, 0)
        underside /= underside.sum()
        scores.append(
            _OVERHANGING * underside[rule.overhanging_faces(corners)].sum()
            + _OFF_PLATE * underside[~rule.on_plate(corners)].sum()
            + _SUPPORTS_HIGH * rule.heights(supported) / rule.heights(points).max()
        )
    return Stances(directions, np.array(scores))


def flat_weights(table: PrintTable, directions: Floats, lines: Floats, weights: Floats) -> Floats:
    """For each direction, the weight of the lines (unit vectors) that are too flat."""
    rules = (BuildRule.of(table, direction, np.zeros((1, 3))) for direction in directions)
    return np.array([weights[~rule.is_steep(lines @ rule.direction)].sum() for rule in rules])


def keeps_symmetry(case: Case) -> bool:
    """Whether the rule shapes a part that must also be its own mirror image."""
    is_tuned = bool(case.print and case.lattice and case.lattice.tune)
    return bool(case.design.symmetry) and (is_tuned or case.has_overhang_filter)


def _candidates(points: Floats) -> Floats:
    hull = ConvexHull(np.unique(points, axis=0))
    inward = -hull.equations[:, :3]
    areas = np.linalg.norm(vector_areas(hull.points[hull.simplices]), axis=1)
    rounded = np.round(inward, _NORMAL_DECIMALS) + 0.0
    _, firsts, sides = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    shares = np.round(np.bincount(sides.ravel(), areas) / areas.sum(), _NORMAL_DECIMALS)
    largest = firsts[np.argsort(-shares, kind="stable")[:_SIDES]]
    normals = np.where(rounded[largest] == 0, 0, inward[largest])
    oblique = [unit_direction(normal) for normal in normals if np.abs(normal).max() < _SAME]
    return np.array([*_AXES, *oblique])
