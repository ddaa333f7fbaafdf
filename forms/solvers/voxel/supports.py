"""A mounting in the layout of the voxel solver's vectors."""

import numpy as np
from numpy.typing import DTypeLike

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.solvers.voxel.layout import Layout
from lattopt.forms.solvers.voxel.shared import SharedNodes
from lattopt.forms.solvers.voxel.springs import Springs
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.parallel import reduce


class VoxelSupports:
    """Making it is collective, and its methods are local.

    For each of this rank's nodes with any support, it has the `keys`, the `entries` in a flattened
    vector, the projector H onto the held directions, and the springs' stiffness over `length`.
    """

    def __init__(
        self,
        mounting: Mounting,
        domain: VoxelDomain,
        layout: Layout,
        shared: SharedNodes,
        length: float,
    ) -> None:
        self._layout = layout
        keys, blocks = _of_all_ranks(mounting, domain)
        is_here = layout.nodes.holds(keys)
        self.keys = keys[is_here]
        self.entries = layout.entries(layout.places(self.keys))
        axes = list(domain.axes)
        self.projectors, springs = blocks[:, is_here][:, :, axes][:, :, :, axes]
        self.spring_blocks = springs * shared.is_original(self.keys)[:, None, None] / length
        self._is_sprung = self.spring_blocks.any(axis=(1, 2))

        diagonals = np.einsum("nii->ni", self.projectors)
        is_skew = (self.projectors != np.round(diagonals)[:, None] * np.eye(3)).any(axis=(1, 2))
        self._held = np.sort(self.entries[(diagonals == 1) & ~is_skew[:, None]])
        self._skew_entries, self._skew = self.entries[is_skew], self.projectors[is_skew]
        self.has_skew = reduce(layout.comm, int(is_skew.any())) > 0  # on any rank

    def springs(self, precision: DTypeLike) -> Springs:
        keys = self.keys[self._is_sprung]
        springs = Springs(self._layout, keys, keys, precision)
        self.scale_springs(springs, 1.0)
        return springs

    def scale_springs(self, springs: Springs, unit: float) -> None:
        """Set those that `springs` returned to their stiffness over `unit`."""
        if springs:
            springs.blocks[:] = self.spring_blocks[self._is_sprung] / unit

    def project(self, vector: Floats) -> None:
        """Set the held directions to zero."""
        vector.put(self._held, 0)
        self.project_skew(vector)

    def project_skew(self, vector: Floats) -> None:
        """Only those that are no axes."""
        if len(self._skew):
            values = vector.take(self._skew_entries)
            vector.put(self._skew_entries, values - np.vecdot(self._skew, values[:, None]))

    def hold_in_smoother(self, inverse: Floats) -> None:
        """Complete D⁻¹. Where it is zero, smoothing leaves a held entry at zero.

        At a node with skew supports D is a multiple of the identity, so that it commutes with H.
        """
        inverse.put(self._skew_entries, inverse.take(self._skew_entries).min(axis=1).repeat(3))
        inverse.put(self._held, 0)


def _of_all_ranks(mounting: Mounting, domain: VoxelDomain) -> tuple[Ints, Floats]:
    """The supported nodes' keys, and H and the springs at each, (2, nodes, 3, 3). Collective."""
    skew, springs = mounting.skew, mounting.springs
    held = np.flatnonzero(mounting.held) // 3
    nodes = np.unique(np.concatenate([held, skew.nodes, springs.nodes]))
    blocks = np.zeros((2, len(nodes), 3, 3))
    blocks[0] = mounting.held[nodes, None] * np.eye(3)
    blocks[0, np.searchsorted(nodes, skew.nodes)] = skew.blocks
    blocks[1, np.searchsorted(nodes, springs.nodes)] = springs.blocks
    keys = domain.all_nodes.keys_at(domain.nodes.start + nodes)
    all_keys, all_blocks = zip(*domain.comm.allgather((keys, blocks)), strict=True)
    return np.concatenate(all_keys), np.concatenate(all_blocks, axis=1)
