"""Which voxels each rank solves for. Every rank works this out alike, with no messages.

The domain gives each rank consecutive cells, which are slabs. Once those are thin, most of their
nodes are shared with other ranks. The solver then takes compact blocks instead, by recursive
coordinate bisection: Berger and Bokhari, IEEE Transactions on Computers 36, 1987.

It divides the runs of the part, weighted by their lengths. PETSc's DMDA divides the box, however
little of it the part fills, and petsc4py passes no weights to PETSc's graph partitioners.
"""

import numpy as np

from lattopt.meshes.domains.partition import Slabs
from lattopt.meshes.domains.runs import Runs, indices_of
from lattopt.meshes.domains.voxels import VoxelDomain

# Layers in a slab. With fewer, a sweep's messages outweigh the cost of handing each iteration's
# moduli, loads and results over to other ranks; empirical.
_THINNEST_SLAB = 16


def solver_cells(domain: VoxelDomain, cells: Runs) -> Runs:
    """This rank's share of some or all of the domain's cells. It may be none."""
    comm = domain.comm
    if comm.size > 2 and max(domain.grid.shape) < _THINNEST_SLAB * comm.size:
        return bisected(cells, comm.rank, comm.size)
    if cells is domain.all_cells:
        return domain.own_cells
    slabs = Slabs.even(comm, cells.count)
    return cells.between(slabs.start, slabs.stop)


def bisected(cells: Runs, rank: int, ranks: int) -> Runs:
    """One of `ranks` blocks with nearly equal numbers of cells. Runs stay whole, for SIMD."""
    while ranks > 1 and cells.count:
        layers, rows, _ = indices_of(cells.starts, 3)
        across = rows if np.ptp(rows) > np.ptp(layers) else layers
        order = np.argsort(across, kind="stable")
        lengths = cells.lengths[order]
        middles = np.cumsum(lengths) - lengths / 2

        lower_ranks = ranks // 2
        is_lower = middles < cells.count * lower_ranks / ranks
        if rank < lower_ranks:
            chosen, ranks = order[is_lower], lower_ranks
        else:
            chosen, rank, ranks = order[~is_lower], rank - lower_ranks, ranks - lower_ranks
        chosen.sort()
        cells = Runs(3, cells.starts[chosen], cells.stops[chosen])
    return cells
