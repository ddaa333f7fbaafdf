"""The terms of the merit that need no solve. Another rank finds them while this one solves."""

from dataclasses import dataclass

from mpi4py import MPI

from lattopt.forms.as_built.differentiable_struts import DifferentiableStruts, Gradient
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.arrays import Mask
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.clearance import Clearance
from lattopt.tuning.density import LocalDensity
from lattopt.tuning.schedule import Phase
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task

_DENSITY_MARGIN = 0.04  # at most: a wider one would leave no room for the planned mass


@dataclass(frozen=True)
class CrowdingTerms:
    """The penalty on clearance, plus the term of the limit on the local density."""

    value: float
    gradient: Gradient
    density: BuiltLimit
    volume_gradient: Gradient


class Crowding:
    """It holds only arrays, so that it can be sent to other ranks."""

    def __init__(self, task: Task) -> None:
        self._clearance, self._density = Clearance(task), LocalDensity(task)
        self._most_dense = task.table.max_density

    def on_all_ranks(self) -> "team.Resident[Crowding]":
        return team.Resident(_kept, self)

    def terms(self, state: TuningState, at_surface: Mask, phase: Phase) -> CrowdingTerms:
        model = DifferentiableStruts(state.struts)
        ratios = self._density(model) / self._most_dense
        density = BuiltLimit("local density", self._most_dense, ratios, most_margin=_DENSITY_MARGIN)
        value = density.term(state, phase)
        value = value + phase.clearance * self._clearance.penalty(model, at_surface)
        return CrowdingTerms(
            value=float(value.detach()),
            gradient=model.gradient(value),
            density=density.detached(),
            volume_gradient=model.gradient(model.volumes.sum()),
        )


def _kept(_: MPI.Comm, crowding: Crowding) -> Crowding:
    return crowding
