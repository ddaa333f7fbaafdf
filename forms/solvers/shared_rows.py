"""Each rank's side of a `SparseSolver`: its rows of PETSc's matrices, and the solvers on them."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy import sparse

from lattopt.forms.fenics import PETSc, petsc_cause
from lattopt.forms.solvers.aggregation import AggregateLevel
from lattopt.forms.solvers.analysis import Stalled
from lattopt.forms.solvers.blocks import BLOCK_SIZE
from lattopt.forms.solvers.chain import SolverChain, SolverOption
from lattopt.forms.solvers.krylov import KrylovSolver
from lattopt.forms.solvers.options import has_package, solver_options
from lattopt.meshes.runtime.arrays import Floats

logger = logging.getLogger(__name__)

type Product = Callable[[Floats], Floats]

# Chebyshev's polynomial in the ℓ1 Jacobi iteration smooths alike on any number of ranks, and keeps
# the cycle positive definite: see options.py. The degree and the interval are empirical.
_TWO_LEVELS = {
    "pc_type": "mg",
    "pc_mg_levels": "2",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": "2",
    "mg_levels_ksp_chebyshev_eigenvalues": "0.1,0.91",
    "mg_levels_pc_type": "jacobi",
    "mg_levels_pc_jacobi_type": "rowl1",
}
_QUIET_SECONDS = 2.0  # a solve shows its steps once it has taken so long


@dataclass(frozen=True)
class RowShare:
    """A run of the block rows of each matrix, with all of their columns."""

    matrix: sparse.bsr_array
    coarse: AggregateLevel | None  # with none, the matrix is factored
    addition: Product | None  # on rank 0, of whole vectors


class SharedRows:
    """Collective. Methods take this rank's part of a vector, and return a whole one on rank 0."""

    def __init__(
        self, comm: MPI.Comm, may_factor: bool, has_addition: bool, share: RowShare
    ) -> None:
        self._comm, rows = comm, share.matrix.shape[0]
        self._counts = comm.allgather(rows)
        self._handles: list[Any] = []
        self._matrix = self._in_blocks(share.matrix)
        self._operator = self._matrix
        if has_addition:
            context = _Sum(comm, self._counts, self._matrix, share.addition)
            self._operator = PETSc.Mat().createPython(self._matrix.getSizes(), context, comm)
            self._operator.setUp()
            self._handles.append(self._operator)

        options = []
        if share.coarse:
            coarse_rows = share.coarse.matrix.shape[0]
            self._prolongation = self._in_entries(share.coarse.prolongation, coarse_rows)
            self._coarse_matrix = self._in_entries(share.coarse.matrix, coarse_rows)
            options.append(SolverOption("multigrid", self._multigrid))
        elif self._has_cholmod:
            options.append(SolverOption("CHOLMOD", lambda: self._direct(self._fastest_factor)))
        if may_factor or not options:
            options.append(SolverOption("a direct solver", lambda: self._direct({})))
        self._chain = SolverChain(options)

    def solve(self, tolerance: float, share: tuple[Floats, Floats | None]) -> tuple[Floats, float]:
        self._started, (load, start) = time.monotonic(), share
        solution, compliance, steps = self._chain.attempt(
            lambda each: each.solve(load, None, tolerance, start)
        )
        logger.debug("%d unknowns solved in %d steps", sum(self._counts), steps)
        return _gathered(self._comm, self._counts, solution), compliance

    def multiply(self, x: Floats) -> Floats:
        product = np.empty(len(x))
        self._chain.current.multiply(x, product)
        return _gathered(self._comm, self._counts, product)

    def precondition(self, residual: Floats) -> Floats:
        correction = self._chain.attempt(lambda solver: solver.precondition(residual))
        return _gathered(self._comm, self._counts, correction)

    def close(self) -> None:
        self._chain.close()
        for handle in self._handles:
            handle.destroy()

    @property
    def _has_cholmod(self) -> bool:
        return self._comm.size == 1 and has_package("cholmod")

    @property
    def _fastest_factor(self) -> dict[str, str]:
        """On one rank, CHOLMOD takes about 0.6 of the time of MUMPS."""
        return {"pc_factor_mat_solver_type": "cholmod"} if self._has_cholmod else {}

    def _multigrid(self) -> KrylovSolver:
        of_coarse = solver_options(self._fastest_factor, True, self._comm.size)
        options = _TWO_LEVELS | {f"mg_coarse_{key}": value for key, value in of_coarse.items()}
        solver = self._solver(self._matrix, options, direct=False)
        cycle = solver.ksp.getPC()
        cycle.setMGInterpolation(1, self._prolongation)
        self._coarse_matrix.setOption(PETSc.Mat.Option.SPD, True)
        cycle.getMGCoarseSolve().setOperators(self._coarse_matrix)
        solver.ksp.setMonitor(self._show_step)
        try:
            solver.ksp.setUp()
        except PETSc.Error as error:
            raise Stalled(f"PETSc failed: {petsc_cause(error)}") from error
        return solver

    def _direct(self, options: dict[str, str]) -> KrylovSolver:
        """The packages that factor do not take matrices of blocks."""
        self._handles.append(self._matrix.convert("aij", PETSc.Mat()))
        return self._solver(self._handles[-1], options, direct=True)

    def _solver(self, matrix: Any, options: dict[str, str], direct: bool) -> KrylovSolver:
        if self._operator is not self._matrix:  # the smoother is safe only for the matrix itself
            options = options | {"ksp_type": "cg", "pc_use_amat": "false"}
        solver = KrylovSolver(matrix, None, options, direct, self._operator)
        solver.matrix_changed()
        return solver

    def _in_blocks(self, rows: sparse.bsr_array) -> Any:
        sizes = (rows.shape[0], rows.shape[1])
        arrays = *_pattern(rows), rows.data.ravel()
        matrix = PETSc.Mat().createBAIJ((sizes, sizes), BLOCK_SIZE, csr=arrays, comm=self._comm)
        self._handles.append(matrix)
        return matrix

    def _in_entries(self, rows: sparse.bsr_array, own_columns: int) -> Any:
        entries = rows.tocsr()
        sizes = (rows.shape[0], PETSc.DECIDE), (own_columns, rows.shape[1])
        arrays = *_pattern(entries), entries.data
        matrix = PETSc.Mat().createAIJ(sizes, BLOCK_SIZE, csr=arrays, comm=self._comm)
        self._handles.append(matrix)
        return matrix

    def _show_step(self, _: Any, step: int, residual: float) -> None:
        if not step:
            self._first_residual = residual
        elif time.monotonic() - self._started > _QUIET_SECONDS and self._comm.rank == 0:
            message = "solving the part as built: step %d, residual %.0e"
            logger.info(message, step, residual / self._first_residual, extra={"is_progress": True})


@dataclass(frozen=True)
class _Sum:
    """The context of a PETSc matrix that exists only as a product."""

    comm: MPI.Comm
    counts: list[int]
    matrix: Any
    addition: Product | None

    def mult(self, _: Any, x: Any, product: Any) -> None:
        whole, own = _gathered(self.comm, self.counts, x.array_r), np.empty(len(x.array_r))
        self.comm.Scatterv((self.addition(whole), self.counts) if self.addition else None, own)
        self.matrix.mult(x, product)
        product.array[:] += own


def _gathered(comm: MPI.Comm, counts: list[int], own: Floats) -> Floats:
    """The whole vector on rank 0, and an empty one elsewhere."""
    whole = np.empty(0 if comm.rank else sum(counts))
    comm.Gatherv(own, None if comm.rank else (whole, counts))
    return whole


def _pattern(matrix: sparse.bsr_array | sparse.csr_array) -> list[Any]:
    return [each.astype(PETSc.IntType, copy=False) for each in (matrix.indptr, matrix.indices)]
