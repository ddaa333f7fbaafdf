"""The filter on a grid, against the sum over all pairs of cells."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.signal import fftconvolve
from scipy.spatial.distance import cdist
from support import on_ranks

from lattopt.meshes.domains.filter import grid_convolution

WORLD = MPI.COMM_WORLD
SPACING = np.array([1.0, 0.83, 1.21])
LARGE = [((40, 35, 70), 9.6), ((61, 3, 48), 17.0), ((90, 131), 12.3), ((9, 8, 30), 40.0)]


def on_box(shape, radius):
    cells = np.arange(np.prod(shape))
    convolve = grid_convolution(MPI.COMM_SELF, shape, SPACING[: len(shape)], cells, radius)
    return lambda field: convolve(field.ravel()).reshape(shape)


def centres(shape):
    return np.moveaxis(np.indices(shape), 0, -1) * SPACING[: len(shape)]


def exactly(field, radius):
    shape = tuple(2 * n - 1 for n in field.shape)
    offsets = centres(shape) - centres(field.shape)[(-1,) * field.ndim]
    return fftconvolve(field, np.maximum(radius - np.linalg.norm(offsets, axis=-1), 0), "same")


@pytest.mark.parametrize(("shape", "radius"), LARGE)
def test_a_large_radius_gives_nearly_the_cones_mean(shape, radius):
    stripes = 1.0 * (np.sin(centres(shape) @ [1.1, 0.7, 0.5][: len(shape)] / radius) > 0.3)
    convolve, ones = on_box(shape, radius), np.ones(shape)
    expected = exactly(stripes, radius) / exactly(ones, radius)
    np.testing.assert_allclose(convolve(stripes) / convolve(ones), expected, atol=0.025)


def test_a_large_radius_has_the_cones_integral():
    sums = on_box((40, 40, 40), 12.0)(np.full((40, 40, 40), SPACING.prod()))
    assert sums[20, 20, 20] == pytest.approx(np.pi * 12.0**4 / 3, rel=2e-3)


@pytest.mark.parametrize(("shape", "radius"), LARGE)
def test_a_large_radius_is_its_own_transpose_and_keeps_mirror_symmetry(shape, radius):
    convolve, (x, y) = on_box(shape, radius), np.random.default_rng(0).random((2, *shape))
    assert np.vdot(x, convolve(y)) == pytest.approx(np.vdot(convolve(x), y), rel=1e-10)
    for axis in range(len(shape)):
        np.testing.assert_allclose(convolve(np.flip(x, axis)), np.flip(convolve(x), axis), 1e-10)


def test_a_large_radius_keeps_tiny_values_apart_from_large_ones():
    convolve, field = on_box((60, 20, 20), 9.6), np.full((60, 20, 20), 1e-45)
    alone = convolve(field)
    field[:20] = 1
    np.testing.assert_allclose(convolve(field)[35:], alone[35:], 1e-10)


def scattered_over_ranks():
    """Blocks are dealt out at random, and the last rank gets none."""
    shape, random = (37, 20, 70), np.random.default_rng(1)
    indices = np.indices(shape).reshape(3, -1).T
    owners = random.integers(WORLD.size - 1, size=(8, 4, 8))[tuple((indices // (5, 6, 9)).T)]
    cells = np.flatnonzero(np.sin(indices @ [0.3, 0.2, 0.11]) > 0.4)
    values = 10 ** (-15 * np.sin(indices[cells, 0] / 9) ** 2) * random.random(len(cells))
    own = np.flatnonzero(owners[cells] == WORLD.rank)
    own = own[np.argsort(indices[cells[own], 1], kind="stable")]

    def on(comm, rows, radius):
        return grid_convolution(comm, shape, SPACING, cells[rows], radius)(values[rows])

    places = indices[cells] * SPACING
    expected = np.maximum(6.5 - cdist(places[own[::20]], places), 0) @ values
    ratios = [
        on(WORLD, own, 6.5)[::20] / expected,
        on(WORLD, own, 14.0) / on(MPI.COMM_SELF, slice(None), 14.0)[own],
    ]
    return WORLD.allreduce(np.abs(np.concatenate(ratios) - 1).max(initial=0), MPI.MAX)


def test_any_partition_gives_the_same_sums():
    assert on_ranks(4, scattered_over_ranks) < 1e-9
