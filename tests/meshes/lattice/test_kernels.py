"""The compiled loops, against the libraries whose work they do faster."""

import numpy as np
import pytest
from manifold3d import Manifold
from scipy import ndimage
from scipy.spatial import Delaunay, KDTree

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice.blur import blurred
from lattopt.meshes.lattice.field import Field, centres, in_cells
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.nearest import nearest_marked
from lattopt.meshes.lattice.rows import formatted
from lattopt.meshes.lattice.struts.delaunay import tetrahedra
from lattopt.meshes.lattice.struts.packing import _neighbours
from lattopt.meshes.lattice.surface.probe import Probe

GRID = Grid((-3.0, -2.5, -1.0), (0.4,) * 3, (17, 12, 7))


@pytest.fixture
def random():
    return np.random.default_rng(0)


def volumes(points, cells):
    return np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / 6


def test_tetrahedra_are_qhulls_but_for_flat_ones_on_the_hull(random):
    points = random.integers(0, 2**16, (700, 3)) * np.array([3.0, 2, 1])
    cells = tetrahedra(points)
    ours, qhulls = (
        {*map(frozenset, each.tolist())} for each in (cells, Delaunay(points).simplices)
    )
    assert ours <= qhulls
    assert len(ours) > 0.93 * len(qhulls)
    assert volumes(points, cells).min() > 0


def test_tetrahedra_fill_a_grid_of_cospherical_and_repeated_points():
    points = np.tile(np.indices((6, 5, 4)).reshape(3, -1).T, (2, 1)) + 1e3
    filled = volumes(points, tetrahedra(points))
    assert filled.min() > 0.1
    assert filled.sum() == pytest.approx(5 * 4 * 3)


def test_neighbours_are_the_nearest_within_reach(random):
    nodes, reaches = random.random((500, 3)) * (9, 5, 3), random.uniform(0.5, 2, 500)
    distances, rows = KDTree(nodes).query(nodes, 15)
    for own, found in enumerate(_neighbours(nodes, reaches)):
        assert set(found) == set(rows[own, distances[own] < reaches[own]])


@pytest.mark.parametrize("precision", [np.float32, float])
def test_a_field_is_trilinear_and_constant_beyond_its_grid(precision, random):
    values, points = random.random(GRID.shape).astype(precision), random.normal(0, 2, (500, 3))
    places = in_cells(GRID, points).T
    expected = ndimage.map_coordinates(values, places, float, order=1, mode="nearest")
    assert Field(GRID, values)(points) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("beyond", "mode"), [("constant", "constant"), ("edge", "nearest"), ("symmetric", "reflect")]
)
def test_blur_is_scipys(beyond, mode, random):
    values, widths = random.random((9, 40, 11)).astype(np.float32), (2.6, 0.1, 1.3)
    expected = ndimage.gaussian_filter(values, widths, mode=mode)
    assert blurred(values, widths, beyond) == pytest.approx(expected)


def test_nearest_marked_cells_are_scipys(random):
    marked = random.random(GRID.shape) < 0.01
    distances, sources = nearest_marked(marked)
    assert distances == pytest.approx(ndimage.distance_transform_edt(~marked))
    arms = np.subtract(np.unravel_index(sources, GRID.shape), np.indices(GRID.shape))
    assert np.linalg.norm(arms, axis=0) == pytest.approx(distances)
    assert marked.take(sources).all()


def test_distances_on_a_grid_and_a_probe_agree_with_the_tree():
    solid = Manifold.sphere(1.7, 20).scale((1.5, 1, 0.6)) - Manifold.sphere(0.7, 12)
    points, triangles = mesh_of(solid.rotate((10, 20, 30)))
    points = points.astype(np.float32)
    tree, places = TriangleTree(points[triangles]), centres(GRID, np.argwhere(np.ones(GRID.shape)))
    expected = tree.nearest(places, 0.9)[0]
    assert tree.distances_on_grid(places[0], 0.4, GRID.shape, 0.9).ravel() == pytest.approx(
        expected
    )
    probe = Probe(points, triangles, pieces=1)
    assert probe.nearest(places, 0.9)[0] == pytest.approx(expected)
    assert probe.nearest(places)[0] == pytest.approx(tree.nearest(places)[0])
    assert probe.contains(places).tolist() == tree.contains(places).tolist()


def test_rows_are_formatted_as_python_does(random):
    values = random.normal(size=(20_000, 3)) * 10.0 ** random.integers(-7, 13, (20_000, 3))
    values[:4] = [[0, 1, -100], [0.5, 1e-4, 1e9], [9.9999999999, 999999999.7, np.inf], [1e-300] * 3]
    whole, template = random.integers(-(10**9), 10**9, 20_000), "<é %d: %.9g,%.7g %.9e/>\n"
    expected = [template % (n, *row) for n, row in zip(whole, values, strict=True)]
    assert "".join(formatted(template, whole, values)).splitlines(keepends=True) == expected
