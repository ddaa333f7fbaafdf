"""Sparse matrices of 3×3 blocks. Each block couples two translations or rotations in space."""

import numpy as np
from scipy import sparse

from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside

BLOCK_SIZE = 3
BLOCK = BLOCK_SIZE, BLOCK_SIZE


def block_matrix(blocks: Floats, columns: Ints, offsets: Ints, width: int) -> sparse.bsr_array:
    """Block row i has the blocks offsets[i] … offsets[i + 1]. The width is in blocks."""
    shape = BLOCK_SIZE * (len(offsets) - 1), BLOCK_SIZE * width
    return sparse.bsr_array((blocks, _indices(columns), _indices(offsets)), shape, blocksize=BLOCK)


def pattern(matrix: sparse.bsr_array) -> tuple[Ints, Ints]:
    """The offsets and the columns, as the kernels take them."""
    return _indices(matrix.indptr), _indices(matrix.indices)


def projected(matrix: sparse.bsr_array, basis: sparse.bsr_array) -> sparse.bsr_array:
    """BᵀK B, with sorted columns, and with every block of the diagonal even if it is zero.

    It is formed row by row, with no intermediate matrix (Gustavson, ACM TOMS 4, 1978).
    """
    kernels, factors = kernels_beside(__file__), (basis.T, matrix, basis)
    patterns = [array for each in factors for array in pattern(each)]
    rows = basis.shape[1] // BLOCK_SIZE
    offsets, room = np.empty(rows + 1, np.int32), 2 * len(matrix.indices)
    while True:
        columns, scratch = np.empty(room, np.int32), np.full(rows, -1, np.int32)
        count = kernels["triple_pattern"](rows, *patterns, scratch, room, offsets, columns)
        if count <= room:
            break
        room = count
    blocks = np.empty((count, *BLOCK))
    values = [np.ascontiguousarray(each.data) for each in factors]
    kernels["triple_values"](rows, *patterns, *values, scratch, offsets, columns, blocks)
    return block_matrix(blocks, columns[:count], offsets, rows)


def diagonal_places(matrix: sparse.bsr_array) -> tuple[Ints, Ints, Ints]:
    """The index into `matrix.data` of each entry of the diagonal, which must all be stored."""
    rows = np.arange(len(matrix.indptr) - 1, dtype=np.int32).repeat(np.diff(matrix.indptr))
    blocks = np.flatnonzero(rows == matrix.indices)
    within = np.tile(np.arange(BLOCK_SIZE), len(blocks))
    return blocks.repeat(BLOCK_SIZE), within, within


def block_rows(matrix: sparse.bsr_array, first: int, end: int) -> sparse.bsr_array:
    """Those from the first up to the end. SciPy does not slice this format."""
    offsets = matrix.indptr[first : end + 1]
    own, width = slice(offsets[0], offsets[-1]), matrix.shape[1] // BLOCK_SIZE
    return block_matrix(matrix.data[own], matrix.indices[own], offsets - offsets[0], width)


def block_diagonal(first: sparse.bsr_array, second: sparse.bsr_array) -> sparse.bsr_array:
    """As SciPy's block_diag, which takes many times as long by way of coordinates."""
    columns = np.append(first.indices, second.indices + first.shape[1] // BLOCK_SIZE)
    offsets = np.append(first.indptr, second.indptr[1:] + len(first.indices))
    blocks = np.concatenate([first.data, second.data])
    return block_matrix(blocks, columns, offsets, len(offsets) - 1)


def _indices(array: Ints) -> Ints:
    return np.ascontiguousarray(array, np.int32)
