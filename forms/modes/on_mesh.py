"""Mass and stress stiffness on any mesh, by DOLFINx."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import ufl

from lattopt.forms.elasticity import strain, strain_forms
from lattopt.forms.fenics import compile_form, dolfinx
from lattopt.forms.modes.pencil import Product
from lattopt.forms.solvers.space import DomainSpace
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import together


class MeshForms:
    """`ModalForms` with the consistent mass.

    Both matrices act on each axis alike. So each rank assembles them for a scalar, on its cells.
    A form is compiled when it is first needed.
    """

    def __init__(self, domain: Domain, moduli_count: int) -> None:
        self._domain = domain
        self._space = space = DomainSpace(domain)
        self._scalars = dolfinx.fem.functionspace(space.mesh, ("Lagrange", domain.order))
        self._in_reach = space.in_reach(self._scalars)
        self._density = dolfinx.fem.Function(space.constants)
        self._moduli = [dolfinx.fem.Function(space.constants) for _ in range(moduli_count)]
        self._u, self._shape = (dolfinx.fem.Function(space.vectors) for _ in range(2))
        self._mass_dx = ufl.dx(degree=2 * domain.order)
        self._stress_dx = ufl.dx(degree=3 * space.strain_degree)

    def mass(self, densities: Floats) -> Product:
        self._space.fill_constants(self._density, densities)
        return self._assembled(self._mass)

    def mass_slopes(self, shapes: Sequence[Floats], weights: Sequence[float]) -> Floats:
        slopes = np.zeros(self._domain.cells.owned)
        for shape, weight in zip(shapes, weights, strict=True):
            self._space.fill_vectors(self._shape, shape)
            slopes += weight * self._space.on_cells(self._mass_by_density)[0]
        return slopes

    def stress_stiffness(self, moduli: Floats, displacement: Floats) -> Product:
        self._fill_stress(moduli, displacement)
        return self._assembled(self._stress_stiffness)

    def stress_slopes(
        self,
        moduli: Floats,
        displacement: Floats,
        shapes: Sequence[Floats],
        weights: Sequence[float],
    ) -> tuple[Floats, Floats]:
        self._fill_stress(moduli, displacement)
        by_moduli, by_displacement = np.zeros(moduli.shape), np.zeros(displacement.shape)
        for shape, weight in zip(shapes, weights, strict=True):
            self._space.fill_vectors(self._shape, shape)
            by_moduli += weight * self._space.on_cells(self._work_by_moduli)
            by_displacement += weight * self._space.at_nodes(self._work_by_displacement)
        return by_moduli, by_displacement

    @cached_property
    def _mass(self) -> Any:
        a, b = ufl.TrialFunction(self._scalars), ufl.TestFunction(self._scalars)
        return self._compiled(self._density * a * b * self._mass_dx)

    @cached_property
    def _mass_by_density(self) -> Any:
        per_cell = ufl.TestFunction(self._space.constants)
        return self._compiled(ufl.dot(self._shape, self._shape) * per_cell * self._mass_dx)

    @cached_property
    def _stress_stiffness(self) -> Any:
        a, b = ufl.TrialFunction(self._scalars), ufl.TestFunction(self._scalars)
        square = ufl.sym(ufl.outer(ufl.grad(a), ufl.grad(b)))
        return self._compiled(self._work(self._u, square) * self._stress_dx)

    @cached_property
    def _work_by_moduli(self) -> Any:
        count = len(self._moduli)
        per_modulus = dolfinx.fem.functionspace(self._space.mesh, ("DG", 0, (count,)))
        works = ufl.as_vector(strain_forms(strain(self._u), self._square, count))
        return self._compiled(ufl.dot(works, ufl.TestFunction(per_modulus)) * self._stress_dx)

    @cached_property
    def _work_by_displacement(self) -> Any:
        v = ufl.TestFunction(self._space.vectors)
        return self._compiled(self._work(v, self._square) * self._stress_dx)

    @property
    def _square(self) -> Any:
        """∇φᵀ ∇φ, which is twice the second-order part of Green's strain."""
        return ufl.grad(self._shape).T * ufl.grad(self._shape)

    def _work(self, displacement: Any, square: Any) -> Any:
        """σ(displacement) : square"""
        forms = strain_forms(strain(displacement), square, len(self._moduli))
        return sum(modulus * form for modulus, form in zip(self._moduli, forms, strict=True))

    def _compiled(self, form: Any) -> Any:
        with together(self._domain.comm):
            compiled = compile_form(form)
        return compiled

    def _fill_stress(self, moduli: Floats, displacement: Floats) -> None:
        self._space.fill_vectors(self._u, displacement)
        for function, values in zip(self._moduli, moduli, strict=True):
            self._space.fill_constants(function, values)

    def _assembled(self, form: Any) -> Product:
        matrix = dolfinx.fem.assemble_matrix(form).to_scipy(ghosted=True).copy()
        domain, rows = self._domain, self._in_reach
        return lambda shape: domain.sum_at_nodes(rows, matrix @ domain.reach.fetch(shape)[rows])
