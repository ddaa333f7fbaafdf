"""How each point of a lattice's solid moves, given the motion of its beams and bricks."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from lattopt.forms.as_built.dofs import ROTATIONS, TRANSLATIONS
from lattopt.forms.as_built.structure import Structure
from lattopt.meshes.runtime.arrays import Floats, Ints

_CANDIDATES = 24  # struts, by the distance of their middles; a joint has about a dozen
_BLENDING = 0.25  # in a strut's radius: over this depth, one body's motion gives way to another's


class SolidMotion:
    """`displacements` are nodal, (nodes, 6), one for each load case."""

    def __init__(self, structure: Structure, displacements: Sequence[Floats]) -> None:
        self._structure, self._nodal = structure, np.stack(displacements, axis=1)
        self._middles = KDTree(structure.struts.middles, balanced_tree=False)

    def at(self, points: Floats, solid_distances: Floats) -> Floats:
        """(points, load cases, 3). Each body counts by how deep a point lies in it."""
        struts, bricks = self._structure.struts, self._structure.bricks
        rows = self._middles.query(points, np.arange(min(_CANDIDATES, len(struts))) + 1)[1]
        from_start = points[:, None] - struts.nodes[struts.ends[rows, 0]]
        along = np.vecdot(from_start, struts.directions[rows]).clip(0, struts.lengths[rows])
        arms = from_start - along[..., None] * struts.directions[rows]
        distances = np.linalg.norm(arms, axis=2) - struts.radii[rows]
        if len(bricks):
            distances = np.column_stack([distances, solid_distances])
        distances -= distances.min(axis=1, keepdims=True)
        weights = np.exp(-distances / (_BLENDING * struts.radii.mean()))
        weights /= weights.sum(axis=1, keepdims=True)

        moves = np.zeros((len(points), self._nodal.shape[1], 3))
        for column in range(rows.shape[1]):
            own = self._of_struts(rows[:, column], along[:, column], arms[:, column])
            moves += weights[:, column, None, None] * own
        if len(bricks):
            hosts = bricks.hosts(points)[0]
            corners = self._nodal[self._structure.brick_corners(hosts)][..., TRANSLATIONS]
            shapes = bricks.shape_functions(hosts, points) * weights[:, -1:]
            moves += np.einsum("pk,pkci->pci", shapes, corners)
        return moves

    def _of_struts(self, rows: Ints, along: Floats, arms: Floats) -> Floats:
        """Sections stay plane. They bow as Hermite's cubics, and contract as they stretch."""
        struts = self._structure.struts
        lengths, axes = struts.lengths[rows, None, None], struts.directions[rows, None]
        first, second = self._nodal[struts.ends[rows].T]
        t = along[:, None, None] / lengths
        change = (second - first)[..., TRANSLATIONS]
        chord = np.cross(axes, change) / lengths
        start, end = first[..., ROTATIONS] - chord, second[..., ROTATIONS] - chord

        bow = lengths * t * (1 - t) * np.cross((1 - t) * start - t * end, axes)
        twist = np.vecdot(start + t * (end - start), axes)[..., None] * axes
        bend = (1 - t) * (1 - 3 * t) * start + t * (3 * t - 2) * end
        rotation = chord + twist + bend - np.vecdot(bend, axes)[..., None] * axes
        strain = np.vecdot(change, axes)[..., None] / lengths
        in_section = np.cross(rotation, arms[:, None])
        in_section -= self._structure.poissons_ratio * strain * arms[:, None]
        return first[..., TRANSLATIONS] + t * change + bow + in_section
