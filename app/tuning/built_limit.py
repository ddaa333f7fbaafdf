"""A limit on the part as built, and its term in an augmented Lagrangian.

Every strut and brick has a limit of its own in every load case. Each adds a term to the objective,
with a multiplier that grows while the limit is exceeded. So one adjoint solve serves them all
(Senhora, Giraldo-Londoño, Menezes and Paulino, 2020).
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from lattopt.meshes.runtime.arrays import Floats
from lattopt.results.summary import LimitSummary
from lattopt.tuning.schedule import Phase
from lattopt.tuning.state import TuningState

# A limit on one number scatters less than many do, and all struts answer it at once.
_LONE_MARGIN, _LONE_STIFFNESS = 0.15, 10.0  # the first as a share of the phase's margin
_UPDATE = 0.3  # of the textbook's step for the multipliers, which assumes a converged design
_MOST_MULTIPLIER = 5000.0  # keeps a limit that cannot be met from swamping all else


@dataclass(frozen=True)
class BuiltLimit:
    name: str
    limit: float
    ratios: Tensor  # of the values to the limit
    of_struts: bool = False  # whether its first axis runs over the struts
    most_margin: float = 1.0
    # A lower limit on the lowest of some modes, whose ratios are limit / value. They share one
    # multiplier, so that the term is symmetric in them, and smooth where they change places.
    is_modal: bool = False
    shapes: tuple[Floats, ...] = ()  # of those modes, each (nodes, 6)

    @property
    def worst(self) -> float:
        """The highest of the ratios."""
        return float(self.ratios.detach().max().clip(0))

    @property
    def value(self) -> float:
        """A load case that is far from buckling has no modes, and only its limit to show."""
        return self.limit / (self.worst or 1) if self.is_modal else self.limit * self.worst

    @property
    def is_lone(self) -> bool:
        """Whether it limits a single number."""
        return self.ratios.dim() == 0 or self.is_modal

    @property
    def is_met(self) -> bool:
        return self.worst <= 1

    @property
    def key(self) -> str:
        """Of its multipliers in the state."""
        return f"multipliers of {self.name}{' in struts' * self.of_struts}"

    @property
    def factor_key(self) -> str:
        """Of the factors in the state that turn its ratios into those of the solid."""
        return f"factors of {self.name}"

    def calibrated(self, state: TuningState) -> Self:
        """With those factors. A strut that is new since the proof has none."""
        factors = (state.of_struts if self.of_struts else state.others).get(self.factor_key)
        if factors is None:
            return self
        return replace(self, ratios=self.ratios * torch.as_tensor(np.where(factors, factors, 1.0)))

    def summary(self) -> LimitSummary:
        return LimitSummary(
            name=self.name,
            limit=self.limit,
            value=self.value,
            met=self.is_met,
            at_least=self.is_modal or None,
        )

    def detached(self) -> Self:
        """Without PyTorch's graph, which would keep all of an iteration's arrays alive."""
        return replace(self, ratios=self.ratios.detach())

    def term(self, state: TuningState, phase: Phase) -> Tensor:
        """Its part of the objective. One of many limits weighs as much as one strut."""
        stiffness, multipliers = self._stiffness(phase), self._multipliers(state)
        pressure = (torch.as_tensor(multipliers) + stiffness * self._excess(phase)).relu()
        weight = 1 if self.is_lone else 1 / len(state.struts)
        return weight * (pressure**2).sum() / (2 * stiffness)

    def updated(self, state: TuningState, phase: Phase) -> Floats:
        """The next multipliers."""
        excess = self._excess(phase).detach().numpy()
        step = _UPDATE * self._stiffness(phase) * (excess.max() if self.is_modal else excess)
        return np.asarray(np.clip(self._multipliers(state) + step, 0, _MOST_MULTIPLIER))

    def pressures(self, state: TuningState) -> Floats:
        """Of a lone limit: about the derivative of its term by each ratio."""
        excess = self.ratios.detach().numpy() - 1
        return np.asarray(np.maximum(self._multipliers(state) + _LONE_STIFFNESS * excess, 0))

    def _multipliers(self, state: TuningState) -> Floats | float:
        return (state.of_struts if self.of_struts else state.others).get(self.key, 0.0)

    def _stiffness(self, phase: Phase) -> float:
        return _LONE_STIFFNESS if self.is_lone else phase.limits

    def _excess(self, phase: Phase) -> Tensor:
        """Logarithmic above the limit, so that a far miss does not hide all others."""
        margin = min(phase.margin, self.most_margin) * (_LONE_MARGIN if self.is_lone else 1)
        excess = self.ratios / (1 - margin) - 1
        is_over = excess > 0  # which few are
        return excess.masked_scatter(is_over, excess[is_over].log1p())
