"""What tuning minimizes, with its exact gradient by the adjoint method.

    merit = objective + the limits' terms + the penalties on clearance and overhang

The objective is the logarithm of the compliance or of the volume, so that every term is relative.
If a support is moved, the compliance may be negative, and is divided by the untuned energy instead.
With K u = f, the merit's gradient is ∂merit + λ·(∂f − ∂K u), where K λ is its derivative by u.
"""

from contextlib import closing
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from lattopt.forms.as_built.boundary import BuiltBoundary
from lattopt.forms.as_built.differentiable import DifferentiableStructure
from lattopt.forms.as_built.differentiable_struts import DifferentiableStruts, Gradient
from lattopt.forms.as_built.tied import TiedSolver
from lattopt.forms.conditions.nodal import NodalCase, discretize
from lattopt.forms.solvers.sparse import is_shared
from lattopt.lattice.analysis import elements_in
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.crowding import Crowding
from lattopt.tuning.importance import by_importance
from lattopt.tuning.limits import BuiltLimits
from lattopt.tuning.modal_limits import ModalLimits
from lattopt.tuning.overhang import overhang_penalty
from lattopt.tuning.placement import Placement, Roles
from lattopt.tuning.schedule import Phase
from lattopt.tuning.solved import SolvedCase
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task

_TOLERANCE = 1e-5  # of the solves, in energy
JUDGING_TOLERANCE = 1e-9  # of those that judge the limits, as in any analysis as built
# Ranks. The crowding takes longer than a second rank could save in the solves, so it comes first.
_MOST_SIDE_BY_SIDE = 2


@dataclass(frozen=True)
class Assessment:
    merit: float
    merit_gradient: Gradient
    volume: float  # of the whole part
    strut_volume: float  # as modelled
    volume_gradient: Gradient
    compliance: float
    limits: list[BuiltLimit]  # the case's own, and buckling
    density: BuiltLimit
    roles: Roles
    missing_pairs: Ints  # of joints that are near each other, and have no strut
    displacements: list[Floats]  # in each load case, (nodes, 6)
    # These are scaled so that each load case's energy is its importance.
    translations: list[Floats]  # of the joints, in each case
    energies: Floats  # of each strut, summed over the cases


