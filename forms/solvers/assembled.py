"""The assembled analysis: DOLFINx builds K from the UFL form, and PETSc solves with it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from mpi4py import MPI

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.elasticity import basis_forms
from lattopt.forms.fenics import compile_form, dolfinx
from lattopt.forms.rigid import rigid_motions
from lattopt.forms.solvers.analysis import Solution
from lattopt.forms.solvers.krylov import KrylovSolver
from lattopt.forms.solvers.space import DomainSpace
from lattopt.forms.solvers.supported import SupportedMatrix
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce, together


class AssembledAnalysis:
    """An `Analysis` for any mesh, in 2D and 3D. All calls are collective.

    `options` go to PETSc. `direct` chooses a factorization over GAMG.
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
        self._compile_forms(moduli_count)
        self._supported = SupportedMatrix(self._stiffness, mounting, space)
        self._solver = KrylovSolver(
            self._supported.matrix, _near_null_space(space), options or {}, direct
        )

    def _compile_forms(self, moduli_count: int) -> None:
        space = self._space.vectors
        self._moduli = [dolfinx.fem.Function(self._space.constants) for _ in range(moduli_count)]
        self._u, self._v = dolfinx.fem.Function(space), dolfinx.fem.Function(space)
        dx = ufl.dx(degree=2 * self._space.strain_degree)

        def work(u: Any, v: Any) -> Any:
            forms = basis_forms(u, v, moduli_count)
            terms = [modulus * form for modulus, form in zip(self._moduli, forms, strict=True)]
            return sum(terms) * dx

        # Testing with a constant on each cell gives that cell's integral of each form.
        per_modulus = dolfinx.fem.functionspace(space.mesh, ("DG", 0, (moduli_count,)))
        energies = ufl.as_vector(basis_forms(self._u, self._v, moduli_count))
        with together(self._domain.comm):
            self._stiffness = compile_form(work(ufl.TrialFunction(space), ufl.TestFunction(space)))
            self._forces = compile_form(work(self._u, ufl.TestFunction(space)))
            self._energies = compile_form(ufl.dot(energies, ufl.TestFunction(per_modulus)) * dx)

    def set_moduli(self, moduli: Floats) -> None:
        # PETSc's absolute thresholds suit entries near 1, whatever the user's units.
        largest = self._domain.comm.allreduce(moduli.max(initial=0), MPI.MAX)
        self._unit = largest * self._domain.cell_size ** (self._domain.dim - 2)
        self._present_moduli = moduli
        self._fill_moduli(moduli / self._unit)
        self._supported.assemble(self._unit)
        self._solver.matrix_changed()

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
        self._fill_moduli(moduli)
        self._space.fill_vectors(self._u, displacement)
        return self._space.at_nodes(self._forces)

    def close(self) -> None:
        self._solver.close()
        self._supported.close()

    def _fill_moduli(self, moduli: Floats) -> None:
        for function, values in zip(self._moduli, moduli, strict=True):
            self._space.fill_constants(function, values)


def _near_null_space(space: DomainSpace) -> Floats:
    """The rigid motions of the owned nodes, (nodes × dim, 3 or 6). Collective.

    Rotations are about the centroid, so that they are far from parallel to the translations.
    """
    domain = space.domain
    points = space.to_rows(domain.points())
    centroid = reduce(domain.comm, points.sum(axis=0)) / domain.nodes.total
    arms = points - centroid
    arms /= reduce(domain.comm, np.abs(arms).max(initial=0), MPI.MAX)
    motions = rigid_motions(arms)
    return motions.reshape(points.size, motions.shape[-1])
