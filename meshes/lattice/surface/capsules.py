"""The surface of struts of any thickness, as a union of prisms.

hull.py is faster, but gives all struts of a joint one radius there. Here each strut keeps its own
up to the middle of its joints, and the thickest strut of each joint rounds it off.
"""

import numpy as np
from manifold3d import Manifold

from lattopt.meshes.lattice.manifolds import solid_of
from lattopt.meshes.lattice.struts.joints import Spokes
from lattopt.meshes.lattice.struts.neighbours import near_pairs
from lattopt.meshes.lattice.struts.network import Struts, key_pairs, pair_keys
from lattopt.meshes.lattice.surface.convex_union import ConvexSolids, united
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.errors import RunError

_SIDES = 10
_CORNER_RADIUS = np.sqrt(2 * np.pi / _SIDES / np.sin(2 * np.pi / _SIDES))  # keeps the circle's area
# An end is a ring and a tip beyond the node: the ring's radius and height, and the tip's height, in
# radii. A round end holds about a half ball's volume. The others stay hidden in the joint.
_ROUND_END, _HIDDEN_END = (0.75, 0.72, 1.04), (0.5, 0.15, 0.25)
_OUTERMOST = 1.07  # in radii: no corner is farther from the strut's axis
_TWIST = 2.399963  # the golden angle: from strut to strut, so that no two have a face in one plane
_SCATTER = 1e-3  # in radii: so far each prism is shifted at random, into general position
_ATTEMPTS = 4  # round-off spoils an attempt only where four faces all but meet in a point


def capsule_solid(struts: Struts) -> Manifold:
    corners, pairs = _corners(struts), _touching(struts)
    for seed in range(_ATTEMPTS):
        shifts = np.random.default_rng(seed).uniform(-_SCATTER, _SCATTER, (len(struts), 1, 3))
        prisms = ConvexSolids(corners + struts.radii[:, None, None] * shifts, _faces())
        if mesh := united(prisms, pairs):
            return solid_of(*mesh)
    raise RunError("the struts' surfaces could not be united")


def _touching(struts: Struts) -> Ints:
    """The pairs that share a joint, or come near each other."""
    spokes = Spokes(struts)
    at_joints = spokes.struts[np.column_stack(spokes.neighbours)]
    near = near_pairs(struts, 2 * (_OUTERMOST - 1) * float(struts.radii.max()))
    return key_pairs(np.unique(pair_keys(np.concatenate([at_joints, near]))))


def _corners(struts: Struts) -> Floats:
    """Of each prism: its four rings in order, and then its two tips, (struts, corners, 3)."""
    rows = np.arange(len(struts))
    angles = (_TWIST * rows[:, None] + 2 * np.pi * np.arange(_SIDES) / _SIDES)[:, :, None]
    first, second = (axis[:, None] for axis in struts.section_axes)
    radii = struts.radii[:, None, None]
    around = radii * _CORNER_RADIUS * (np.cos(angles) * first + np.sin(angles) * second)

    rings, tips = [], []
    for end, sense in enumerate((-1, 1)):
        node = struts.nodes[struts.ends[:, end], None]
        outward = sense * radii * struts.directions[:, None]
        is_round = struts.thickest[struts.ends[:, end]] == rows
        width, height, tip = np.where(is_round[:, None], _ROUND_END, _HIDDEN_END).T[..., None, None]
        rings += [node + around, node + height * outward + width * around][::sense]
        tips.append(node + tip * outward)
    return np.concatenate(rings + tips, axis=1)


def _faces() -> list[list[int]]:
    """Between the `_corners` of one prism."""
    last, first_tip = 3 * _SIDES, 4 * _SIDES
    faces = []
    for here in range(_SIDES):
        ahead = (here + 1) % _SIDES
        faces += [[first_tip, ahead, here], [first_tip + 1, last + here, last + ahead]]
        for low in range(0, last, _SIDES):
            faces.append([low + here, low + ahead, low + _SIDES + ahead, low + _SIDES + here])
    return faces
