"""Linear elasticity as a sum of fixed forms, one for each modulus.

Both analyses are made from `basis_forms`. In 2D the forms are those of plane strain.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import basix.ufl
import numpy as np
import ufl
from mpi4py import MPI

from lattopt.forms.fenics import compile_form, dolfinx
from lattopt.meshes.runtime.arrays import Floats


def strain(u: Any) -> Any:
    return ufl.sym(ufl.grad(u))


def basis_forms(u: Any, v: Any, count: int) -> list[Any]:
    """The forms that, times `count` moduli, add up to ε(u):C:ε(v).

    An isotropic material has two moduli: bulk and shear. A cubic one has three: the bulk modulus
    (C₁₁ + 2 C₁₂) / 3, and the shear moduli (C₁₁ − C₁₂) / 2 and C₄₄.
    """
    return strain_forms(strain(u), strain(v), count)


def strain_forms(first: Any, second: Any, count: int) -> list[Any]:
    """The same for any two symmetric tensors."""
    volumetric = ufl.tr(first) * ufl.tr(second)
    deviatoric = 2 * (ufl.inner(first, second) - volumetric / 3)
    if count == 2:
        return [volumetric, deviatoric]
    axial = 2 * (ufl.inner(ufl.diag(first), ufl.diag(second)) - volumetric / 3)
    return [volumetric, axial, deviatoric - axial]


def stress(u: Any, moduli: Sequence[Any]) -> Any:
    """C:ε(u). Its product with ∇v is Σ moduli × `basis_forms`, in fewer operations."""
    bulk, axial_shear, shear = moduli[0], moduli[1], moduli[-1]
    epsilon = strain(u)
    dilation = ufl.tr(epsilon) * ufl.Identity(len(u))
    isotropic = (bulk - 2 * axial_shear / 3) * dilation + 2 * shear * epsilon
    if len(moduli) == 2:
        return isotropic
    return isotropic + 2 * (axial_shear - shear) * ufl.diag(epsilon)


@cache
def voxel_matrices(spacing: tuple[float, ...], count: int) -> Floats:
    """One cell's matrix for each modulus, (count, 24, 24), assembled by DOLFINx. Not collective.

    Row 8 c + 4 i + 2 j + k belongs to component c at corner (i, j, k). The array is cached: do not
    change it.
    """
    return _box_matrices(spacing, count, degree=1)[0]


@cache
def bending_voxel_matrices(spacing: tuple[float, ...], moduli: tuple[float, ...]) -> Floats:
    """As `voxel_matrices`, of a cell that is exact in pure bending, for moduli in this ratio.

    A trilinear cell cannot bow, so it shears instead, and a wall of a few cells is too stiff. This
    one has a parabola along each axis too, which is condensed out (Wilson, Taylor, Doherty and
    Ghaboussi, "Incompatible displacement models", 1973).
    """
    quadratic, nodes = _box_matrices(spacing, len(moduli), degree=2)
    corners = np.array(list(product((0, 1), repeat=3)))
    trilinear = np.prod(1 - np.abs(nodes[:, None] - corners), axis=2)
    outer, inner = (np.kron(np.eye(3), each) for each in (trilinear, nodes * (1 - nodes)))
    whole = np.tensordot(moduli, quadratic, 1)
    shapes = outer - inner @ np.linalg.solve(inner.T @ whole @ inner, inner.T @ whole @ outer)
    return shapes.T @ quadratic @ shapes


def _box_matrices(spacing: tuple[float, ...], count: int, degree: int) -> tuple[Floats, Floats]:
    """Of a Lagrange element, by component and then by node; and those nodes in the unit cube."""
    # Basix numbers a hexahedron's corners with x running fastest.
    corners = np.array(list(product((0, 1), repeat=3)))[:, ::-1] * np.array(spacing)
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", "hexahedron", 1, shape=(3,)))
    cell = dolfinx.mesh.create_mesh(MPI.COMM_SELF, np.arange(8)[None], geometry, corners)
    space = dolfinx.fem.functionspace(cell, ("Lagrange", degree, (3,)))
    places = (degree * space.tabulate_dof_coordinates() / spacing).round() / degree
    nodes = np.lexsort(places.T[::-1])
    rows = (3 * nodes + np.arange(3)[:, None]).ravel()
    forms = basis_forms(ufl.TrialFunction(space), ufl.TestFunction(space), count)
    dx = ufl.dx(degree=2 * degree)  # Gauss points that are exact on a box
    matrices = [dolfinx.fem.assemble_matrix(compile_form(form * dx)) for form in forms]
    return np.array([each.to_dense()[np.ix_(rows, rows)] for each in matrices]), places[nodes]
