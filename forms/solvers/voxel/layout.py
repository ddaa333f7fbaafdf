"""Where a rank's cells and nodes of one multigrid level lie in memory.

Only the nodes of the part are stored, in the order of their keys: by plane, row and column. A
node's index in that order is its *place*, but that each plane is padded to whole chunks with
*holes*. A vector is (3 components, size), and is zero in the holes. A cell has the place of its
lowest corner, and an array over cells is zero at places that have none.

Along a run of cells, each corner's nodes have consecutive places. So a kernel takes consecutive
cells in the lanes of a SIMD register, and needs no index for each. It works on *segments*: runs,
joined wherever the places of all their corners continue in step. In a box, that is a whole layer.
"""

import ctypes
from math import prod
from typing import Self

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, DTypeLike

from lattopt.meshes.domains.runs import Runs, corner_steps, joined_ranges, key_steps
from lattopt.meshes.runtime.arrays import Floats, Ints

CHUNK = 16  # places: one cache line in single precision, and the widest SIMD register
_CACHE_LINE = 64  # bytes
_OVERRUN = 4 * CHUNK  # places that a kernel's unused lanes may touch, before or after an array


class LayoutStruct(ctypes.Structure):
    """`Layout` in layout.h, which explains the fields."""

    _fields_ = (
        ("size", ctypes.c_long),
        ("planes", ctypes.c_long),
        ("plane_width", ctypes.c_long),
        ("plane_starts", ctypes.POINTER(ctypes.c_long)),
        ("first_segments", ctypes.POINTER(ctypes.c_long)),
        ("segments", ctypes.POINTER(ctypes.c_int)),
        ("proportions", ctypes.c_double * 3),
        ("voxel_constants", ctypes.POINTER(ctypes.c_double)),
    )


def aligned_zeros(shape: tuple[int, ...], precision: DTypeLike) -> Floats:
    """Zeros that start on a cache line, with room on both sides for a kernel's overrun."""
    item = np.dtype(precision).itemsize
    size, margin = prod(shape) * item, _OVERRUN * item
    raw = np.zeros(size + 2 * margin + _CACHE_LINE, dtype=np.uint8)
    skip = margin + -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(precision).reshape(shape)


class Layout:
    """For this rank's `cells`, whose edges have the `proportions`. Local.

    The kernels of the finest level also need the `voxel_constants` of kernels.py.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        cells: Runs,
        proportions: tuple[float, ...],
        voxel_constants: ArrayLike = (),
    ) -> None:
        self.comm, self.cells, self.proportions = comm, cells, proportions
        self._constants = np.array(voxel_constants, np.float64)
        self.nodes = nodes = cells.corners()

        first_runs = np.flatnonzero(np.diff(nodes.starts // key_steps(3)[0], prepend=-1))
        first_runs = np.append(first_runs, len(nodes.starts))  # of each plane
        first_nodes = nodes.firsts[first_runs]
        counts = np.diff(first_nodes)
        widths = (counts + CHUNK - 1) // CHUNK * CHUNK
        if widths.sum() // CHUNK % 2 == 0:
            widths[-1:] += CHUNK  # an odd number of lines keeps components in different cache sets
        self._plane_starts = starts = np.concatenate([[0], np.cumsum(widths)])
        self.size = int(starts[-1])
        self.holes = joined_ranges(starts[:-1] + counts, widths - counts)
        holes_before = np.repeat((starts - first_nodes)[:-1], np.diff(first_runs))
        self.run_places = nodes.firsts[:-1] + holes_before  # of each run of `nodes`

        self._segments = self._find_segments()
        self._first_segments = np.searchsorted(self._segments[:, 0], starts)
        self.struct = LayoutStruct(  # it points into the arrays above
            size=self.size,
            planes=len(widths),
            plane_width=int(widths.max(initial=0)) + CHUNK,
            plane_starts=self._plane_starts.ctypes.data_as(ctypes.POINTER(ctypes.c_long)),
            first_segments=self._first_segments.ctypes.data_as(ctypes.POINTER(ctypes.c_long)),
            segments=self._segments.ctypes.data_as(ctypes.POINTER(ctypes.c_int)),
            proportions=proportions,
            voxel_constants=self._constants.ctypes.data_as(ctypes.POINTER(ctypes.c_double)),
        )

    def _find_segments(self) -> Ints:
        """Rows of `Segment` in layout.h."""
        cells = self.cells
        corners = np.column_stack([self.places(cells.starts + s) for s in corner_steps(3)[::2]])
        stops = corners[:, 0] + cells.lengths
        advances = np.diff(corners, axis=0)
        is_in_step = (advances == advances[:, :1]).all(axis=1)
        is_near = corners[1:, 0] - stops[:-1] < CHUNK
        is_in_layer = np.diff(cells.starts // key_steps(3)[0]) == 0

        is_first = np.ones(len(corners), bool)
        is_first[1:] = ~(is_in_step & is_near & is_in_layer)
        lengths = stops[np.roll(is_first, -1)] - corners[is_first, 0]
        return np.column_stack([corners[is_first], lengths]).astype(np.int32)

    def places(self, keys: Ints) -> Ints:
        """Of nodes or cells that this rank has."""
        run = self.nodes.run_of(keys)
        return self.run_places[run] + (keys - self.nodes.starts[run])

    def entries(self, places: Ints) -> Ints:
        """Their indices in a flattened vector, (places, 3)."""
        return places[:, None] + self.size * np.arange(3)

    def vector(self, precision: DTypeLike, width: int = 3) -> Floats:
        """Zeros, (width, size)."""
        return aligned_zeros((width, self.size), precision)

    def coarser(self) -> Self:
        """For the cells twice as large that hold this rank's. Other ranks may have them too."""
        return type(self)(self.comm, self.cells.parents(), self.proportions)
