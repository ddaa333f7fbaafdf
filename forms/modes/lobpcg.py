"""The largest eigenvalue of a pencil, by SLEPc, with K's own preconditioner.

The method is LOBPCG (Knyazev, SIAM Journal on Scientific Computing 23, 2001). A step takes one
multigrid cycle and no solve, and the mode of a similar design is a good start. SLEPc's Davidson
methods need fewer products with K, but they stall on designs with void.
"""

from contextlib import ExitStack
from typing import Any

import numpy as np

from lattopt.forms.fenics import PETSc, load_slepc
from lattopt.forms.modes.pencil import Pencil, Product
from lattopt.forms.solvers.analysis import Stalled
from lattopt.forms.solvers.krylov import unwrapped
from lattopt.meshes.runtime.arrays import Floats

MAX_ITERATIONS = 5000  # a cluster of local buckling modes takes hundreds, and so does a slender tie


def largest_mode(
    pencil: Pencil, left: Product, start: Floats, size: float, threshold: float
) -> Floats:
    """The first eigenvector of `left` and the pencil's K. Collective.

    `size` is about that of the eigenvalue. The solve ends when `Pencil.rough_norm` of the residual,
    over that size, is below the `threshold`. Raises `Stalled` if it cannot get there.
    """
    slepc, comm, unit = load_slepc(), pencil.comm, pencil.unit
    with ExitStack() as held:

        def owned(handle: Any) -> Any:
            held.callback(handle.destroy)
            return handle

        def matrix(product: Product, factor: float) -> Any:
            sizes = (pencil.size, pencil.total)
            shell = PETSc.Mat().createPython((sizes, sizes), _Shell(product, factor), comm)
            owned(shell).setUp()
            shell.setOption(PETSc.Mat.Option.SYMMETRIC, True)  # or SLEPc multiplies twice
            return shell

        # The factors bring the entries near 1, which PETSc's absolute thresholds assume.
        right = matrix(pencil.right, 1 / unit)
        solver = owned(slepc.EPS().create(comm))
        solver.setOperators(matrix(left, 1 / (unit * size)), right)
        solver.setProblemType(slepc.EPS.ProblemType.GHEP)
        solver.setWhichEigenpairs(slepc.EPS.Which.LARGEST_REAL)
        solver.setType(slepc.EPS.Type.LOBPCG)
        solver.setDimensions(1)
        solver.setConvergenceTest(slepc.EPS.Conv.ABS)
        solver.setTolerances(threshold, MAX_ITERATIONS)
        owned(solver.getBV()).setMatMultMethod(slepc.BV.MatMultType.VECS)

        transformation = owned(solver.getST())
        transformation.setType(slepc.ST.Type.PRECOND)
        transformation.setPreconditionerMat(right)
        inner_solver = owned(transformation.getKSP())
        inner_solver.setType(PETSc.KSP.Type.PREONLY)
        preconditioner = owned(inner_solver.getPC())
        preconditioner.setType(PETSc.PC.Type.PYTHON)
        preconditioner.setPythonContext(_Shell(pencil.precondition, unit))

        mode = owned(PETSc.Vec().createWithArray(start.copy(), comm=comm))
        solver.setInitialSpace([mode])
        try:
            solver.solve()
        except BaseException as error:
            solver.incRef()  # it was left half-way, and destroying it would raise another error
            raise unwrapped(error, "the eigensolver") from None
        if not solver.getConverged():
            raise Stalled(f"the eigensolver did not converge in {pencil.steps} steps")
        solver.getEigenvector(0, mode)
        return pencil.admissible(mode.array_r)


class _Shell:
    """The context of a PETSc matrix or preconditioner that exists only as a product."""

    def __init__(self, product: Product, factor: float) -> None:
        self._product, self._factor = product, factor

    def mult(self, _: Any, x: Any, y: Any) -> None:
        np.multiply(self._product(x.array_r), self._factor, out=y.array)

    apply = mult
