"""Choose an analysis for a domain, and the more robust ones that replace it if it stalls."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeGuard

import numpy as np

from lattopt.forms.conditions.mounting import Mounting
from lattopt.forms.solvers.analysis import Analysis, Solution
from lattopt.forms.solvers.assembled import AssembledAnalysis
from lattopt.forms.solvers.chain import SolverChain, SolverOption
from lattopt.forms.solvers.voxel.trimming import TrimmingAnalysis
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.meshes.runtime.arrays import Floats, Mask

logger = logging.getLogger(__name__)

# Empirical numbers of nodes, in 3D. In 2D a factorization fills in little, and is the default.
DIRECT_FASTER_NODES = 4_000  # up to this, a factorization is faster than GAMG
DIRECT_FITS_NODES = 250_000  # up to this, a factorization needs less than about 16 GB
ASSEMBLED_FITS_NODES = 1_500_000  # up to this, the matrix and GAMG need less than about 16 GB


def suits_voxel_solver(domain: Domain, kind: str) -> TypeGuard[VoxelDomain]:
    """`kind` is the case's `solver.kind`."""
    return kind != "assembled" and isinstance(domain, VoxelDomain) and domain.dim == 3


class FallbackAnalysis:
    """An `Analysis` that starts with the fastest solver that suits the domain. Collective.

    `kind` "assembled" rules out the voxel solver. `options` go to PETSc. The order is:

    1. on 3D voxels, the voxel solver with its cycle in single precision, then in double;
    2. the assembled analysis with `options`;
    3. the assembled analysis with a direct solver, unless step 2 was just that.

    A fallback that would not fit in memory is left out. For `solid_moduli`, see `VoxelAnalysis`.
    """

    def __init__(
        self,
        domain: Domain,
        mounting: Mounting,
        moduli_count: int,
        kind: str = "auto",
        options: Mapping[str, str] | None = None,
        solid_moduli: tuple[float, ...] | None = None,
    ) -> None:
        self._moduli: Floats | None = None
        chain: list[SolverOption[Analysis]] = []

        def add(description: str, build: Callable[[], Analysis]) -> None:
            chain.append(SolverOption(description, partial(self._with_moduli, build)))

        if suits_voxel_solver(domain, kind):
            if options:
                logger.warning('solver: PETSc\'s options apply only to kind = "assembled"')
            voxel = partial(
                TrimmingAnalysis, domain, mounting, moduli_count, solid_moduli=solid_moduli
            )
            add("multigrid in single precision", partial(voxel, np.float32))
            add("multigrid in double precision", partial(voxel, np.float64))

        nodes = domain.nodes.total
        direct_is_faster = domain.dim == 2 or nodes <= DIRECT_FASTER_NODES
        direct_fits = domain.dim == 2 or nodes <= DIRECT_FITS_NODES
        assembled = partial(AssembledAnalysis, domain, mounting, moduli_count)
        if not chain or nodes <= ASSEMBLED_FITS_NODES:
            add("the assembled analysis", partial(assembled, options, direct_is_faster))
        if direct_fits and (options or not direct_is_faster):
            add("a direct solver", partial(assembled, direct=True))
        self._chain = SolverChain(chain)

    def _with_moduli(self, build: Callable[[], Analysis]) -> Analysis:
        """A new analysis, with the stiffness that the one before it had."""
        analysis = build()
        if self._moduli is not None:
            analysis.set_moduli(self._moduli)
        return analysis

    @property
    def name(self) -> str:
        return self._chain.current.name

    def set_moduli(self, moduli: Floats, void: Mask | None = None) -> None:
        self._moduli = moduli
        self._chain.current.set_moduli(moduli, void)

    def solve(self, load: Floats, series: str, tolerance: float) -> Solution:
        return self._chain.attempt(lambda analysis: analysis.solve(load, series, tolerance))

    def multiply(self, displacement: Floats) -> Floats:
        return self._chain.current.multiply(displacement)

    def precondition(self, residual: Floats) -> Floats:
        return self._chain.current.precondition(residual)

    def energies(self, displacement: Floats) -> Floats:
        return self._chain.current.energies(displacement)

    def cross_energies(self, first: Floats, second: Floats) -> Floats:
        return self._chain.current.cross_energies(first, second)

    def forces(self, moduli: Floats, displacement: Floats) -> Floats:
        return self._chain.current.forces(moduli, displacement)

    def close(self) -> None:
        self._chain.close()
