"""Solve by PETSc, with GAMG or a factorization, for a matrix that changes a little at a time."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
from mpi4py import MPI

from lattopt.forms.fenics import PETSc, petsc_cause
from lattopt.forms.solvers.analysis import Stalled
from lattopt.forms.solvers.linear_level import LinearLevel
from lattopt.forms.solvers.near_null_space import attach_near_null_space
from lattopt.forms.solvers.options import solver_options, two_level_options
from lattopt.forms.solvers.stopping import CONDITION_ALLOWANCE, RateAwareTest
from lattopt.forms.solvers.warm import WarmStart
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.parallel import reduce

logger = logging.getLogger(__name__)

# GAMG's set-up costs about 20 steps. Its coarse levels are kept until twice that has been spent.
_STEPS_PER_SETUP = 40
_STEPS_PER_LINEAR_SETUP = 16  # the same for a linear level, which is small beside its quadratic one
# A solve is refused if rᵀD⁻¹r of its true residual exceeds the tolerance by this factor. The
# check is for gross failures, such as options that name a solver which does not iterate.
_RESIDUAL_SLACK = 100
# Nor is it refused below this share of the compliance, which round-off alone may reach.
_RESIDUAL_FLOOR = 1e-6
# Each solver keeps its options under a prefix of its own in PETSc's global database.
_PREFIXES = (f"lattopt{number}_" for number in count())


def unwrapped(error: BaseException, solver: str) -> BaseException:
    """What a product or Ctrl-C has raised inside PETSc; or else PETSc's own error, as `Stalled`."""
    while isinstance(error, PETSc.Error | SystemError) and error.__cause__:
        error = error.__cause__
    if isinstance(error, PETSc.Error):
        return Stalled(f"{solver} failed: {petsc_cause(error)}")
    return error


