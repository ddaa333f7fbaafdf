"""A network of round struts."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from lattopt.meshes.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Struts:
    """Cylinders with round ends. The nodes are their joints."""

    nodes: Floats  # (nodes, 3)
    ends: Ints  # (struts, 2)
    radii: Floats  # (struts,)
    anchored: Mask  # (nodes,): fused to solid material

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty((0, 3)), np.empty((0, 2), np.int64), np.empty(0), np.empty(0, bool))

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def lengths(self) -> Floats:
        return strut_lengths(self.nodes.take(self.ends, axis=0))

    @cached_property
    def directions(self) -> Floats:
        """Unit vectors from the first end to the second, (struts, 3)."""
        start, end = self.nodes.take(self.ends.T, axis=0)
        directions: Floats = (end - start) / self.lengths[:, None]
        return directions

    @cached_property
    def section_axes(self) -> tuple[Floats, Floats]:
        """Two unit vectors across each strut, right-handed with its direction."""
        first = np.cross(self.directions, np.eye(3)[np.abs(self.directions).argmin(axis=1)])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        return first, np.cross(self.directions, first)

    @property
    def middles(self) -> Floats:
        middles: Floats = self.nodes[self.ends].mean(axis=1)
        return middles

    @property
    def volumes(self) -> Floats:
        """Of the cylinders from node to node, which overlap in the joints."""
        return np.pi * self.radii**2 * self.lengths

    @cached_property
    def valence(self) -> Ints:
        """The number of struts at each node."""
        return np.bincount(self.ends.ravel(), minlength=len(self.nodes))

    @cached_property
    def node_radii(self) -> Floats:
        """The mean radius of the struts at each node."""
        return np.bincount(self.ends.ravel(), np.repeat(self.radii, 2)) / self.valence

    @cached_property
    def largest_radii(self) -> Floats:
        """The radius of the thickest strut at each node."""
        largest = np.zeros(len(self.nodes))
        np.maximum.at(largest, self.ends, self.radii[:, None])
        return largest

    @cached_property
    def thickest(self) -> Ints:
        """The row of that strut."""
        rows, order = np.empty(len(self.nodes), np.int64), np.argsort(self.radii, kind="stable")
        rows[self.ends[order].ravel()] = order.repeat(2)  # the last one written stays
        return rows

    def along(self, shares: Floats) -> Floats:
        """Points at shares of each strut's length, (struts, shares, 3)."""
        start, end = self.nodes[self.ends.T, None]
        points: Floats = start + shares[:, None] * (end - start)
        return points

    def select(self, keep: Mask) -> Self:
        """Some of the struts, with the nodes that they use."""
        used, ends = np.unique(self.ends[keep], return_inverse=True)
        return type(self)(
            self.nodes[used], ends.reshape(-1, 2), self.radii[keep], self.anchored[used]
        )

    def scaled(self, factor: float) -> Self:
        """With thicker or thinner struts."""
        return replace(self, radii=self.radii * factor)


def strut_lengths(end_points: Floats) -> Floats:
    """Of struts given as (n, 2, 3)."""
    lengths: Floats = np.linalg.norm(end_points[:, 1] - end_points[:, 0], axis=1)
    return lengths


def pair_keys(pairs: Ints) -> Ints:
    """One number for each unordered pair of indices."""
    low, high = np.minimum(pairs[..., 0], pairs[..., 1]), np.maximum(pairs[..., 0], pairs[..., 1])
    keys: Ints = low.astype(np.int64) << 32 | high
    return keys


def key_pairs(keys: Ints) -> Ints:
    """The inverse of `pair_keys`."""
    return np.stack([keys >> 32, keys & 0xFFFFFFFF], axis=-1)
