"""A periodic cell of struts, tiled over a domain and drawn onto its surface."""

import numpy as np
from scipy.spatial import KDTree

from lattopt.meshes.arrays import Floats, Ints
from lattopt.meshes.cells import strut_lengths
from lattopt.meshes.lattice.field import Field, centres
from lattopt.meshes.lattice.struts import key_pairs, pair_keys
from lattopt.meshes.topology import components


def tile(cell: Floats, size: float, domain: Field, bounds: Floats) -> tuple[Floats, Ints]:
    """Nodes and struts. Of each strut that leaves the domain, the nearer end moves to its surface.

    So no strut is cut off and left to dangle.
    """
    origin = first_corner(bounds, size)
    places = (centres(domain.grid, np.argwhere(domain.values < size / 2)) - origin) // size
    corners = np.unique(places.astype(np.int32), axis=0)
    ends = origin + size * (corners[:, None, None] + cell).reshape(-1, 3)
    nodes, pairs = _merged(ends, np.arange(len(ends)).reshape(-1, 2), 2e-3 * size)

    beyond = np.linalg.norm(nodes - nodes.clip(*domain.grid.bounds), axis=1)
    distance = domain(nodes) + beyond
    crossing = pairs[(distance[pairs] > 0).sum(axis=1) == 1]
    moved = np.unique(crossing[np.arange(len(crossing)), np.abs(distance[crossing]).argmin(axis=1)])
    kept = distance <= 0
    kept[moved] = True
    nodes[moved] = domain.project(nodes[moved].clip(*domain.grid.bounds))
    used, pairs = np.unique(pairs[kept[pairs].all(axis=1)], return_inverse=True)
    return _merged(nodes[used], pairs.reshape(-1, 2), 0.45 * size * strut_lengths(cell).min())


def first_corner(bounds: Floats, size: float) -> Floats:
    """Of the whole number of cells that best fills a box, set in its middle."""
    corner: Floats = bounds.mean(axis=0) - size * np.rint((bounds[1] - bounds[0]) / size) / 2
    return corner


def _merged(nodes: Floats, pairs: Ints, gap: float) -> tuple[Floats, Ints]:
    labels = components(len(nodes), KDTree(nodes).query_pairs(gap, output_type="ndarray"))
    sums = np.stack([np.bincount(labels, column) for column in nodes.T], axis=1)
    pairs = key_pairs(np.unique(pair_keys(labels[pairs])))
    return sums / np.bincount(labels)[:, None], pairs[pairs[:, 0] != pairs[:, 1]]
