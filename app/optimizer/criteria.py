"""Optimality criteria with a sensitivity filter: the least compliance at a given volume.

This is the method of Stollberg, Gangwar, Weeger and Schillinger (arXiv:2408.00510), and the
symbols are theirs. It extends to two variables a cell the update and the filter of O. Sigmund, "A
99 line topology optimization code written in Matlab", Struct. Multidisc. Optim. 21 (2001).
"""

import math

import numpy as np

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.native import kernels_beside
from lattopt.meshes.runtime.parallel import reduce
from lattopt.optimizer.continuum import Continuum, Response
from lattopt.optimizer.method import Evaluation, Limit, State, has_settled
from lattopt.optimizer.smoothing import Filter, Symmetry
from lattopt.optimizer.variables import bounds, first_design

# The search for the scale that meets the volume, which runs on the scale's logarithm.
_LOG_RANGE = 150.0  # at either end of ± this, every variable is at its move limit
_LOG_TOLERANCE = 1e-12  # a narrower bracket is round-off
_VOLUME_TOLERANCE = 1e-11  # relative; a little above the round-off of a sum over the cells
_STRIDE_GROWTH = 3  # of the longest step allowed, so that a far root is reached in a few steps
_LEAST_SLOPE = 1e-200  # relative; avoids dividing by zero when every variable is clipped


class OptimalityCriteria:
    """A `Method`. Its state holds the design, the averaged sensitivities and the compliances."""

    def __init__(self, continuum: Continuum) -> None:
        case = continuum.problem.case
        self._continuum, self._settings = continuum, case.optimizer
        self._fraction = case.design.volume_fraction or 1.0
        self._filter, self._symmetry = Filter(continuum), Symmetry(continuum)
        self._update = VolumeUpdate(
            continuum, bounds(case), case.optimizer.move, case.optimizer.move_rule == "relative"
        )
        self.state = State({"design": first_design(continuum)}, {"objectives": []})

    def evaluate(self) -> Evaluation:
        response = self._continuum.analyse(self.state.fields["design"])
        volume = Limit("volume_fraction", self._fraction, response.volume_fraction)
        objectives = [*self.state.numbers["objectives"], response.compliance]
        settled = has_settled(objectives, self._settings.tolerance)
        return Evaluation(response, [volume], settled and volume.met)

    def advance(self, evaluation: Evaluation) -> int:
        fields, response = self.state.fields, evaluation.response
        design = response.design

        # Averaging with the last iteration's sensitivities damps oscillation.
        alpha = self._filtered_sensitivities(response)
        if "sensitivity" in fields:
            alpha += fields["sensitivity"]
            alpha *= 0.5
        fields["sensitivity"] = alpha

        # γ ← γ (α̂γ / (Λ κ))^η and κ ← κ (α̂κ / (Λ γ))^η. The update finds the multiplier Λ.
        unscaled = alpha / design[::-1]
        unscaled **= self._settings.damping
        unscaled *= design
        fields["design"] = self._update(
            design, unscaled, self._fraction * (1 - response.skin_share)
        )
        self.state.numbers["objectives"].append(response.compliance)
        return 0

    def _filtered_sensitivities(self, response: Response) -> Floats:
        """α̂ = Σ H ρ α / (ρ Σ H V), where α is minus the compliance's gradient. It is per volume."""
        alpha = self._continuum.compliance_gradient(response)
        gamma, kappa = response.design
        batches = [batch.designable for batch in self._continuum.batches]
        for cells in batches:
            alpha[:, cells] *= -gamma[cells] * kappa[cells]
        for row in alpha:
            np.divide(self._filter.cone(row), self._filter.weights, out=row)
        for cells in batches:
            alpha[:, cells] /= gamma[cells] * kappa[cells]
        # Round-off can leave a negative value, of which the update could take no root.
        np.maximum(self._symmetry(alpha), 0, out=alpha)
        return alpha


class VolumeUpdate:
    """Finds the scale Λ^−η at which clip(scale · unscaled design) has the required volume.

    The clip is to the move limit and to `limits`, the variables' bounds as `variables.bounds` gives
    them. If no scale meets the volume, the result is the lightest or the heaviest design that the
    move limit allows.
    """

    def __init__(self, continuum: Continuum, limits: Floats, move: float, relative: bool) -> None:
        self._continuum = continuum
        self._rule = np.array([move, relative, *limits.ravel()])  # as criteria.c reads it
        self._kernels = kernels_beside(__file__)
        self._log_scale = 0.0  # the last solution, from which the next search starts

    def __call__(self, design: Floats, unscaled: Floats, fraction: float) -> Floats:
        """The next design, written over `unscaled`. Both are (2, designable cells). Collective.

        The search is Newton's method, with bisection where a step would leave the bracket.
        """
        target = fraction * self._continuum.total_volume
        below, above = -math.inf, math.inf
        log_scale, stride = self._log_scale, 1.0
        while above - below > _LOG_TOLERANCE and below < _LOG_RANGE and above > -_LOG_RANGE:
            scale = math.exp(log_scale)
            volume, slope = self._volume(design, unscaled, scale)
            if abs(volume - target) <= _VOLUME_TOLERANCE * target:
                self._log_scale = log_scale
                break
            if volume < target:
                below = log_scale
            else:
                above = log_scale
            newton_step = (target - volume) / max(slope, _LEAST_SLOPE * target)
            log_scale += min(max(newton_step, -stride), stride)
            if not below < log_scale < above:
                log_scale = (below + above) / 2
            stride = min(_STRIDE_GROWTH * stride, _LOG_RANGE)
        self._kernels["update"](design.shape[1], design, unscaled, self._rule, scale)
        return unscaled

    def _volume(self, design: Floats, unscaled: Floats, scale: float) -> tuple[float, float]:
        """The volume that this scale would give, and its derivative by the scale's logarithm."""
        continuum, sums = self._continuum, np.empty(2)
        volumes = continuum.volumes
        is_uniform = volumes.strides == (0,)
        weights = is_uniform, np.array(volumes[:1]) if is_uniform else volumes
        self._kernels["volume"](len(volumes), design, unscaled, *weights, self._rule, scale, sums)
        volume, slope = reduce(continuum.comm, sums).tolist()
        return volume, slope
