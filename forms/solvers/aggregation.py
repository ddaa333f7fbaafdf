"""A coarse level for a frame or a solid: small groups of nodes, each of which moves rigidly.

This is the tentative prolongator of Vaněk, Mandel and Brezina (Computing 56, 1996). GAMG goes on to
smooth it, and to coarsen again. That saves a quarter of the steps on a lattice, but its set-up
takes longer than the whole solve does here.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lattopt.forms.solvers.blocks import (
    BLOCK_SIZE,
    block_matrix,
    diagonal_places,
    pattern,
    projected,
)
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside

_MOTION_BLOCKS = 2  # an aggregate's translation and its rotation


@dataclass(frozen=True)
class AggregateLevel:
    prolongation: sparse.bsr_array  # P
    matrix: sparse.bsr_array  # PᵀK P


def aggregate_level(
    matrix: sparse.bsr_array, motions: Floats, lone_blocks: int = 0
) -> AggregateLevel:
    """For a matrix that stores its whole diagonal, and its six rigid motions, (rows, 6).

    The last `lone_blocks` block rows are coupled with too many others to join an aggregate. They
    are unknowns of the coarse level as they are.
    """
    rows = len(matrix.indptr) - 1 - lone_blocks
    aggregates, count = _aggregates(matrix, rows)
    is_member = aggregates >= 0
    bases = _bases(motions[: BLOCK_SIZE * rows], aggregates, count)[is_member]

    by_motion = bases.reshape(-1, BLOCK_SIZE, _MOTION_BLOCKS, BLOCK_SIZE).swapaxes(1, 2)
    blocks = by_motion.reshape(-1, BLOCK_SIZE, BLOCK_SIZE)
    columns = _MOTION_BLOCKS * aggregates[is_member, None] + np.arange(_MOTION_BLOCKS)
    lengths = np.append(_MOTION_BLOCKS * is_member, np.ones(lone_blocks, int))
    prolongation = block_matrix(
        np.concatenate([blocks, np.tile(np.eye(BLOCK_SIZE), (lone_blocks, 1, 1))]),
        np.append(columns, _MOTION_BLOCKS * count + np.arange(lone_blocks)),
        np.append(0, np.cumsum(lengths)),
        _MOTION_BLOCKS * count + lone_blocks,
    )
    coarse = projected(matrix, prolongation)
    diagonal = diagonal_places(coarse)
    coarse.data[diagonal] += coarse.data[diagonal] == 0  # any stiffness serves a motion of nothing
    return AggregateLevel(prolongation, coarse)


def _aggregates(matrix: sparse.bsr_array, rows: int) -> tuple[Ints, int]:
    """The aggregate of each of the first block rows, or −1, and how many there are."""
    founded, aggregates = np.full((2, rows), -1, np.int32)
    aggregate = kernels_beside(__file__)["aggregate"]
    return aggregates, aggregate(rows, *pattern(matrix), founded, aggregates)


def _bases(motions: Floats, aggregates: Ints, count: int) -> Floats:
    """The motions, made orthonormal on each aggregate, (block rows, 3, 6)."""
    members = np.argsort(aggregates, kind="stable")
    offsets = np.searchsorted(aggregates[members], np.arange(count + 1))
    bases = np.array(motions.reshape(len(aggregates), BLOCK_SIZE, -1), order="C")
    kernels_beside(__file__)["orthonormalize"](count, offsets, members, bases)
    return bases
