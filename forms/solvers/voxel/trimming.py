"""A voxel analysis that leaves a design's void out of its solves.

Once a light design has formed, most of its cells are empty, and have only the stiffness floor.
They can be removed, and brought back as the material moves: Bruns and Tortorelli, International
Journal for Numerical Methods in Engineering 57, 2003. The solver is set up again for the cells that
are left, so its work follows the material, and the ranks share that evenly.

A cell that is left out has no energy, and its nodes do not move. All calls are collective.
"""

import logging

import numpy as np
from mpi4py import MPI

from lattopt.forms.solvers.analysis import Solution, Stalled
from lattopt.forms.solvers.voxel.analysis import VoxelAnalysis
from lattopt.meshes.domains.runs import Runs
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.meshes.runtime.parallel import reduce

logger = logging.getLogger(__name__)

# A set-up costs as much as a few solves, and loses their warm starts. So there is a new one only if
# it keeps at most this share of the cells: of the whole at first, and later of the last set-up's.
_FIRST_SHARE, _LATER_SHARE = 0.7, 0.9
FEWEST_TRIMMED = 20_000  # a solve on fewer is too short to repay a set-up


class TrimmingAnalysis(VoxelAnalysis):
    """If a solve turns out to need the void, it is repeated on all cells, and so are later ones."""

    _may_trim = True
    _void_modulus = 0.0  # the highest among the void's

    def set_moduli(self, moduli: Floats, void: Mask | None = None) -> None:
        whole = self._domain.all_cells
        if void is None or not self._may_trim or whole.count < FEWEST_TRIMMED:
            self._keep(whole)
        else:
            self._keep(self._cells_for(void))
            self._void_modulus = reduce(self._comm, moduli[-1].max(where=void, initial=0), MPI.MAX)
        super().set_moduli(moduli)

    def solve(self, load: Floats, series: str, tolerance: float) -> Solution:
        if self._kept is not self._domain.all_cells:
            if solution := self._solve_without_void(load, series, tolerance):
                return solution
            logger.debug("the void carries load, so it is solved for from now on")
            self._may_trim = False
            self.set_moduli(self._moduli)
        return super().solve(load, series, tolerance)

    def _solve_without_void(self, load: Floats, series: str, tolerance: float) -> Solution | None:
        """None if a load acts on the void, or on material that only the void holds."""
        if reduce(self._comm, np.count_nonzero(load.take(self._missing_nodes, axis=0))):
            return None
        try:
            solution = super().solve(load, series, tolerance)
        except Stalled:
            return None
        # This is about the energy that the void would take up, if it were strained by all of u.
        squares = reduce(self._comm, np.vdot(solution.displacement, solution.displacement))
        is_held = self._void_modulus * self._length * squares <= solution.compliance
        return solution if is_held else None

    def _cells_for(self, void: Mask) -> Runs:
        """The present ones, while they hold all material and not too much else."""
        whole = self._domain.all_cells
        material = Runs.union(self._comm.allgather(self._domain.own_cells.select(~void)))
        wanted = material.widened() & whole  # the further layer gives the material room to grow
        if (material - self._kept).count:
            return wanted if wanted.count < _FIRST_SHARE * whole.count else whole
        share = _FIRST_SHARE if self._kept is whole else _LATER_SHARE
        return wanted if wanted.count < share * self._kept.count else self._kept

    def _keep(self, cells: Runs) -> None:
        if cells is not self._kept:
            self._histories = {}
            del self._solver, self._multigrid, self._stiffness  # the new ones need their memory
            self._set_up(cells)

    def _set_up(self, cells: Runs) -> None:
        super()._set_up(cells)
        self._kept, nodes = cells, self._domain.nodes
        own = self._domain.all_nodes.between(nodes.start, nodes.stop)
        self._missing_nodes = own.numbers((own - cells.corners()).keys())
