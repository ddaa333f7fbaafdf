"""What an iteration needs of the struts' shape alone. Another rank finds it during the solves."""

from dataclasses import dataclass

from mpi4py import MPI

from lattopt.forms.as_built.differentiable_struts import DifferentiableStruts, Gradient
from lattopt.meshes.runtime import team
from lattopt.meshes.runtime.arrays import Ints, Mask
from lattopt.tuning.additions import missing_pairs
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.clearance import Clearance
from lattopt.tuning.density import LocalDensity
from lattopt.tuning.schedule import Phase
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task
from lattopt.tuning.turnover import turnover_of

_DENSITY_MARGIN = 0.04  # at most: a wider one would leave no room for the planned mass


@dataclass(frozen=True)
class CrowdingTerms:
    """The value is the penalty on clearance, plus the term of the limit on the local density."""

    value: float
    gradient: Gradient
    density: BuiltLimit
    volume_gradient: Gradient
    missing_pairs: Ints  # of joints, between which a strut may be added


class Crowding:
    """It holds only arrays, so that it can be sent to other ranks."""

    def __init__(self, task: Task) -> None:
        self._clearance, self._density = Clearance(task), LocalDensity(task)
        self._most_dense = task.table.max_density
        self._neighbours = turnover_of(task).neighbours if task.table.remove_struts else 0

    def on_all_ranks(self) -> "team.Resident[Crowding]":
        return team.Resident(_kept, self)

    def terms(self, state: TuningState, at_surface: Mask, phase: Phase) -> CrowdingTerms:
        model = DifferentiableStruts(state.struts)
        ratios = self._density(model) / self._most_dense
        density = BuiltLimit("local density", self._most_dense, ratios, most_margin=_DENSITY_MARGIN)
        value = density.term(state, phase)
        value = value + phase.clearance * self._clearance.penalty(model, at_surface)
        neighbours = self._neighbours if phase.changes_topology else 0
        return CrowdingTerms(
            value=float(value.detach()),
            gradient=model.gradient(value),
            density=density.detached(),
            volume_gradient=model.gradient(model.volumes.sum()),
            missing_pairs=missing_pairs(state.struts, neighbours),
        )


def _kept(_: MPI.Comm, crowding: Crowding) -> Crowding:
    return crowding
