"""The struts that meet in each joint, and how deep they are buried in each other there.

`joint_depths` measures that for struts of one radius at each joint. smooth_depths.py approximates
it for any radii.
"""

from functools import cached_property

import numpy as np

from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints


class Spokes:
    """The ends of the struts, listed node by node."""

    def __init__(self, struts: Struts) -> None:
        order = np.argsort(struts.ends.ravel(), kind="stable")
        self.offsets = np.append(0, np.cumsum(struts.valence))  # each node's first spoke
        self.nodes = struts.ends.ravel()[order]  # of each spoke
        self.struts, sides = np.divmod(order, 2)
        self.signs = np.where(sides == 0, 1.0, -1.0)  # turn a strut's direction away from the node
        self.pairs = np.empty(struts.ends.shape, np.int64)  # the spokes of each strut
        self.pairs.ravel()[order] = np.arange(len(order))
        self.directions = self.signs[:, None] * struts.directions[self.struts]

    @cached_property
    def neighbours(self) -> tuple[Ints, Ints]:
        """Every ordered pair of different spokes at one node."""
        counts = np.diff(self.offsets)[self.nodes]
        own = np.repeat(np.arange(len(counts)), counts)
        within = np.arange(len(own)) - np.repeat(np.cumsum(counts) - counts, counts)
        other = self.offsets[self.nodes[own]] + within
        return own[own != other], other[own != other]


def joint_depths(struts: Struts) -> Floats:
    """The length of each strut that lies in its two joints, (2, struts).

    The first row is the mean around the strut, and the second the most, at the deepest crotch.
    """
    spokes, depths = Spokes(struts), np.empty((2 * len(struts), 2))
    across = np.stack(struts.section_axes, axis=1)[spokes.struts]
    vector_kernels(__file__)["joint_depths"](
        len(struts.nodes), spokes.offsets, spokes.directions, across, depths
    )
    lengths: Floats = np.einsum("sek,se->ks", depths[spokes.pairs], struts.node_radii[struts.ends])
    return lengths
