"""Sets of voxels as runs, against the same sets as dense masks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import array_shapes, arrays
from mpi4py import MPI
from scipy import ndimage

from lattopt.meshes.domains import voxels
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.runs import Runs, indices_of
from lattopt.meshes.domains.voxels import VoxelDomain, touched_nodes
from lattopt.meshes.runtime.errors import InputError

MASKS = arrays(bool, array_shapes(min_dims=2, max_dims=3, max_side=6))


def marks(runs, mask):
    """Whether the runs hold just the mask's points, in its order, and are as few as can be."""
    same_points = np.array_equal(indices_of(runs.keys(), runs.dim), np.nonzero(mask))
    return same_points and (runs.starts[1:] > runs.stops[:-1]).all() and runs.lengths.all()


def domain_of(mask):
    grid = Grid((0.0,) * mask.ndim, (1.0,) * mask.ndim, mask.shape)
    return VoxelDomain.sample(
        MPI.COMM_SELF, grid, lambda axis, start, stop: mask.take(range(start, stop), axis)
    )


@given(MASKS)
def test_operations_are_those_on_masks(mask):
    other = np.roll(mask[::-1], 1, -1)
    first, second = Runs.of_mask(mask), Runs.of_mask(other)
    assert marks(first & second, mask & other)
    assert marks(first - second, mask & ~other)
    assert marks(Runs.union([first, second]), mask | other)
    assert marks(first.select(other[mask]), mask & other)
    assert marks(first.corners(), touched_nodes(mask))
    assert np.array_equal(second.holds(first.keys()), other[mask])
    parents = np.zeros_like(mask)
    parents[tuple(index // 2 for index in np.nonzero(mask))] = True
    assert marks(first.parents(), parents)


@given(MASKS.filter(np.any))
def test_a_domain_has_the_corners_sides_and_pieces_of_its_mask(mask):
    domain = domain_of(mask)
    centres, points = domain.centres(), domain.points()
    assert sorted(centres.tolist()) == (np.argwhere(mask) + 0.5).tolist()
    for corner, rows in enumerate(domain.cell_nodes()):
        steps = [corner >> axis & 1 for axis in range(mask.ndim)]
        assert np.array_equal(points[rows], centres - 0.5 + steps)

    boundary = domain.boundary
    sides = sum(np.diff(np.pad(mask, 1), axis=axis).sum() for axis in range(mask.ndim))
    assert len(boundary.cells) == sides
    assert np.array_equal(points[boundary.nodes], boundary.facets.corners)
    middles = centres[boundary.cells] + boundary.facets.normals / 2
    assert np.array_equal(boundary.facets.corners.mean(axis=1), middles)

    (labels, count), (piece, found) = ndimage.label(mask), domain.pieces()
    assert found == count == len(set(zip(piece, labels[tuple(centres.astype(int).T)], strict=True)))


def test_the_box_is_sampled_in_batches(monkeypatch):
    mask = np.random.default_rng(0).random((3, 11, 4)) < 0.4
    whole = domain_of(mask).centres()
    monkeypatch.setattr(voxels, "_BATCH_CELLS", 40)
    domain = domain_of(mask)
    assert np.array_equal(domain.centres(), whole)


def test_an_axis_too_long_for_a_key_is_refused():
    with pytest.raises(InputError, match="cells along an axis"):
        VoxelDomain.sample(MPI.COMM_SELF, Grid((0, 0), (1, 1), (2, 2**20)))
