"""Solid material as trilinear bricks on a grid, some of them partly filled."""

from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from lattopt.forms.elasticity import voxel_matrices
from lattopt.forms.solvers.blocks import BLOCK, block_matrix
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.voxels import touched_nodes
from lattopt.meshes.lattice.field import centres
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside

CORNERS = np.array(list(product((0, 1), repeat=3)))
_SIGNS = 2 * CORNERS - 1
# Which of a node's 27 neighbours the second corner is, where the node is the first.
_SLOTS = (CORNERS - CORNERS[:, None] + 1) @ (9, 3, 1)
_EMPTY = 0.02  # bricks with a smaller share add unknowns, and next to no stiffness
_WELL_FILLED = 0.5  # of the fullest brick nearby; a force on an emptier one would make a dent
_EXTRAPOLATION = 0.25  # of a brick: how far beyond it its shape functions are followed


class Bricks:
    """`shares` is the filled share of each cell of the grid.

    `stiffness` is each cell's, relative to a full one. By default it is the share.
    """

    def __init__(self, grid: Grid, shares: Floats, stiffness: Floats | None = None) -> None:
        self.grid, self.size = grid, max(grid.spacing)
        self.active = shares > _EMPTY  # on the grid's cells
        self.active_nodes = touched_nodes(self.active)  # on its nodes
        self.shares = shares[self.active].astype(float)
        self.stiffness = self.shares if stiffness is None else stiffness[self.active].astype(float)

        indices = np.argwhere(self.active)
        numbers = np.cumsum(self.active_nodes, dtype=np.int32).reshape(self.active_nodes.shape) - 1
        self.cells = np.stack([numbers[tuple((indices + c).T)] for c in CORNERS], axis=1)
        self.centres = centres(grid, indices)
        self.nodes = centres(grid, np.argwhere(self.active_nodes) - 0.5)
        self.centre_gradients = _SIGNS / (4 * np.array(grid.spacing))  # of the shape functions

    def __len__(self) -> int:
        return len(self.shares)

    @property
    def volumes(self) -> Floats:
        """Of the material in each brick."""
        return self.shares * self.grid.cell_volume

    def matrix(self, moduli: tuple[float, ...]) -> sparse.bsr_array:
        """K for the bulk and the shear modulus, with three translations to a node."""
        count = len(self.nodes)
        element = np.tensordot(moduli, voxel_matrices(self.grid.spacing, 2), 1).reshape(3, 8, 3, 8)
        bricks_at = np.full((count, len(CORNERS)), -1, np.int32)
        bricks_at[self.cells, np.arange(len(CORNERS))] = np.arange(len(self))[:, None]
        most = count * (_SLOTS.max() + 1)
        offsets, columns = np.empty(count + 1, np.int32), np.empty(most, np.int32)
        blocks = np.empty((most, *BLOCK))
        used = kernels_beside(__file__)["assemble"](
            *(count, bricks_at, self.cells, self.stiffness, element.transpose(1, 3, 0, 2).copy()),
            *(_SLOTS, offsets, columns, blocks),
        )
        return block_matrix(blocks[:used], columns[:used], offsets, count)

    def hosts(self, points: Floats) -> tuple[Ints, Floats]:
        """A well-filled brick at or near each point, and how far the point is outside it."""
        rows, tree = self._well_filled
        hosts = rows[tree.query(points)[1]]
        outside = np.abs(points - self.centres[hosts]) - np.divide(self.grid.spacing, 2)
        return hosts, np.linalg.norm(np.maximum(outside, 0), axis=1)

    def shape_functions(self, hosts: Ints, points: Any, xp: Any = np) -> Any:
        """Of each point's host at that point, (n, 8). `xp` is the points' library."""
        local = (points - xp.asarray(self.centres[hosts])) / xp.asarray(np.array(self.grid.spacing))
        local = local.clip(-0.5 - _EXTRAPOLATION, 0.5 + _EXTRAPOLATION)
        return (0.5 + local[:, None] * xp.asarray(_SIGNS)).prod(2)

    def stresses(self, displacement: Floats, shear_modulus: float) -> Floats:
        """The von Mises stress at each centre, from the nodes' translations (nodes, 3)."""
        gradient = np.zeros((len(self), 3, 3))
        for corner, slopes in enumerate(self.centre_gradients):
            gradient += displacement[self.cells[:, corner], :, None] * slopes
        return von_mises_at_centres(gradient, shear_modulus)

    @cached_property
    def _well_filled(self) -> tuple[Ints, KDTree]:
        fullest = np.zeros(len(self.nodes))
        np.maximum.at(fullest, self.cells, self.shares[:, None])
        rows = np.flatnonzero(self.shares >= _WELL_FILLED * fullest[self.cells].max(axis=1))
        return rows, KDTree(self.centres[rows], balanced_tree=False)


def von_mises_at_centres(gradients: Any, shear_modulus: float) -> Any:
    """From displacement gradients (n, 3, 3), in NumPy or PyTorch."""
    strain = (gradients + gradients.swapaxes(1, 2)) / 2
    trace = strain[:, 0, 0] + strain[:, 1, 1] + strain[:, 2, 2]
    deviator_squared = (strain**2).sum((1, 2)) - trace**2 / 3
    return 2 * shear_modulus * (3 / 2 * deviator_squared.clip(1e-300)) ** 0.5


def brick_grid(bounds: Floats, size: float) -> Grid:
    """Nearly cubic cells that fill a box exactly, so that its faces lie on nodes."""
    shape = np.maximum(np.rint((bounds[1] - bounds[0]) / size), 1).astype(int)
    spacing = (bounds[1] - bounds[0]) / shape
    return Grid(tuple(bounds[0].tolist()), tuple(spacing.tolist()), tuple(shape.tolist()))
