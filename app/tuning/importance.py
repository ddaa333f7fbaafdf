"""How much each strut matters, and how the joints move: what removal and addition go by."""

import numpy as np
import torch

from lattopt.forms.as_built.differentiable import DifferentiableStructure
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.meshes.runtime.arrays import Floats
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.solved import SolvedCase
from lattopt.tuning.state import TuningState
from lattopt.tuning.task import Task


def by_importance(
    task: Task,
    state: TuningState,
    model: DifferentiableStructure,
    solved: list[SolvedCase],
    limits: list[BuiltLimit],
) -> tuple[list[Floats], Floats]:
    """The translations and the energies, of the load cases and of the modes at a limit.

    Under limits a load case counts whatever its weight. Together they count as 1, and a mode as
    much as its limit presses on the merit.
    """
    has_limits = task.job.case.limits.given
    weights = np.array([1.0 if has_limits else each.case.weight for each in solved])
    weights /= weights @ [each.energy for each in solved]
    motions = [
        (weight, each.displacement.detach().numpy(), each.forces)
        for weight, each in zip(weights, solved, strict=True)
    ]
    whole, translations, energies = 1.0, [], np.zeros(len(model.radii))
    with torch.no_grad():
        for limit in (limit for limit in limits if limit.shapes):
            pressures = limit.pressures(state)
            for pressure, shape in zip(pressures, limit.shapes, strict=True):
                if pressure > 0:
                    forces = model.forces(model.deformations(torch.as_tensor(shape)))
                    motions.append((pressure, shape, forces))
                    whole += pressure
        for weight, displacement, forces in motions:
            of_joints = displacement[model.structure.dofs.joints]
            translations.append((weight / whole) ** 0.5 * of_joints[:, TRANSLATIONS])
            energies += weight / whole * model.energies(forces).numpy()
    return translations, energies
