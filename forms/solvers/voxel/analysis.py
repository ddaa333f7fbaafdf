"""The voxel analysis: between the domain's arrays and the matrix-free solver."""

from collections import defaultdict
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.elasticity import bending_voxel_matrices, voxel_matrices
from lattopt.forms.solvers.analysis import Solution
from lattopt.forms.solvers.voxel.cg import ConjugateGradients
from lattopt.forms.solvers.voxel.diagonal import MaterialRange
from lattopt.forms.solvers.voxel.handover import Handover
from lattopt.forms.solvers.voxel.history import SolutionHistory
from lattopt.forms.solvers.voxel.kernels import voxel_constants
from lattopt.forms.solvers.voxel.layout import Layout
from lattopt.forms.solvers.voxel.multigrid import Multigrid
from lattopt.forms.solvers.voxel.shared import SharedNodes
from lattopt.forms.solvers.voxel.stiffness import Stiffness
from lattopt.forms.solvers.voxel.subdomains import solver_cells
from lattopt.forms.solvers.voxel.supports import VoxelSupports
from lattopt.meshes.domains.runs import Runs
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.meshes.runtime.heap import release_freed_memory
from lattopt.meshes.runtime.parallel import together

_SHAPE_DECIMALS = 12  # cells whose proportions differ only by round-off share their kernels


class VoxelAnalysis:
    """An `Analysis` that assembles nothing but its coarsest level. All calls are collective.

    `precision` is that of the multigrid cycle only. If the moduli of all cells are multiples of
    some `solid_moduli`, the cells are those that bend well.
    """

    name = "voxel"

    def __init__(
        self,
        domain: VoxelDomain,
        mounting: Mounting,
        moduli_count: int,
        precision: DTypeLike = np.float32,
        solid_moduli: tuple[float, ...] | None = None,
    ) -> None:
        self._domain, self._mounting, self._precision = domain, mounting, precision
        self._comm, self._springs = domain.comm, mounting.springs
        # K is proportional to a cell's size. The solver works on cells whose first edge is 1, so
        # that one compiled kernel serves all sizes, and results are scaled by the true length.
        spacing = np.take(domain.grid.spacing, domain.axes)
        self._length = float(spacing[0])
        self._proportions = tuple(np.round(spacing / self._length, _SHAPE_DECIMALS))
        with together(self._comm):
            if solid_moduli:
                self._matrices = bending_voxel_matrices(self._proportions, solid_moduli)
            else:
                self._matrices = voxel_matrices(self._proportions, moduli_count)
        self._moduli: Floats = np.zeros((moduli_count, domain.cells.owned))
        self._set_up(domain.all_cells)

    def _set_up(self, cells: Runs) -> None:
        """For some or all of the domain's cells, which every rank gives alike."""
        domain, mounting, matrices = self._domain, self._mounting, self._matrices
        own = solver_cells(domain, cells)
        self._layout = layout = Layout(
            self._comm, own, self._proportions, voxel_constants(matrices)
        )
        self._handover = Handover(domain, layout)
        shared = SharedNodes(layout)
        supports = VoxelSupports(mounting, domain, layout, shared, self._length)
        self._stiffness = Stiffness(layout, shared, matrices, supports)
        self._multigrid = Multigrid(self._stiffness, self._precision, cells is not domain.all_cells)
        self._solver = ConjugateGradients(self._stiffness, self._multigrid)
        self._histories: dict[str, SolutionHistory] = defaultdict(
            partial(SolutionHistory, self._multigrid)
        )
        release_freed_memory()  # of the set-up, before the first solve touches the vectors

    def set_moduli(self, moduli: Floats, void: Mask | None = None) -> None:
        self._moduli = moduli
        self._handover.scatter_cells(moduli, self._stiffness.coefficients)
        self._multigrid.rebuild(MaterialRange.of(moduli, self._comm))

    def solve(self, load: Floats, series: str, tolerance: float) -> Solution:
        f = self._scatter_forces(load, self._stiffness.r)
        history, write_load = self._histories[series], partial(self._scatter_forces, load)
        u = history.guess(f)
        compliance, steps = self._solver.solve(write_load, u, tolerance, history.is_warm)
        displacement = self._handover.gather_nodes(u, 1 / self._length)
        return Solution(displacement, compliance / self._length, steps)

    def multiply(self, displacement: Floats) -> Floats:
        forces = self._cell_forces(displacement)
        forces[self._springs.nodes] += self._springs.times(displacement)
        return forces

    def precondition(self, residual: Floats) -> Floats:
        self._scatter_forces(residual, self._stiffness.r)
        correction, factor = self._solver.approximate()
        return self._handover.gather_nodes(correction, factor / self._length)

    def energies(self, displacement: Floats) -> Floats:
        return self.cross_energies(displacement, displacement)

    def cross_energies(self, first: Floats, second: Floats) -> Floats:
        stiffness, scatter = self._stiffness, self._handover.scatter_nodes
        u = scatter(first, stiffness.r)
        v = u if second is first else scatter(second, self._layout.vector(np.float64))
        energies = stiffness.q[: len(self._moduli)]
        stiffness.kernels["energies"](self._layout.struct, u, v, energies)
        return self._handover.gather_cells(energies, self._length)

    def forces(self, moduli: Floats, displacement: Floats) -> Floats:
        self._handover.scatter_cells(moduli, self._stiffness.coefficients)
        forces = self._cell_forces(displacement)
        self._handover.scatter_cells(self._moduli, self._stiffness.coefficients)
        return forces

    def close(self) -> None:
        self._histories.clear()

    def _cell_forces(self, displacement: Floats) -> Floats:
        u = self._handover.scatter_nodes(displacement, self._stiffness.r)
        return self._handover.gather_nodes(self._stiffness.cell_forces(u), self._length)

    def _scatter_forces(self, forces: Floats, vector: Floats) -> Floats:
        """From (nodes, 3) to a collected vector that is zero where held, which is returned."""
        self._handover.scatter_nodes(forces, vector)
        vector.put(self._stiffness.shared.copy_entries, 0)
        self._stiffness.supports.project(vector)
        return vector
