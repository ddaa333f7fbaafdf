"""Find the cells near a place, whichever ranks own them: for the filter, and for mirror images."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from lattopt.meshes.domains.ghosts import Ghosted
from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.runtime.arrays import Floats, Ints

_MOST_TIED = 8  # cells that may be equally near a point, as the hexahedra around a vertex are
_TIED = 1e-9  # of the distance searched: a smaller difference is round-off


@dataclass(frozen=True)
class _NearCells:
    centres: Floats
    labels: Ints
    owners: Ints


def _cells_near(
    comm: MPI.Comm, centres: Floats, labels: Ints, places: Floats, distance: float
) -> _NearCells:
    """All ranks' cells within the distance of the box around this rank's places. Collective."""
    low, high = places.min(axis=0, initial=np.inf), places.max(axis=0, initial=-np.inf)
    offers = []
    for first, last in comm.allgather((low - distance, high + distance)):
        is_inside = ((centres >= first) & (centres <= last)).all(axis=1)
        offers.append((centres[is_inside], labels[is_inside]))
    near_centres, near_labels = zip(*comm.alltoall(offers), strict=True)
    owners = np.repeat(np.arange(comm.size), list(map(len, near_labels)))
    return _NearCells(np.concatenate(near_centres), np.concatenate(near_labels), owners)


def nearest_cells(
    comm: MPI.Comm, centres: Floats, priorities: Ints, places: Floats, distances: Floats
) -> Ints:
    """The global number of the cell nearest each place, or −1 if none is within its distance.

    Of cells that are equally near, that of the lowest priority counts. Collective.
    """
    labels = np.column_stack([_global_numbers(comm, len(centres)), priorities])
    near = _cells_near(comm, centres, labels, places, float(distances.max(initial=0)))
    if not len(near.centres):
        return np.full(len(places), -1)
    candidates = np.arange(min(_MOST_TIED, len(near.centres))) + 1
    gaps, rows = KDTree(near.centres).query(places, candidates)
    is_tied = gaps <= gaps[:, :1] + _TIED * distances[:, None]
    best = np.where(is_tied, near.labels[rows, 1], np.inf).argmin(axis=1)
    numbers = near.labels[rows[np.arange(len(places)), best], 0]
    return np.where(gaps[:, 0] < distances, numbers, -1)


class MeshConvolution:
    """The convolution of filter.py on any mesh, as a sparse matrix. Collective."""

    def __init__(self, comm: MPI.Comm, centres: Floats, radius: float) -> None:
        """`centres`, (cells, dim), are those of this rank's chosen cells."""
        near = _cells_near(comm, centres, _global_numbers(comm, len(centres)), centres, radius)
        tree = KDTree(centres)
        others = np.flatnonzero(near.owners != comm.rank)
        ghosts = others[tree.query(near.centres[others], distance_upper_bound=radius)[0] < radius]
        self._cells = Ghosted.with_ghosts(
            comm, len(centres), near.labels[ghosts], near.owners[ghosts]
        )
        neighbours = KDTree(self._cells.fetch(centres))
        weights = tree.sparse_distance_matrix(neighbours, radius, output_type="coo_matrix")
        weights.data = radius - weights.data
        self._weights = weights.tocsr()

    def __call__(self, values: Floats) -> Floats:
        sums: Floats = self._weights @ self._cells.fetch(values)
        return sums


def _global_numbers(comm: MPI.Comm, owned: int) -> Ints:
    """Each rank's rows are numbered after those of the rank before. Collective."""
    return np.arange(owned) + Slabs.counted(comm, owned).start
