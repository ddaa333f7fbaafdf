"""The least mass or compliance under limits, by the method of moving asymptotes.

`asymptotes.step` is the method itself. This module poses the problem for it: it scales the
measures, sharpens the projection and the p-norms as the run goes on (continuation), and weights
the objective so that the design comes to rest within its limits. The constants are empirical.
"""

import math
from dataclasses import dataclass

import numpy as np

from lattopt.case import Case
from lattopt.meshes.runtime.arrays import Floats
from lattopt.optimizer import asymptotes
from lattopt.optimizer.continuum import STIFFNESS_FLOOR, Continuum
from lattopt.optimizer.measures import Measure, measures
from lattopt.optimizer.method import Evaluation, State, has_settled
from lattopt.optimizer.modal_measures import ModalMeasures
from lattopt.optimizer.projection import Projection
from lattopt.optimizer.smoothing import Filter, Symmetry
from lattopt.optimizer.variables import bounds, first_design

_CONTINUATION = 150  # iterations, at the usual move limit; twice as many at a much smaller one
_USUAL_MOVE = 0.05
_FIRST_EXPONENT, _LAST_EXPONENT = 8.0, 24.0  # of the p-norms, over the continuation

# A p-norm follows its maximum only roughly, so it is held this share below the limit.
_MARGIN = 0.005
# While a maximum is more than this share over its limit, the objective's weight is lowered: by a
# factor e for each further such share.
_ALLOWED_EXCESS = 0.02
# After the continuation, the objective's weight falls by this factor in each iteration.
_WEIGHT_DECAY = 0.95
# A run ends with a limit missed only once the miss has settled this many times more closely than
# the objective must.
_MISS_STRICTNESS = 10
# The most objective that is given for a frequency or a buckling factor, as a share for each share
# of the limit. One that cannot be met then gives way before the volume does.
_MODAL_COST = 50.0
# The same where tuning follows. It makes a lattice up to three times as stiff, so a limit that the
# continuum cannot meet may well be met as built, and must not spoil the design that it starts from.
_MODAL_COST_BEFORE_TUNING = 3.0


@dataclass(frozen=True)
class _MeasuredEvaluation(Evaluation):
    """An evaluation, with what `advance` needs from it."""

    projection: Projection
    objective: Measure
    constraints: list[Measure]
    worst_ratio: float  # the highest value / limit among the constraints


