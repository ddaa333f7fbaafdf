"""What the optimizer asks of a structural analysis."""

from dataclasses import dataclass
from typing import Protocol

from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.meshes.runtime.errors import RunError


class Stalled(RunError):
    """A solve did not converge. Raised on all ranks."""


@dataclass(frozen=True)
class Solution:
    displacement: Floats  # (nodes, dim)
    compliance: float  # (f + r)·u with r = f − K u, whose error is of second order in that of u
    steps: int


class Analysis(Protocol):
    """K u = f, where K = Σₑ Σₘ moduli[m, e] Kₘₑ. All calls are collective.

    Arrays hold the cells and nodes that this rank owns in the `Domain`. It is made for one
    `Mounting`, whose supports it holds at zero. Its springs count in all but energies and forces.
    """

    @property
    def name(self) -> str: ...

    def set_moduli(self, moduli: Floats, void: Mask | None = None) -> None:
        """Take the stiffness for the solves that follow, (moduli, cells).

        `void`, (cells,), marks cells of next to no stiffness, which the analysis may leave out.
        Those then have no energies or forces, and nodes that only they have do not move.
        """

    def solve(self, load: Floats, series: str, tolerance: float) -> Solution:
        """Solve for nodal forces (nodes, dim), starting from the earlier solutions of a series.

        The solve ends when the estimated energy of its error is below `tolerance` times the
        compliance. It raises `Stalled` if it cannot get there.
        """

    def multiply(self, displacement: Floats) -> Floats:
        """K u with the springs, for a u that meets the supports, (nodes, dim).

        Its entries in the supports' held directions mean nothing.
        """

    def precondition(self, residual: Floats) -> Floats:
        """An approximation of `solve` that is linear, symmetric and positive definite."""

    def energies(self, displacement: Floats) -> Floats:
        """uᵀ Kₘₑ u, (moduli, cells)."""

    def cross_energies(self, first: Floats, second: Floats) -> Floats:
        """uᵀ Kₘₑ v, (moduli, cells)."""

    def forces(self, moduli: Floats, displacement: Floats) -> Floats:
        """K u for any moduli, with the reactions at held nodes, (nodes, dim)."""

    def close(self) -> None:
        """Release what garbage collection cannot release collectively."""
