"""The work of a stiffness that varies from cell to cell, as a UFL form."""

from typing import Any

import ufl

from lattopt.forms.elasticity import basis_forms, stress
from lattopt.forms.fenics import compile_form, dolfinx
from lattopt.forms.solvers.space import DomainSpace
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import together


class StiffnessForm:
    """∫ ε(u):C:ε(v) dx in a `unit` of stiffness. What is compiled from it follows its moduli."""

    def __init__(self, space: DomainSpace, moduli_count: int) -> None:
        self.space, self.moduli_count, self.unit = space, moduli_count, 1.0
        self._moduli = [dolfinx.fem.Function(space.constants) for _ in range(moduli_count)]
        self._dx = ufl.dx(degree=2 * space.strain_degree)

    def set_moduli(self, moduli: Floats, unit: float = 1.0) -> None:
        """(moduli, cells), or (moduli,) for the same in all cells. Local."""
        self.unit = unit
        for function, values in zip(self._moduli, moduli, strict=True):
            self.space.fill_constants(function, values / unit)

    def bilinear(self, displacements: Any) -> Any:
        """The compiled form of the matrix on a function space. Collective."""
        return self._compiled(self._work(ufl.TrialFunction(displacements)))

    def action(self, displacement: Any) -> Any:
        """The compiled form of the nodal forces of a function. Collective."""
        return self._compiled(self._work(displacement))

    def cell_energies(self, first: Any, second: Any) -> Any:
        """The compiled form of each cell's uᵀ Kₘₑ v, which needs no moduli. Collective."""
        # Testing with a constant on each cell gives that cell's integral of each form.
        per_modulus = dolfinx.fem.functionspace(self.space.mesh, ("DG", 0, (self.moduli_count,)))
        energies = ufl.as_vector(basis_forms(first, second, self.moduli_count))
        return self._compiled(ufl.dot(energies, ufl.TestFunction(per_modulus)))

    def _work(self, u: Any) -> Any:
        v = ufl.TestFunction(u.ufl_function_space())
        return ufl.inner(stress(u, self._moduli), ufl.grad(v))

    def _compiled(self, integrand: Any) -> Any:
        with together(self.space.domain.comm):
            compiled = compile_form(integrand * self._dx)
        return compiled
