"""The linear elements on the same cells, as the first coarse level for quadratic ones.

Algebraic multigrid coarsens quadratic elements badly: their matrix is dense, and its entries do not
tell which nodes move together. The linear functions are a coarse space that is known beforehand,
with a seventh of the unknowns on tetrahedra. This is p-multigrid.
"""

from typing import Any

from lattopt.forms.fenics import PETSc, dolfinx
from lattopt.forms.solvers.near_null_space import attach_near_null_space, rigid_rows
from lattopt.forms.solvers.stiffness_form import StiffnessForm
from lattopt.forms.solvers.supported import add_blocks, block_diagonal
from lattopt.forms.solvers.unassembled import UnassembledMatrix

# Empirical. A factorization of this level saves nearly half of the steps that GAMG leaves, but its
# own cost grows with the square of the size.
_DIRECT_VERTICES = 15_000


class LinearLevel:
    """The interpolation P, and the matrix Pᵀ (K + T) P. All calls are collective.

    Pᵀ K P is the matrix of the linear elements, so DOLFINx assembles it from the same form. T is
    the `supports` of the quadratic cells. So springs carry over, and stiff springs stand for the
    rigid supports, also for one that holds no vertex.
    """

    def __init__(self, form: StiffnessForm, quadratic: UnassembledMatrix) -> None:
        self._quadratic, self._space = quadratic, form.space
        linear = form.space.lagrange(1)
        self.is_factored = linear.dofmap.index_map.size_global <= _DIRECT_VERTICES
        roomy = dolfinx.fem.petsc.interpolation_matrix(linear, form.space.vectors)
        roomy.assemble()
        self._interpolation = roomy.copy()  # without the room that DOLFINx left for zeros
        roomy.destroy()
        self._stiffness = form.bilinear(linear)
        self._matrix = dolfinx.fem.petsc.create_matrix(self._stiffness)
        attach_near_null_space(self._matrix, rigid_rows(linear))

    def install(self, pc: Any) -> None:
        """Make this the coarse level of a multigrid preconditioner."""
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, self._interpolation)
        pc.getMGCoarseSolve().setOperators(self._matrix)

    def renew(self) -> None:
        """Follow the present moduli. Until the next call, PETSc keeps its set-up of this level."""
        self._matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._matrix, self._stiffness)
        self._matrix.assemble()
        supports = block_diagonal(self._space)
        add_blocks(supports, self._quadratic.supports)
        on_vertices = supports.ptap(self._interpolation)
        self._matrix.axpy(1.0, on_vertices, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        on_vertices.destroy()
        supports.destroy()

    def close(self) -> None:
        self._interpolation.destroy()
        self._matrix.destroy()
