"""The linear elements on the same cells, as the first coarse level for quadratic ones.

Algebraic multigrid coarsens quadratic elements badly: their matrix is dense, and its entries do not
tell which nodes move together. The linear functions are a coarse space that is known beforehand,
with a seventh of the unknowns on tetrahedra. This is p-multigrid.
"""

from typing import Any

from lattopt.forms.conditions.mounting import NodeBlocks
from lattopt.forms.fenics import PETSc, dolfinx
from lattopt.forms.solvers.near_null_space import attach_near_null_space, rigid_rows
from lattopt.forms.solvers.stiffness_form import StiffnessForm
from lattopt.forms.solvers.supported import SupportedMatrix, add_blocks, block_diagonal
from lattopt.forms.solvers.unassembled import UnassembledMatrix

# Empirical. A factorization of this level saves nearly half of the steps that GAMG leaves, but its
# own cost grows with the square of the size.
_DIRECT_VERTICES = 15_000


class LinearLevel:
    """The interpolation P, and the Galerkin matrix Pᵀ A P of the `quadratic` one. Collective."""

    def __init__(self, form: StiffnessForm, quadratic: SupportedMatrix | UnassembledMatrix) -> None:
        self._quadratic, self._space = quadratic, form.space
        linear = form.space.lagrange(1)
        self.is_factored = linear.dofmap.index_map.size_global <= _DIRECT_VERTICES
        self.is_below_assembled = isinstance(quadratic, SupportedMatrix)
        roomy = dolfinx.fem.petsc.interpolation_matrix(linear, form.space.vectors)
        roomy.assemble()
        self._interpolation = roomy.copy()  # without the room that DOLFINx left for zeros
        roomy.destroy()
        self._near_null_space = rigid_rows(linear)
        self._matrix: Any = None
        if not self.is_below_assembled:
            self._stiffness = form.bilinear(linear)
            self._matrix = dolfinx.fem.petsc.create_matrix(self._stiffness)

    def install(self, pc: Any) -> None:
        """Make this the coarse level of a multigrid preconditioner."""
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, self._interpolation)

    def renew(self, pc: Any) -> None:
        """Follow the present moduli. Until the next call, PETSc keeps its set-up of this level."""
        if isinstance(self._quadratic, SupportedMatrix):
            self._matrix = self._quadratic.matrix.ptap(self._interpolation, result=self._matrix)
        else:
            self._assemble(self._quadratic.supports)
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        attach_near_null_space(self._matrix, self._near_null_space)
        pc.getMGCoarseSolve().setOperators(self._matrix)

    def close(self) -> None:
        self._interpolation.destroy()
        if self._matrix is not None:
            self._matrix.destroy()

    def _assemble(self, supports: NodeBlocks) -> None:
        """Pᵀ (K + T) P, where Pᵀ K P is the matrix of the linear elements.

        Through the `supports` T the springs carry over, and stiff springs stand for the rigid
        supports, also for one that holds no vertex.
        """
        self._matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._matrix, self._stiffness)
        self._matrix.assemble()
        at_nodes = block_diagonal(self._space)
        add_blocks(at_nodes, supports)
        at_vertices = at_nodes.ptap(self._interpolation)
        self._matrix.axpy(1.0, at_vertices, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        at_vertices.destroy()
        at_nodes.destroy()