class KrylovSolver:
    """K u = f for a symmetric positive definite PETSc matrix. Collective on its communicator.

    The caller owns the matrix, and calls `matrix_changed` after each assembly. Vectors hold the
    owned rows. `near_null_space` is the rigid motions, (owned rows, 3 or 6). `options` go to
    PETSc. `direct` chooses a factorization over GAMG, unless the options choose. If an
    `operator` is given, that is K, and the matrix only preconditions it. A `linear_level` comes
    between the matrix and GAMG, and is closed with the solver.
    """

    def __init__(
        self,
        matrix: Any,
        near_null_space: Floats | None,
        options: Mapping[str, str],
        direct: bool,
        operator: Any = None,
        linear_level: LinearLevel | None = None,
    ) -> None:
        self._matrix, self._operator = matrix, operator or matrix
        self._linear_level = linear_level
        self._comm: MPI.Comm = matrix.comm.tompi4py()
        self._vectors = matrix.createVecs()
        rows = matrix.getLocalSize()[0]
        self._work = [np.zeros(rows) for _ in range(WarmStart.DEPTH)]
        self._starts: dict[str, WarmStart] = defaultdict(
            lambda: WarmStart(self._comm, lambda: np.zeros(rows), slice(None))
        )
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        if near_null_space is not None:
            attach_near_null_space(matrix, near_null_space)

        self._ksp = PETSc.KSP().create(self._comm)
        self._ksp.setOptionsPrefix(next(_PREFIXES))
        self._ksp.setOperators(self._operator, matrix)
        self._configure(options, direct)
        self._user_sets_tolerance = "ksp_rtol" in options or "ksp_atol" in options
        if linear_level and not self._user_sets_tolerance:
            self._ksp.setConvergenceTest(RateAwareTest())
        _, _, _, self._max_steps = self._ksp.getTolerances()
        self._steps_per_setup = _STEPS_PER_LINEAR_SETUP if linear_level else _STEPS_PER_SETUP
        self._steps_since_setup = self._steps_per_setup  # so that the first matrix gets a set-up
        self._coarse_levels_are_old = False

    @property
    def ksp(self) -> Any:
        """For what options cannot say, such as the levels of a multigrid."""
        return self._ksp

    def _configure(self, given: Mapping[str, str], direct: bool) -> None:
        if level := self._linear_level:
            level.install(self._ksp.getPC())
            options = two_level_options(
                given, level.is_below_assembled, level.is_factored, self._comm.size
            )
        else:
            options = solver_options(given, direct, self._comm.size)
        self._keys = list(options)
        self._user_keys: list[str] = []
        database = PETSc.Options(self._ksp.getOptionsPrefix())
        for key, value in options.items():
            database[key] = value
        try:
            self._ksp.setFromOptions()
        except PETSc.Error as error:
            self.close()
            raise InputError(
                f"solver: PETSc refuses {dict(given)}: {petsc_cause(error)}"
            ) from error
        for key in given:
            moved = f"redundant_{key}"
            self._user_keys.append(moved if moved in options else key)

    def matrix_changed(self, diagonal: Floats | None = None) -> None:
        """The `diagonal` is for checking residuals. By default the matrix is asked for it."""
        if diagonal is None:
            self._matrix.getDiagonal(self._vectors[0])
            diagonal = self._vectors[0].array.copy()
        self._diagonal = diagonal
        pc = self._ksp.getPC()
        is_recent = self._steps_since_setup < self._steps_per_setup
        if is_recent and pc.getType() in ("gamg", "mg") and pc.getMGLevels() > 1:
            self._keep_coarse_levels()
        else:
            self._renew_preconditioner()

    def _keep_coarse_levels(self) -> None:
        """The cycle stays positive definite as long as its finest smoother follows K."""
        pc = self._ksp.getPC()
        pc.setReusePreconditioner(True)
        finest_smoother = pc.getMGSmoother(pc.getMGLevels() - 1)
        finest_smoother.getPC().setReusePreconditioner(False)
        self._ksp.setTolerances(max_it=min(self._max_steps, _STEPS_PER_SETUP))
        self._coarse_levels_are_old = True

    def _renew_preconditioner(self) -> None:
        """Have the next solve set it up from the present matrix."""
        self._ksp.getPC().setReusePreconditioner(False)
        if self._linear_level:
            self._linear_level.renew(self._ksp.getPC())
        self._ksp.setTolerances(max_it=self._max_steps)
        self._coarse_levels_are_old = False
        self._steps_since_setup = 0

    def solve(
        self, load: Floats, series: str | None, tolerance: float, start: Floats | None = None
    ) -> tuple[Floats, float, int]:
        """The solution, its compliance and the steps taken, as in `Analysis.solve`.

        A series keeps its solutions, and overwrites them later: do not change or hold on to one.
        With no series, the solve starts from zero or from the `start`, and returns a new array.
        """
        residual, correction = self._work[:2]
        u: Floats
        if start is not None:
            self.multiply(start, residual)
            work, energy = reduce(self._comm, [load @ start, residual @ start])
            scale = work / energy if energy > 0 else 0.0  # the multiple with the least error
            u, compliance = scale * start, scale * work
            residual[:] = load - scale * residual
        elif series is None:
            u, compliance = np.zeros(len(load)), 0.0
            residual[:] = load
        else:
            u, compliance = self._starts[series].guess(self.multiply, load, self._work)
        if not self._user_sets_tolerance:
            share = tolerance / CONDITION_ALLOWANCE
            self._ksp.setTolerances(rtol=share**0.5, atol=max(share * compliance, 0) ** 0.5)

        steps = self._iterate(residual, correction)
        if self._coarse_levels_are_old and self._ksp.getConvergedReason() < 0:
            self._renew_preconditioner()
            steps += self._iterate(residual, correction)
        u += correction

        # Confirm by the true residual. Up to the largest eigenvalue of D⁻¹K, a small number,
        # rᵀD⁻¹r is a lower bound on the error's energy rᵀK⁻¹r.
        self.multiply(u, residual)
        np.subtract(load, residual, out=residual)
        sums = [(load + residual) @ u, residual @ (residual / self._diagonal)]
        compliance, error = reduce(self._comm, sums)
        allowed = max(_RESIDUAL_SLACK * tolerance, _RESIDUAL_FLOOR) * compliance
        reason = self._ksp.getConvergedReason()
        if reason < 0 or not error <= allowed:  # "not <=" is also true of NaN
            raise Stalled(f"PETSc did not converge in {steps} steps (KSP reason {reason})")
        return u, float(compliance), steps

    def precondition(self, residual: Floats) -> Floats:
        """One multigrid cycle, or the factorization's solution, as a new array."""
        if self._coarse_levels_are_old and self._steps_since_setup >= self._steps_per_setup:
            self._renew_preconditioner()
        correction = np.empty_like(residual)
        with self._calling(residual, correction):
            self._ksp.setUp()
            self._ksp.getPC().apply(*self._vectors)
        self._steps_since_setup += 1
        return correction

    def _iterate(self, residual: Floats, correction: Floats) -> int:
        """Solve K correction = residual, from zero. Returns the number of steps."""
        with self._calling(residual, correction):
            self._ksp.solve(*self._vectors)
        steps: int = self._ksp.getIterationNumber()
        self._steps_since_setup += max(steps - 1, 0)  # no set-up would save the first step
        return steps

    def close(self) -> None:
        """Release PETSc's objects, and warn of the user's options that it never read."""
        database, prefix = PETSc.Options(), self._ksp.getOptionsPrefix()
        if unused := [key for key in self._user_keys if not database.used(prefix + key)]:
            logger.warning("solver: PETSc made no use of %s", ", ".join(unused))
        for key in self._keys:
            del database[prefix + key]
        for handle in (self._ksp, *self._vectors):
            handle.destroy()
        if self._linear_level:
            self._linear_level.close()

    def multiply(self, x: Floats, product: Floats) -> None:
        """product = K x"""
        with self._calling(x, product):
            self._operator.mult(*self._vectors)

    @contextmanager
    def _calling(self, *arrays: Floats) -> Iterator[None]:
        """Let the two PETSc vectors use these arrays as their storage, and translate errors."""
        for vector, array in zip(self._vectors, arrays, strict=True):
            vector.placeArray(array)
        try:
            yield
        except PETSc.Error as error:
            if error.__cause__:
                # A cycle that is left half-way still points at vectors that it only borrowed.
                # Destroying it would free them twice, so it is kept.
                self._ksp.incRef()
            raise unwrapped(error, "PETSc") from None
        finally:
            for vector in self._vectors:
                vector.resetArray()
