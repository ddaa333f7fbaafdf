"""The surface of a union of struts, with about 25 triangles for each and almost no Booleans.

Equally thick struts that leave one node meet in the planes that halve their angles. So each end of
a strut is a ring over its direction's Voronoi cell on the sphere, which it shares with its
neighbours, and the strut is a tube between two rings. The few struts that touch others away from
a joint are wrapped apart, and united with the rest by a Boolean operation.
"""

import numpy as np
from manifold3d import Manifold, OpType

from lattopt.meshes.arrays import Floats, Ints
from lattopt.meshes.errors import InputError
from lattopt.meshes.lattice.field import solid_of
from lattopt.meshes.lattice.kernels import kernel
from lattopt.meshes.lattice.struts import Struts

SWELL = 1.04  # the corners of a prism stand this far out from the circle of the same area
MOST_AT_A_NODE = 64  # struts that the kernel has room for


def strut_solid(struts: Struts) -> Manifold:
    layers = []
    while len(struts):
        apart = struts.clashes()
        layers.append(solid_of(*wrap(struts.select(~apart))))
        struts = struts.select(apart).scaled(0.995)  # no two layers share a face
    return Manifold.batch_boolean(layers, OpType.Add)


def wrap(struts: Struts) -> tuple[Floats, Ints]:
    """Points and outward triangles about struts that touch only in their joints."""
    joints = _Joints(struts)
    arms, rings, offsets, pairs = joints.arms, joints.rings, joints.offsets, joints.pairs

    # Where the rings of a short strut would meet, draw their farthest points back to the node.
    highest = np.maximum.reduceat(joints.heights, offsets[:-1])
    room = highest * (0.97 * struts.lengths / highest[pairs].sum(axis=1))[joints.owner]
    shares = np.ones(len(arms))
    np.minimum.at(shares, rings, room[joints.ring] / joints.heights)

    first, second = (
        np.vecdot(arms[rings], axis[joints.owner[joints.ring]]) for axis in struts.section_axes
    )
    tubes = np.empty((len(rings), 3), np.int64)
    kernel("tubes")(len(struts), pairs, offsets, rings, np.arctan2(second, first), tubes)
    points = struts.nodes[joints.nodes] + arms * shares[:, None]
    return points, np.concatenate([tubes, joints.caps])


def joint_depths(struts: Struts) -> Floats:
    """How far from each end a strut leaves its neighbours, on average around it, (struts, 2)."""
    joints = _Joints(struts)
    means = np.add.reduceat(joints.heights, joints.offsets[:-1]) / np.diff(joints.offsets)
    depths: Floats = means[joints.pairs] / SWELL
    return depths


class _Joints:
    """There is a ring of points for each end of a strut, in the order of their nodes."""

    def __init__(self, struts: Struts) -> None:
        if struts.valence.max() > MOST_AT_A_NODE:
            raise InputError(f"the cell has more than {MOST_AT_A_NODE} struts in one joint")
        order, count = np.argsort(struts.ends.ravel(), kind="stable"), len(struts.nodes)
        self.owner = order // 2  # the strut of each ring
        self.pairs = np.argsort(order).reshape(-1, 2)  # the rings of each strut
        outwards = struts.directions[self.owner] * (1 - 2 * (order % 2))[:, None]
        askew = outwards + np.random.default_rng(0).normal(0, 0.004, outwards.shape)  # no ties
        askew /= np.linalg.norm(askew, axis=1, keepdims=True)

        room = 16 * len(order) + 120 * count  # pages that stay unused cost nothing
        arms, rings, caps = (
            np.empty((room, 3)),
            np.empty(room, np.int64),
            np.empty((room, 3), np.int64),
        )
        ends, self.offsets, used = (np.zeros(n, np.int64) for n in (count, len(order) + 1, 3))
        starts = np.append(0, np.cumsum(struts.valence))
        kernel("joints")(count, starts, askew, arms, ends, rings, self.offsets[1:], caps, used)

        self.nodes = np.repeat(np.arange(count), np.diff(ends, prepend=0))  # of each point
        self.arms = arms[: used[0]] * SWELL * struts.node_radii[self.nodes, None]  # from the node
        self.caps = caps[: used[2]]  # triangles over the parts of joints that no strut leaves
        self.rings = rings[: used[1]]  # points, ring after ring
        self.ring = np.repeat(np.arange(len(order)), np.diff(self.offsets))  # of each of those
        heights = np.vecdot(self.arms[self.rings], outwards[self.ring])
        self.heights = np.maximum(heights, 1e-9 * struts.radii.min())
