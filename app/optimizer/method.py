"""What a run asks of an optimization method, and the stopping rule that the methods share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from lattopt.meshes.runtime.arrays import TINY, Floats

if TYPE_CHECKING:
    from lattopt.optimizer.continuum import Response

LIMIT_TOLERANCE = 1e-4  # a limit counts as met up to this share above it
_WINDOW = 5  # iterations; N in the stopping rule of Stollberg et al. (arXiv:2408.00510)


@dataclass(frozen=True)
class Iteration:
    """One row of the history. It describes the design that the iteration began with."""

    iteration: int  # from 1
    compliance: float
    volume_fraction: float
    solver_iterations: int
    seconds: float


@dataclass(frozen=True)
class Limit:
    """A limit, and the value that a design reaches."""

    name: str
    limit: float
    value: float
    is_lower: bool = False

    @property
    def ratio(self) -> float:
        """Above 1 if the limit is missed."""
        return self.limit / max(self.value, TINY) if self.is_lower else self.value / self.limit

    @property
    def met(self) -> bool:
        return bool(self.ratio <= 1 + LIMIT_TOLERANCE)


@dataclass
class State:
    """All that a method carries from one iteration to the next.

    A checkpoint stores it under these keys, so they are part of the file format.
    """

    fields: dict[str, Floats]  # this rank's, each (2, designable cells): for γ and for κ
    numbers: dict[str, Any] = field(default_factory=dict)  # the same on every rank; fit for JSON


@dataclass(frozen=True)
class Evaluation:
    """The analysis of a method's present design, and how that design stands."""

    response: "Response"
    limits: list[Limit]
    finished: bool  # further iterations would change nothing, whether or not the limits are met


class Method(Protocol):
    """An iteration is `evaluate`, then `advance` with its result. Both are collective."""

    state: State

    def evaluate(self) -> Evaluation:
        """Analyse the present design. Leaves the state as it is."""

    def advance(self, evaluation: Evaluation) -> int:
        """Move to the next design. Returns the solver steps that its adjoint solves took."""


def has_settled(objectives: Sequence[float], tolerance: float) -> bool:
    """Whether the last five values differ from the five before by at most this share, in sum."""
    if len(objectives) < 2 * _WINDOW:
        return False
    earlier, later = np.reshape(objectives[-2 * _WINDOW :], (2, _WINDOW))
    return bool(np.abs(later - earlier).sum() <= tolerance * np.abs(later).sum())
