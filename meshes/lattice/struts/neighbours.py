"""Which struts are near each other, and which overlap away from their joints.

Struts are sorted into bins of half their length, and only those of one bin are compared.
"""

import numpy as np

from lattopt.meshes.lattice.field import grid_around, in_cells
from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_MOST_BINS_A_STRUT = 30  # bounds the memory where struts fill little of their box


class _Bins:
    def __init__(self, struts: Struts, radii: Floats) -> None:
        bounds = np.array([struts.nodes.min(axis=0), struts.nodes.max(axis=0)])
        smallest = np.prod(bounds[1] - bounds[0]) / (_MOST_BINS_A_STRUT * len(struts))
        spacing = float(max(np.median(struts.lengths) / 2, np.cbrt(smallest)))
        self.grid = grid_around(bounds, spacing, float(radii.max()))
        self.shape = np.array(self.grid.shape)
        self.capsules = self.capsules_of(struts, radii)
        self.ends = np.ascontiguousarray(struts.ends, np.int64)

        sort = vector_kernels(__file__)["sort_into_bins"]
        self.offsets = np.zeros(self.shape.prod() + 1, np.int64)
        sort(len(struts), self.capsules, self.shape, self.offsets[1:], None)
        np.cumsum(self.offsets, out=self.offsets)
        self.members = np.empty(self.offsets[-1], np.int32)
        sort(len(struts), self.capsules, self.shape, self.offsets.copy(), self.members)

    def capsules_of(self, struts: Struts, radii: Floats) -> Floats:
        """Both ends and the radius of each strut, measured in bins, (struts, 7)."""
        end_points = in_cells(self.grid, struts.nodes)[struts.ends].reshape(-1, 6)
        return np.column_stack([end_points, radii / self.grid.spacing[0]])


def near_pairs(struts: Struts, gap: float) -> Ints:
    """The pairs of struts that share no joint, and whose surfaces are nearer than a gap, (n, 2)."""
    bins = _Bins(struts, struts.radii + gap / 2)
    room = 4 * len(struts)
    while True:
        pairs, seen_by = np.empty((room, 2), np.int64), np.full(len(struts), -1)
        count = vector_kernels(__file__)["list_near_pairs"](
            *(len(struts), bins.capsules, bins.ends, bins.shape, bins.offsets, bins.members),
            *(seen_by, room, pairs),
        )
        if count <= room:
            return pairs[:count]
        room = count


def blocked(struts: Struts, new: Struts, gap: float, most_crotch: float) -> Mask:
    """Which new struts, between the same joints, find an old one in their way.

    That is one nearer than the gap, or one at a joint that they leave only after a greater share
    of the shorter's length than `most_crotch`.
    """
    bins, marked = _Bins(struts, struts.radii), np.zeros(len(new), bool)
    vector_kernels(__file__)["mark_blocked"](
        *(len(new), bins.capsules_of(new, new.radii), np.ascontiguousarray(new.ends, np.int64)),
        *(bins.capsules, bins.ends, bins.shape, bins.offsets, bins.members),
        *(gap / bins.grid.spacing[0], most_crotch, np.full(len(struts), -1), marked),
    )
    return marked


def covering(struts: Struts, points: Floats) -> Ints:
    """How many struts hold each point."""
    bins, counts = _Bins(struts, struts.radii), np.zeros(len(points), np.int64)
    vector_kernels(__file__)["count_covering"](
        *(len(points), np.ascontiguousarray(in_cells(bins.grid, points)), bins.capsules),
        *(bins.shape, bins.offsets, bins.members, counts),
    )
    return counts


def nearest_places(struts: Struts, pairs: Ints) -> tuple[Floats, Floats]:
    """Where the axes of each pair are nearest, as shares of the first's length and the second's.

    The method is that of Ericson, Real-Time Collision Detection (2005), section 5.1.9.
    """
    first, second = struts.nodes[struts.ends[pairs[:, 0]]], struts.nodes[struts.ends[pairs[:, 1]]]
    u, v, w = first[:, 1] - first[:, 0], second[:, 1] - second[:, 0], first[:, 0] - second[:, 0]
    uu, uv, vv, uw, vw = (np.vecdot(a, b) for a, b in ((u, u), (u, v), (v, v), (u, w), (v, w)))
    on_first = ((uv * vw - uw * vv) / np.maximum(uu * vv - uv**2, 1e-12 * uu * vv)).clip(0, 1)
    on_second = ((uv * on_first + vw) / vv).clip(0, 1)
    return ((uv * on_second - uw) / uu).clip(0, 1), on_second
