"""The other ranks' cells that lie near this rank's own, whatever the partition."""

from itertools import product

import numpy as np
from mpi4py import MPI

from lattopt.meshes.domains.convolution.runs import TILE, TiledRuns, tile_counts
from lattopt.meshes.domains.runs import joined_ranges
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.parallel import wait


class FilterHalo:
    """Every run within `reach` cells, (3,), of the box around the own cells of any tile.

    The reach must not exceed a tile. `runs` describes what `fetch` returns. Both construction and
    `fetch` are collective.
    """

    def __init__(self, comm: MPI.Comm, own: TiledRuns, reach: Ints) -> None:
        self._comm = comm
        outgoing = [
            own.table[_runs_near(own, boxes, reach) if rank != comm.rank else []]
            for rank, boxes in enumerate(comm.allgather(own.boxes()))
        ]
        self._sent_cells = {
            rank: joined_ranges(table[:, 4], table[:, 3])
            for rank, table in enumerate(outgoing)
            if len(table)
        }
        incoming = comm.alltoall(outgoing)
        self._cuts = np.cumsum([0, *(table[:, 3].sum() for table in incoming)])
        table = np.concatenate(incoming)
        table[:, 4] = np.cumsum(table[:, 3]) - table[:, 3]
        self.runs = TiledRuns.of_table(own.shape, table)

    def fetch(self, values: Floats) -> Floats:
        """The halo's values, given those of the own cells."""
        ghosts = np.empty(self._cuts[-1])
        by_owner = enumerate(np.split(ghosts, self._cuts[1:-1]))
        requests = [self._comm.Irecv(part, rank) for rank, part in by_owner if len(part)]
        sent = {rank: values[cells] for rank, cells in self._sent_cells.items()}
        requests += [self._comm.Isend(part, rank) for rank, part in sent.items()]
        wait(requests)
        return ghosts


def _runs_near(runs: TiledRuns, boxes: Ints, reach: Ints) -> Ints:
    """The rows of the runs within reach of any box, (boxes, 2, 3). Each box lies in one tile."""
    counts, lows, highs = tile_counts(runs.shape), runs.lows, runs.highs
    is_near = np.zeros(len(lows), dtype=bool)
    for step in product((-1, 0, 1), repeat=3):
        neighbours = boxes[:, 0] // TILE + step
        exists = ((neighbours >= 0) & (neighbours < counts)).all(axis=1)
        tiles = np.ravel_multi_index(tuple(neighbours[exists].T), tuple(counts))
        starts, stops = runs.tile_starts[tiles], runs.tile_starts[tiles + 1]
        rows, box = joined_ranges(starts, stops - starts), boxes[exists].repeat(stops - starts, 0)
        overlaps = (lows[rows] <= box[:, 1] + reach) & (highs[rows] >= box[:, 0] - reach)
        is_near[rows[overlaps.all(axis=1)]] = True
    return np.flatnonzero(is_near)
