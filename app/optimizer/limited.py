"""Mass or compliance under limits, by moving asymptotes on a filtered and projected design."""

import os

import numpy as np

from lattopt.meshes.arrays import Floats
from lattopt.optimizer import asymptotes
from lattopt.optimizer.measures import Measure, measures
from lattopt.optimizer.method import State, Verdict, has_settled
from lattopt.optimizer.smoothing import Filter, Symmetry
from lattopt.optimizer.structure import Structure
from lattopt.optimizer.variables import bounds

_STAGE = int(os.environ.get("STAGE", 40))  # the most iterations at one sharpness of the projection
_NORM = eval(
    os.environ.get("NORM", "(8.0, 32.0)")
)  # the exponent of the smooth maxima, in the first stage and in the last
_MARGIN = 0.005  # by which a maximum is aimed below its limit, as it cannot be steered exactly
_COOLING = float(
    os.environ.get("COOL", 0.97)
)  # of the move limit, in each iteration past the last stage's first


class Projection:
    """From the variables to γ and κ: both are filtered, and γ is then pushed toward 0 and 1."""

    def __init__(self, smooth: Filter, limits: Floats, variables: Floats, sharpness: float) -> None:
        self._filter = smooth
        self.design = np.array([smooth(row) for row in variables])
        self._slope: Floats | float = 1.0
        if sharpness:
            curve, end = np.tanh(sharpness * (self.design[0] - 0.5)), np.tanh(sharpness / 2)
            self.design[0] = (1 + curve / end) / 2
            self._slope = sharpness * (1 - curve**2) / (2 * end)
        np.clip(self.design, limits[:, :1], limits[:, 1:], out=self.design)  # against round-off

    def pull_back(self, gradient: Floats) -> Floats:
        rows = gradient[0] * self._slope, gradient[1]
        return np.array([self._filter.transposed(row) for row in rows])


class MovingAsymptotes:
    """A `Method` for any objective and limits. The projection is sharpened in stages."""

    def __init__(self, structure: Structure, design: Floats) -> None:
        case = structure.problem.case
        self._structure, self._settings, self._bounds = structure, case.optimizer, bounds(case)
        self._filter, self._symmetry = Filter(structure), Symmetry(structure)
        final = case.optimizer.projection
        self._stages = [
            0.0,
            *(s for s in final / 2.0 ** np.arange(8, -1, -1) if s >= min(2, final)),
        ]
        self._objective = "volume_fraction" if case.optimizer.objective == "mass" else "compliance"
        numbers = {"stage": 0, "objectives": [], "excesses": [], "ratios": {}}
        self.state = State({"design": design}, numbers)

    def evaluate(self) -> Verdict:
        numbers = self.state.numbers
        stage, last = numbers["stage"], len(self._stages) - 1
        variables = self.state.fields["design"]
        self._projection = Projection(self._filter, self._bounds, variables, self._stages[stage])
        response = self._structure.respond(self._projection.design)
        exponent = _NORM[0] * (_NORM[1] / _NORM[0]) ** (stage / last)
        found = list(measures(self._structure, response, exponent))
        self._goal = next(measure for measure in found if measure.name == self._objective)
        self._limited = [measure for measure in found if measure.limit is not None]
        limits = [measure.verdict() for measure in self._limited]

        # A design that misses a limit is final only if the miss has stopped changing too.
        self._excess = max(limit.value / limit.limit for limit in limits)
        tolerance = self._settings.tolerance
        self._settled = has_settled([*numbers["objectives"], self._goal.value], tolerance) and (
            all(limit.met for limit in limits)
            or has_settled([*numbers["excesses"], self._excess], tolerance / 10)
        )
        return Verdict(response, limits, self._settled and stage == last)

    def advance(self, verdict: Verdict) -> int:
        fields, numbers, volumes = self.state.fields, self.state.numbers, self._structure.volumes
        scales = [1 / self._goal.value, *map(self._scale, self._limited)]
        values, gradients, steps = [], [], 0
        for measure, scale in zip([self._goal, *self._limited], scales, strict=True):
            gradient, taken = measure.gradient()
            per_volume = self._projection.pull_back(scale * gradient) / volumes
            values.append(scale * measure.smooth - 1)
            gradients.append(self._symmetry(per_volume) * volumes)
            steps += taken

        age, is_last = len(numbers["objectives"]), numbers["stage"] == len(self._stages) - 1
        design = fields["design"]
        move = self._settings.move * (design if self._settings.move_rule == "relative" else 1.0)
        if (is_last and len(self._limited) > 1) or self._objective != "compliance":
            move *= _COOLING ** max(age - _STAGE, 0)
        limits = self._bounds[:, :1], self._bounds[:, 1:]
        fields["design"] = asymptotes.step(
            self._structure.comm,
            fields,
            design,
            limits,
            move,
            np.array(values),
            np.array(gradients),
        )

        numbers["objectives"].append(self._goal.value)
        numbers["excesses"].append(self._excess)
        patience = _STAGE * max(1, 0.05 / self._settings.move)
        if not is_last and (self._settled or age + 1 >= patience):
            numbers |= {
                "stage": numbers["stage"] + 1,
                "objectives": [],
                "excesses": [],
                "ratios": {},
            }
        return steps

    def _scale(self, measure: Measure) -> float:
        """Brings a measure to 1 at its limit. A norm is rescaled to follow its true maximum."""
        assert measure.limit is not None
        if measure.smooth == measure.value:
            return 1 / measure.limit
        ratios, ratio = self.state.numbers["ratios"], measure.value / measure.smooth
        ratios[measure.name] = (ratio + ratios.get(measure.name, ratio)) / 2
        scale: float = ratios[measure.name] / (measure.limit * (1 - _MARGIN))
        return scale