class Merit:
    def __init__(
        self, task: Task, tolerance: float = _TOLERANCE, is_calibrated: bool = True
    ) -> None:
        """If it `is_calibrated`, the limits take the factors that a proof has left in the state."""
        self.task, self.tolerance, self._is_calibrated = task, tolerance, is_calibrated
        self._boundary = BuiltBoundary(task.structure(Struts.none()), task.job.sampler, np.inf)
        self.placement = Placement(task)
        self._crowding = Crowding(task).on_all_ranks()
        self._limits, self._modal_limits = BuiltLimits(task), ModalLimits(task)

    def __call__(self, state: TuningState, phase: Phase) -> Assessment:
        task, job = self.task, self.task.job
        structure = task.structure(state.struts)
        boundary = self._boundary.with_struts_of(structure)
        conditions = discretize(job.conditions, boundary)
        roles = self.placement.roles(state.struts, conditions)
        crowding = self._crowding.begin(Crowding.terms, state, roles.at_surface, phase)
        if self._crowding.size > _MOST_SIDE_BY_SIDE and is_shared(int(structure.independent.sum())):
            crowding.result()  # which frees all ranks for the solves
        model = DifferentiableStructure(structure)
        strut_volume = model.volumes.sum()
        volume = strut_volume + state.volume_offset

        with closing(TiedSolver(structure, conditions)) as solver:
            solved = [
                self._solve(solver, case, model, volume, state.displacement(number))
                for number, case in enumerate(conditions.load_cases)
            ]
            works = torch.stack([each.case.weight * each.work for each in solved])
            compliance = works.sum() / job.extrusion
            limits = list(self._limits.of_compliance(compliance))
            for each in solved:
                limits += self._limits.of_case(
                    each.case.name, model, boundary, each.displacement, each.forces
                )
            limits += self._modal_limits(solver, model, boundary, volume, solved)
            if self._is_calibrated:
                limits = [limit.calibrated(state) for limit in limits]

            merit = compliance / task.energy if task.has_moved_supports else compliance.log()
            if task.minimizes_mass:
                merit = volume.log() + phase.stiffness * merit
            for limit in limits:
                merit = merit + limit.term(state, phase)
            equilibrium = self._adjoint_terms(solver, model, solved, merit)
        if task.rule:
            overhang = overhang_penalty(task, task.rule, model, state)
            merit = merit + phase.overhang * overhang

        translations, energies = by_importance(task, state, model, solved, limits)
        gradient = model.gradient(merit + equilibrium)
        crowded = crowding.result()
        return Assessment(
            merit=float(merit.detach()) + crowded.value,
            merit_gradient=gradient + crowded.gradient,
            volume=float(volume.detach()),
            strut_volume=float(strut_volume.detach()),
            volume_gradient=crowded.volume_gradient,
            compliance=float(compliance.detach()),
            limits=[limit.detached() for limit in limits],
            density=crowded.density,
            roles=roles,
            missing_pairs=crowded.missing_pairs,
            displacements=[each.displacement.detach().numpy() for each in solved],
            translations=translations,
            energies=energies,
        )

    def _solve(
        self,
        solver: TiedSolver,
        case: NodalCase,
        model: DifferentiableStructure,
        volume: Tensor,
        start: Floats | None,
    ) -> SolvedCase:
        load = self._load(case, model, volume)
        solution = solver.solve(case.name, load.detach().numpy(), self.tolerance, start)
        displacement = torch.as_tensor(solution.displacement)
        energy = 2 * float((load.detach() * displacement).sum()) - solution.compliance
        work = torch.tensor(solution.compliance, dtype=torch.float64, requires_grad=True)
        forces = model.forces(model.deformations(displacement.requires_grad_()))
        return SolvedCase(case, load, displacement, work, energy, forces)

    def _adjoint_terms(
        self,
        solver: TiedSolver,
        model: DifferentiableStructure,
        solved: list[SolvedCase],
        merit: Tensor,
    ) -> Tensor:
        """Σ λ·(f − K u) over the cases. Its gradient is what a change of u adds to the merit's."""
        leaves = [leaf for each in solved for leaf in (each.work, each.displacement)]
        slopes = torch.autograd.grad(merit, leaves, retain_graph=True, materialize_grads=True)
        terms = []
        for each, by_work, by_displacement in zip(solved, slopes[::2], slopes[1::2], strict=True):
            adjoint = by_work * each.displacement.detach()
            if by_displacement.any():
                slope = by_displacement.numpy()
                solution = solver.solve_adjoint(each.case.name, slope, self.tolerance)
                adjoint = adjoint + torch.as_tensor(solution)
            terms.append((model.tied(adjoint) * each.load).sum())
            terms.append(-model.deformations(adjoint).dot(each.forces).sum())
            terms.append(by_work * (model.tied(each.displacement) * each.load).sum())  # u·∂f
        return torch.stack(terms).sum()

    def _load(self, case: NodalCase, model: DifferentiableStructure, volume: Tensor) -> Tensor:
        load = torch.as_tensor(case.forces)
        for body_force in case.body_forces:
            chosen = elements_in(self.task.job, model.structure, body_force.region)
            strut_volume = volume - float(self.task.bricks.volumes.sum())
            vector = np.pad(body_force.vector, (0, load.shape[1] - len(body_force.vector)))
            volumes = model.self_weight_volumes(strut_volume, chosen)
            load = load + torch.outer(volumes, torch.as_tensor(vector))
        return load


def modelled_volume(struts: Struts) -> float:
    """Of the struts, by the smooth model that the merit uses."""
    return float(DifferentiableStruts(struts).volumes.detach().sum())
