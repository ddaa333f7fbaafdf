"""Solve bricks alone, with the optimizer's own voxel solver."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py import MPI

from lattopt.forms.as_built.bricks import Bricks
from lattopt.forms.conditions.nodal import NodalConditions
from lattopt.forms.solvers.analysis import Solution
from lattopt.forms.solvers.fallback import FallbackAnalysis
from lattopt.forms.solvers.statics import Statics
from lattopt.meshes.domains.runs import Runs
from lattopt.meshes.domains.voxels import VoxelDomain, storage_axes
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

TOLERANCE = 1e-6  # of the error's energy, against the compliance


class BrickSolver:
    """For any moduli, (2 or 3, bricks), and the load cases that are named.

    The voxel solver numbers cells and nodes along other axes.
    """

    def __init__(
        self, bricks: Bricks, moduli: Floats, conditions: NodalConditions, cases: Sequence[str]
    ) -> None:
        cells = Runs.of_mask(bricks.active.transpose(storage_axes(bricks.grid)))
        domain = VoxelDomain(MPI.COMM_SELF, bricks.grid, cells)

        def renumbered(ours: Mask) -> Ints:
            """Our number for each of the domain's."""
            numbers = np.cumsum(ours, dtype=np.int32).reshape(ours.shape) - 1
            in_their_order: Ints = numbers.transpose(domain.axes)[ours.transpose(domain.axes)]
            return in_their_order

        self._shape = conditions.shape
        nodes = renumbered(bricks.active_nodes)
        self._places = (self._shape[1] * nodes[:, None].astype(np.intp) + np.arange(3)).ravel()
        supports = conditions.renumbered(np.argsort(nodes), 3)
        build = partial(FallbackAnalysis, domain, moduli_count=len(moduli))
        self._statics = Statics(supports, cases, build)
        self._statics.set_moduli(moduli.take(renumbered(bricks.active), axis=1))

    def solve(self, case: str, load: Floats, tolerance: float) -> Solution:
        # All loads share one series of warm starts, which then takes the memory of one.
        solution = self._statics.solve(case, self._from_nodes(load).reshape(-1, 3), "", tolerance)
        return replace(solution, displacement=self._to_nodes(solution.displacement))

    def close(self) -> None:
        self._statics.close()

    def _to_nodes(self, unknowns: Floats) -> Floats:
        nodal = np.zeros(self._shape)
        nodal.ravel()[self._places] = unknowns.ravel()
        return nodal

    def _from_nodes(self, nodal: Floats) -> Floats:
        return nodal.take(self._places)