class MovingAsymptotes:
    """A `Method` for any objective and limits.

    Its state's fields are the unfiltered variables, as "design", and the memory of the asymptotes.
    Its numbers are each iteration's objective and worst ratio, as "objectives" and "excesses", and
    each p-norm's scale, as "ratios". The last step's "multipliers" may be missing.
    """

    def __init__(self, continuum: Continuum) -> None:
        case = continuum.problem.case
        self._continuum, self._settings, self._bounds = continuum, case.optimizer, bounds(case)
        self._filter, self._symmetry = Filter(continuum), Symmetry(continuum)
        self._modal_measures, self._is_tuned = ModalMeasures(continuum), case.is_tuned
        self._skips_void = may_skip_void(case)
        self._objective = "volume_fraction" if case.optimizer.objective == "mass" else "compliance"
        # With γ held at 1 there is no topology to form, and no need to sharpen slowly.
        self._continuation = 1 if case.design.mode == "grading" else _CONTINUATION
        if round(_USUAL_MOVE / case.optimizer.move) >= 2:
            self._continuation *= 2
        self.state = State(
            {"design": first_design(continuum)}, {"objectives": [], "excesses": [], "ratios": {}}
        )

    def evaluate(self) -> Evaluation:
        numbers, tolerance = self.state.numbers, self._settings.tolerance
        progress = min(len(numbers["objectives"]) / self._continuation, 1)
        sharpness = self._settings.projection * progress**2
        exponent = _FIRST_EXPONENT * (_LAST_EXPONENT / _FIRST_EXPONENT) ** progress

        projection = Projection(self._filter, self._bounds, self.state.fields["design"], sharpness)
        response = self._continuum.analyse(projection.design, skips_void=self._skips_void)
        found = list(measures(self._continuum, response, exponent))
        found += self._modal_measures(response, exponent, is_forming=progress < 1)
        objective = next(measure for measure in found if measure.name == self._objective)
        constraints = [measure for measure in found if measure.limit is not None]
        binding = [each for each in constraints if not (each.is_reciprocal and self._is_tuned)]
        limits = [measure.against_limit() for measure in binding]
        worst_ratio = max((limit.ratio for limit in limits), default=0.0)

        # Only the iterations after the continuation count toward convergence.
        objectives = [*numbers["objectives"][self._continuation :], objective.value]
        finished = has_settled(objectives, tolerance) and (
            all(limit.met for limit in limits)
            or has_settled([*numbers["excesses"], worst_ratio], tolerance / _MISS_STRICTNESS)
        )
        return _MeasuredEvaluation(
            response, limits, finished, projection, objective, constraints, worst_ratio
        )

    def advance(self, evaluation: Evaluation) -> int:
        assert isinstance(evaluation, _MeasuredEvaluation)
        fields, numbers = self.state.fields, self.state.numbers
        objective, constraints = evaluation.objective, evaluation.constraints

        # Scale the objective to about 1, and each constraint to 1 at its limit.
        is_compliance = self._objective == "compliance"  # which a moved support can take through 0
        size = self._continuum.energy(evaluation.response) if is_compliance else objective.value
        scales = [1 / size, *map(self._constraint_scale, constraints)]
        values, gradients, steps = [], [], 0
        for measure, scale in zip([objective, *constraints], scales, strict=True):
            gradient, adjoint_steps = measure.gradient()
            ratio = scale * measure.smooth
            if measure.is_reciprocal and ratio > 1:  # a far miss must not outweigh the volume
                ratio, scale = 1 + math.log(ratio), scale / ratio
            values.append(ratio - 1)
            gradients.append(self._symmetric(evaluation.projection.chain_rule(scale * gradient)))
            steps += adjoint_steps

        variables, weight = fields["design"], self._objective_weight(constraints)
        is_relative = self._settings.move_rule == "relative"
        known = numbers.get("multipliers", {})
        multipliers = np.array([known.get(measure.name, 1.0) for measure in constraints])
        fields["design"] = asymptotes.step(
            self._continuum.comm,
            fields,
            variables,
            bounds=(self._bounds[:, :1], self._bounds[:, 1:]),
            move=self._settings.move * (variables if is_relative else 1.0),
            values=np.array(values),
            gradients=np.array(gradients),
            objective_weight=weight,
            costs=np.array([self._cost(measure, weight) for measure in constraints]),
            first_multipliers=multipliers,
            multipliers_out=multipliers,
        )
        pairs = zip(constraints, multipliers.tolist(), strict=True)
        numbers["multipliers"] = {measure.name: value for measure, value in pairs}
        numbers["objectives"].append(objective.value)
        numbers["excesses"].append(evaluation.worst_ratio)
        return steps

    def _cost(self, measure: Measure, objective_weight: float) -> float:
        if not measure.is_reciprocal:
            return asymptotes.C
        return _MODAL_COST_BEFORE_TUNING * objective_weight if self._is_tuned else _MODAL_COST

    def _symmetric(self, gradient: Floats) -> Floats:
        """The gradient, averaged per volume with its mirror images."""
        if not self._continuum.problem.mirrors:
            return gradient
        volumes = self._continuum.volumes
        return self._symmetry(gradient / volumes) * volumes

    def _objective_weight(self, constraints: list[Measure]) -> float:
        """How strongly the objective moves the design in this step, from 0 to 1.

        When one cell's stress is far above the rest, the p-norm's gradient ignores every other
        cell, and the objective would remove material there unchecked. So the weight is lowered
        until that peak is down. It also decays after the continuation, while the constraints keep
        their full effect, so that the design comes to rest within them.
        """
        local = [each for each in constraints if each.is_maximum and not each.is_reciprocal]
        maxima = [measure.against_limit() for measure in local]
        excess = max((maximum.ratio - 1 for maximum in maxima), default=0)
        late_iterations = max(len(self.state.numbers["objectives"]) - self._continuation, 0)
        return math.exp(-max(excess / _ALLOWED_EXCESS - 1, 0)) * _WEIGHT_DECAY**late_iterations

    def _constraint_scale(self, measure: Measure) -> float:
        """The factor that brings `measure.smooth` to 1 at the limit. Updates the state's "ratios".

        A p-norm is above the true maximum, so it is rescaled by a running mean of their ratio, as
        in C. Le, J. Norato, T. Bruns, C. Ha and D. Tortorelli, "Stress-based topology optimization
        for continua", Struct. Multidisc. Optim. 41 (2010).
        """
        assert measure.limit is not None
        if not measure.is_maximum:
            return 1 / measure.limit
        ratios: dict[str, float] = self.state.numbers["ratios"]
        ratio = measure.value / measure.smooth
        ratios[measure.name] = (ratio + ratios.get(measure.name, ratio)) / 2
        return ratios[measure.name] / (measure.limit * (1 - _MARGIN))


def may_skip_void(case: Case) -> bool:
    """Not if the case looks at what happens there, or asks for solves that can tell the floor."""
    limits, counts_skin = case.limits, case.lattice and case.lattice.count_skin
    is_watched = limits.displacement or limits.frequency or limits.buckling_factor
    is_seen = is_watched or counts_skin or case.output.time_series
    return not is_seen and case.solver.tolerance > STIFFNESS_FLOOR
