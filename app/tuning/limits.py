"""The case's limits on the part as built."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from lattopt.case.conditions import to_region
from lattopt.forms.as_built.boundary import BuiltBoundary
from lattopt.forms.as_built.differentiable import DifferentiableStructure, Modes
from lattopt.forms.as_built.differentiable_struts import norm
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.forms.conditions.description import in_load_case
from lattopt.lattice.analysis import counted_bricks, excluded
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.task import Task

# Under `limits.buckling_factor`, each strut must bear that multiple of its force as a column that
# is clamped at one end and pinned at the other. That is twice the pinned load. The few lowest modes
# could not speak for thousands of struts.
_END_FIXITY = 2.0
# Mending sees to single struts of a proved part, so tuning leaves them no margin of stress.
_PROVED_MARGIN = 0.0


class BuiltLimits:
    def __init__(self, task: Task) -> None:
        self._task, self._table = task, task.job.case.limits
        self._bricks = torch.as_tensor(counted_bricks(task.job, task.bricks))

    def of_compliance(self, compliance: Tensor) -> Iterator[BuiltLimit]:
        if limit := self._table.compliance:
            yield BuiltLimit("compliance", limit, compliance / limit)

    def of_case(
        self,
        name: str,
        model: DifferentiableStructure,
        boundary: BuiltBoundary,
        displacement: Tensor,
        forces: Modes,
    ) -> Iterator[BuiltLimit]:
        job = self._task.job
        in_case = in_load_case(name, len(job.conditions.load_cases))
        if name in self._task.buckling_cases:
            yield BuiltLimit(f"strut buckling{in_case}", 1.0, model.buckling_ratios(forces), True)
        if factor := self._table.buckling_factor:
            ratios = factor / _END_FIXITY * model.buckling_ratios(forces)
            yield BuiltLimit(f"strut buckling at the factor{in_case}", 1.0, ratios, True)
        if limit := self._table.stress:
            counted = torch.as_tensor(~excluded(job, model.structure.struts.middles))
            in_struts = model.strut_stresses(forces) * counted[:, None]
            margin = _PROVED_MARGIN if job.table.verify else 1.0
            yield BuiltLimit(f"stress{in_case}", limit, in_struts / limit, True, margin)
            if self._bricks.any():
                in_bricks = model.brick_stresses(displacement)[self._bricks]
                yield BuiltLimit(f"stress of the solid{in_case}", limit, in_bricks / limit)
        for number, entry in enumerate(self._table.displacement):
            if entry.case not in (None, name):
                continue
            label = entry.label("displacement", number)
            region = to_region(entry.region, job.case.domain.scale)
            nodes = boundary.contact(label, region).nodes
            moves = displacement[nodes, TRANSLATIONS]
            if entry.direction:
                direction = np.append(entry.direction, 0)[:3] / np.linalg.norm(entry.direction)
                moves = moves @ torch.as_tensor(direction)[:, None]
            yield BuiltLimit(label + in_case, entry.max, norm(moves).max() / entry.max)
