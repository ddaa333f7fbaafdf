"""Holes that let the powder out of whatever the solid material encloses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold, OpType
from scipy.spatial import KDTree

from lattopt.meshes.geometry.part import vector_areas
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice import rounding
from lattopt.meshes.lattice.cover import cover, signed_distance
from lattopt.meshes.lattice.field import Field, centres
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.shells import Shells
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_HOLES = 4  # from each cavity
_MOST_PASSES = 4  # each reaches the cavities that lie behind those opened so far
_MOST_TRIED = 4000  # places for a hole, in one cavity
# In the hole's diameters:
_HOLE_SPACING = 3  # the least
_STANDOFF = 0.6  # of the drill from all walls before it starts, so that it grazes none
_LEAST_CLEARANCE, _AMPLE_CLEARANCE = 1, 2  # of the hole's axis from supports and loads

_ONE_WALL = 0.9  # the distance's slope where one wall is nearest; in a corner it is less
# A wall is thin if it is at most so many times as thick as this quantile of all walls. Thicker ones
# are ribs and collars.
_THIN_FACTOR, _THIN_QUANTILE = 1.25, 0.25
_RIM_ANGLES = 0.3 + np.linspace(0, 2 * np.pi, 9, endpoint=False)  # askew, to graze no drawn edge
_AXIS_SAMPLES = 9
_SEGMENTS = 32  # around a hole in the plan; the printed one is round
_DIRECTION_STEP, _LENGTH_BITS = 1 / 64, 8  # see rounding.py


@dataclass(frozen=True)
class Drill:
    diameter: float
    interfaces: KDTree  # the points of supports and loads, which holes keep clear of
    least_cavity: float  # the volume of air below which a cavity is filled, and not drained


def drain_holes(solids: Manifold, density: Field, drill: Drill) -> Struts:
    """Holes through the thinnest walls of each sealed cavity. `density` is of its filling.

    Each is the path of a ball of the drill's diameter, from within the cavity to the open. A cavity
    gets none if all its walls are held or loaded, or if it is narrower than the drill.
    """
    paths: list[Floats] = []
    for _ in range(_MOST_PASSES):
        found = list(_holes_into_the_open(solids, density, drill))
        if not found:
            break
        paths += found
        solids = drilled(solids, _as_capsules(found, drill))
    return _as_capsules(paths, drill)


def drilled(solid: Manifold, holes: Struts) -> Manifold:
    """The solid less some drains."""
    capsules = [
        Manifold.batch_hull([Manifold.sphere(radius, _SEGMENTS).translate(end) for end in ends])
        for ends, radius in zip(holes.nodes[holes.ends], holes.radii, strict=True)
    ]
    return Manifold.batch_boolean([solid, *capsules], OpType.Subtract)


def _as_capsules(paths: list[Floats], drill: Drill) -> Struts:
    nodes, radii = np.reshape(paths, (-1, 3)), np.full(len(paths), drill.diameter / 2)
    return Struts(nodes, np.arange(len(nodes)).reshape(-1, 2), radii, np.zeros(len(nodes), bool))


def _far_apart(points: Floats, diameter: float) -> list[int]:
    """The places of holes: the lowest point, then each time the farthest from those taken."""
    taken, gaps = [int(points[:, 2].argmin())], np.full(len(points), np.inf)
    while len(taken) < _HOLES:
        gaps = np.minimum(gaps, np.linalg.norm(points - points[taken[-1]], axis=1))
        if gaps.max() < _HOLE_SPACING * diameter:
            break
        taken.append(int(gaps.argmax()))
    return taken


def _holes_into_the_open(solids: Manifold, density: Field, drill: Drill) -> Iterator[Floats]:
    grid, spacing = density.grid, density.grid.spacing[0]
    points, triangles = mesh_of(solids)
    shells = Shells.of(points, triangles)
    cavities = np.flatnonzero(shells.volumes < -drill.least_cavity)
    if not len(cavities):
        return
    walls = _Enclosure(points[triangles], faces_a_cavity=shells.volumes[shells.of_triangles] < 0)
    distance = signed_distance(solids, grid, _STANDOFF * drill.diameter)
    step = rounding.step_of(spacing, _LENGTH_BITS)

    for cavity in cavities:
        shares = cover(points, triangles[shells.of_triangles == cavity, ::-1], grid)
        filling = np.sum(shares * density.values, dtype=float) * grid.cell_volume
        if -shells.volumes[cavity] - filling < drill.least_cavity:
            continue
        cells, directions = _starts(distance, shares > 0.5, _STANDOFF * drill.diameter, step)
        starts = centres(grid, cells)
        spans = rounding.to_step(walls.pierced(starts, directions, drill.diameter / 2), step)
        rows = np.flatnonzero(np.isfinite(spans).all(axis=1))
        # In a flat cavity the ball starts nearer to the wall, or it would dent the opposite one.
        lacking = np.maximum(drill.diameter / 2 - distance.values[tuple(cells[rows].T)], 0)
        inner = rounding.to_step(np.minimum(2 * lacking, spans[rows, 0]), step)
        reaches = np.column_stack([inner, spans[rows, 1]])
        ends = starts[rows, None] + reaches[:, :, None] * directions[rows, None]
        fit = _fittest(ends, np.ptp(spans[rows], axis=1), drill, step)
        if len(fit):  # Counted in cells, equal distances are exactly equal.
            for row in fit[_far_apart(cells[rows[fit]].astype(float), drill.diameter / spacing)]:
                yield ends[row]


def _starts(distance: Field, cavity: Mask, standoff: float, step: float) -> tuple[Ints, Floats]:
    """Cells of a cavity that lie about `standoff` from a wall, and the direction toward it."""
    spacing = distance.grid.spacing[0]
    gaps = rounding.to_step(distance.values[cavity], step)
    widest = float(gaps.max(initial=0))
    least = max(min(standoff, widest - 2 * spacing), step)  # a flat cavity has less
    cells = np.argwhere(cavity)[(gaps >= least) & (gaps < least + spacing)]
    cells = cells[:: len(cells) // _MOST_TRIED + 1]
    slopes = rounding.to_step(distance.gradient(centres(distance.grid, cells)), _DIRECTION_STEP)
    lengths = np.linalg.norm(slopes, axis=1)
    at_one_wall = lengths > _ONE_WALL
    return cells[at_one_wall], -slopes[at_one_wall] / lengths[at_one_wall, None]


def _fittest(ends: Floats, thicknesses: Floats, drill: Drill, step: float) -> Ints:
    """Of some holes, (n, 2, 3), those through thin walls and well clear of supports and loads."""
    axes = np.linspace(ends[:, 0], ends[:, 1], _AXIS_SAMPLES)
    ample = _AMPLE_CLEARANCE * drill.diameter
    distances, _ = drill.interfaces.query(axes, distance_upper_bound=ample)
    clearances = rounding.to_step(np.minimum(distances.min(axis=0), ample), step)
    rows = np.flatnonzero(clearances >= _LEAST_CLEARANCE * drill.diameter)
    if not len(rows):
        return rows
    thin = np.quantile(thicknesses[rows], _THIN_QUANTILE, method="lower")
    rows = rows[thicknesses[rows] <= _THIN_FACTOR * thin]
    is_well_clear: Mask = clearances[rows] >= clearances[rows].max() - drill.diameter / 2
    return rows[is_well_clear]


class _Enclosure:
    """The triangles of the solid material, (n, 3, 3), to try a drill on."""

    def __init__(self, corners: Floats, faces_a_cavity: Mask) -> None:
        self._tree, self._normals = TriangleTree(corners), vector_areas(corners)
        self._faces_a_cavity = faces_a_cavity

    def pierced(self, starts: Floats, directions: Floats, radius: float) -> Floats:
        """How far each drill goes until it meets a wall, and until it is through, (n, 2).

        Both are infinite unless its whole rim starts in the air, and comes out in the open.
        """
        across = np.cross(np.eye(3)[np.abs(directions).argmin(axis=1)], directions)
        across *= radius / np.linalg.norm(across, axis=1, keepdims=True)
        upward = np.cross(directions, across)
        rim = [starts + np.cos(a) * across + np.sin(a) * upward for a in _RIM_ANGLES]
        entries, exits = np.stack([self._through(x, directions, radius) for x in rim], axis=1)
        spans = np.column_stack([entries.min(axis=0), exits.max(axis=0)])
        return np.where(np.isfinite(spans[:, 1:]), spans, np.inf)

    def _through(self, starts: Floats, directions: Floats, radius: float) -> Floats:
        """Where rays enter the first wall and where they leave it, (2, n)."""
        entries, inner = self._tree.cast(starts, directions)
        enters = (inner >= 0) & (np.vecdot(self._normals[inner], directions) < 0)
        within = np.where(enters, entries, 0) + 1e-6 * radius  # just past the face that was hit
        lengths, outer = self._tree.cast(starts + within[:, None] * directions, directions)
        is_sound = enters & ~self._faces_a_cavity[outer]
        return np.array([entries, np.where(is_sound, within + lengths, np.inf)])
