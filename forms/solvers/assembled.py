"""The assembled analysis: DOLFINx builds K from the UFL form, and PETSc solves with it."""

from collections.abc import Mapping

import numpy as np
from mpi4py import MPI

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.fenics import dolfinx
from lattopt.forms.solvers.analysis import Solution
from lattopt.forms.solvers.krylov import KrylovSolver
from lattopt.forms.solvers.linear_level import LinearLevel
from lattopt.forms.solvers.near_null_space import rigid_rows
from lattopt.forms.solvers.options import leaves_preconditioner_open
from lattopt.forms.solvers.space import DomainSpace
from lattopt.forms.solvers.stiffness_form import StiffnessForm
from lattopt.forms.solvers.supported import SupportedMatrix
from lattopt.forms.solvers.unassembled import UnassembledMatrix
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.runtime.arrays import Floats, Mask


class AssembledAnalysis:
    """An `Analysis` for any mesh, in 2D and 3D. All calls are collective.

    `options` go to PETSc. `direct` chooses a factorization over multigrid. In multigrid, quadratic
    cells get a `LinearLevel`, unless the options concern the preconditioner. If they are straight,
    only that level is assembled.
    """

    name = "assembled"

    def __init__(
        self,
        domain: Domain,
        mounting: Mounting,
        moduli_count: int,
        options: Mapping[str, str] | None = None,
        direct: bool = False,
    ) -> None:
        self._domain, self._mounting = domain, mounting
        self._space = space = DomainSpace(domain)
        self._u, self._v = (dolfinx.fem.Function(space.vectors) for _ in range(2))
        self._any_stiffness = StiffnessForm(space, moduli_count)  # for `forces`
        self._forces = self._any_stiffness.action(self._u)
        self._energies = self._any_stiffness.cell_energies(self._u, self._v)

        self._stiffness = form = StiffnessForm(space, moduli_count)
        on_rows, options = space.mounting_on_rows(mounting), options or {}
        has_linear_level = domain.order == 2 and not direct and leaves_preconditioner_open(options)
        # A curved cell's action takes several times as long as a product with its entries.
        system = UnassembledMatrix if has_linear_level and not domain.is_curved else SupportedMatrix
        self._system: SupportedMatrix | UnassembledMatrix = system(form, on_rows)
        level = LinearLevel(form, self._system) if has_linear_level else None
        motions = None if level else rigid_rows(space.vectors)
        self._solver = KrylovSolver(self._system.matrix, motions, options, direct, None, level)

    def set_moduli(self, moduli: Floats, void: Mask | None = None) -> None:
        # PETSc's absolute thresholds suit entries near 1, whatever the user's units.
        largest = self._domain.comm.allreduce(moduli.max(initial=0), MPI.MAX)
        self._unit = largest * self._domain.cell_size ** (self._domain.dim - 2)
        self._present_moduli = moduli
        self._stiffness.set_moduli(moduli, self._unit)
        self._system.update(moduli)
        self._solver.matrix_changed(self._system.diagonal.ravel())

    def solve(self, load: Floats, series: str, tolerance: float) -> Solution:
        free = self._space.to_rows(self._mounting.free_part(load))
        u, compliance, steps = self._solver.solve(free.ravel(), series, tolerance)
        displacement = self._mounting.free_part(self._space.from_rows(u) / self._unit)
        return Solution(displacement, compliance / self._unit, steps)

    def multiply(self, displacement: Floats) -> Floats:
        mounting = self._mounting
        if mounting.rigid:  # its nodes move, and the matrix has lost their rows and columns
            forces = self.forces(self._present_moduli, displacement)
            forces[mounting.springs.nodes] += mounting.springs.times(displacement)
            return forces
        rows = self._space.to_rows(displacement).ravel()
        product = np.empty_like(rows)
        self._solver.multiply(rows, product)
        return self._unit * self._space.from_rows(product)

    def precondition(self, residual: Floats) -> Floats:
        free = self._space.to_rows(self._mounting.free_part(residual))
        correction = self._space.from_rows(self._solver.precondition(free.ravel()))
        return self._mounting.free_part(correction / self._unit)

    def energies(self, displacement: Floats) -> Floats:
        return self.cross_energies(displacement, displacement)

    def cross_energies(self, first: Floats, second: Floats) -> Floats:
        self._space.fill_vectors(self._u, first)
        self._space.fill_vectors(self._v, second)
        return self._space.on_cells(self._energies)

    def forces(self, moduli: Floats, displacement: Floats) -> Floats:
        self._any_stiffness.set_moduli(moduli)
        self._space.fill_vectors(self._u, displacement)
        return self._space.at_nodes(self._forces)

    def close(self) -> None:
        self._solver.close()
        self._system.close()
