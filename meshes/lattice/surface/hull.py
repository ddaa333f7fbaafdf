"""The surface of a union of struts, with about 25 triangles for each and almost no Booleans.

Equally thick struts that leave one node meet in the planes that halve their angles. So each end of
a strut is a ring over its direction's Voronoi cell on the sphere, which it shares with its
neighbours, and the strut is a tube between two rings. The few struts that touch others away from
a joint are wrapped apart, and united with the rest by a Boolean operation.
"""

from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold, OpType

from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.manifolds import solid_of
from lattopt.meshes.lattice.struts.joints import Spokes
from lattopt.meshes.lattice.struts.neighbours import clashing
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.errors import InputError

CORNER_RADIUS = 1.04  # of a prism of about ten sides, over that of the circle of the same area
_MOST_SPOKES = 64  # struts that hull.c has room for in one joint
_LAYER_SHRINK = 0.995  # of the radii, so that no two layers share a face
_RING_ROOM = 0.97  # of a strut's length, which its two rings may take up together
_JITTER = 0.004  # of the directions, so that no four Voronoi cells meet in one corner
_POINTS_A_SPOKE, _POINTS_A_NODE = 16, 120  # upper bounds; pages that stay unused cost nothing


@dataclass(frozen=True)
class Wrapping:
    """A closed surface in patches: first the tube of each strut, then the caps of each joint."""

    points: Floats  # (points, 3)
    triangles: Ints  # (triangles, 3), outward, patch by patch
    offsets: Ints  # (patches + 1,): where each patch's triangles start
    nodes: Floats  # (nodes, 3)
    hubs: Ints  # (patches, 2): a tube's two nodes, or a joint's one twice
    owners: Ints  # (points,): the node that each point stands around


@dataclass(frozen=True)
class _JointSurfaces:
    """The surfaces of all joints."""

    arms: Floats  # (points, 3): from the node
    owners: Ints  # (points,): that node
    rings: Ints  # the points around the first spoke, then around the second, and so on
    ring_offsets: Ints  # (spokes + 1,): where each ring starts
    caps: Ints  # (triangles, 3): over the rest of each joint
    cap_counts: Ints  # (nodes,)


def wrap_in_layers(struts: Struts) -> tuple[Wrapping, Manifold]:
    """The surface of most struts, and the solid of those that would clash with them."""
    layers = []
    while len(struts):
        apart = clashing(struts)
        layers.append(wrap(struts.select(~apart)))
        struts = struts.select(apart).scaled(_LAYER_SHRINK)
    solids = [solid_of(layer.points, layer.triangles) for layer in layers[1:]]
    return layers[0], Manifold.batch_boolean(solids, OpType.Add)


def wrap(struts: Struts) -> Wrapping:
    """About struts that touch only in their joints."""
    if struts.valence.max() > _MOST_SPOKES:
        raise InputError(f"the cell has more than {_MOST_SPOKES} struts in one joint")
    spokes, kernels = Spokes(struts), vector_kernels(__file__)
    joints = _joint_surfaces(spokes, CORNER_RADIUS * struts.node_radii)
    points, shares = joints.arms, np.ones(len(joints.arms))
    triangles = np.empty((len(joints.rings) + len(joints.caps), 3), np.int32)
    triangles[len(joints.rings) :] = joints.caps
    kernels["tubes"](
        *(len(struts), spokes.pairs, joints.ring_offsets, joints.rings, spokes.directions),
        *(_RING_ROOM * struts.lengths, points, shares, triangles),
    )
    nodes = np.ascontiguousarray(struts.nodes, float)
    kernels["place_points"](len(points), joints.owners, nodes, shares, points)

    tube_counts = np.add(*np.diff(joints.ring_offsets)[spokes.pairs.T])
    capped = np.flatnonzero(joints.cap_counts)
    offsets = np.cumsum(np.concatenate([[0], tube_counts, joints.cap_counts[capped]]))
    hubs = np.concatenate([struts.ends, np.column_stack([capped, capped])])
    return Wrapping(points, triangles, offsets, nodes, hubs, joints.owners)


def _joint_surfaces(spokes: Spokes, radii: Floats) -> _JointSurfaces:
    node_count, spoke_count = len(spokes.offsets) - 1, len(spokes.struts)
    directions = spokes.directions + np.random.default_rng(0).normal(0, _JITTER, (spoke_count, 3))
    directions /= np.sqrt(np.vecdot(directions, directions))[:, None]
    room = _POINTS_A_SPOKE * spoke_count + _POINTS_A_NODE * node_count
    arms, rings, caps = np.empty((room, 3)), np.empty(room, np.int32), np.empty((room, 3), np.int32)
    point_offsets, cap_offsets = np.zeros((2, node_count + 1), int)
    ring_offsets = np.zeros(spoke_count + 1, int)
    vector_kernels(__file__)["joints"](
        *(node_count, spokes.offsets, directions, radii, arms, point_offsets[1:]),
        *(rings, ring_offsets[1:], caps, cap_offsets[1:]),
    )
    return _JointSurfaces(
        arms=arms[: point_offsets[-1]],
        owners=np.repeat(np.arange(node_count, dtype=np.int32), np.diff(point_offsets)),
        rings=rings[: ring_offsets[-1]],
        ring_offsets=ring_offsets,
        caps=caps[: cap_offsets[-1]],
        cap_counts=np.diff(cap_offsets),
    )
