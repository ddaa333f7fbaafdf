"""The limits on the first frequency and on the buckling factor, as built.

The eigensolver finds the modes. PyTorch then differentiates each one's Rayleigh quotient with its
shape held, dμ = φᵀ(dA − μ dK) φ, and the merit's adjoint adds what acts through the displacement.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor

from lattopt.forms.as_built.beam_modes import BeamMotion, total
from lattopt.forms.as_built.boundary import BuiltBoundary
from lattopt.forms.as_built.differentiable import DifferentiableStructure
from lattopt.forms.as_built.modes import BuiltModes, BuiltShape, BuiltSpectrum
from lattopt.forms.as_built.tied import TiedSolver
from lattopt.forms.conditions.description import in_load_case
from lattopt.lattice.modes import inertia_of
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.tuning.built_limit import BuiltLimit
from lattopt.tuning.solved import SolvedCase
from lattopt.tuning.task import Task

MODES = 4  # of each kind: a column's two pairs, or what an optimum draws to its limit
TOLERANCE = 1e-4  # of the eigensolver, and about the error of an eigenvalue
_IGNORED = 0.6  # a buckling mode below this share of the limit is not looked for
_FRESH_START_EVERY = 10  # solves; the modes of the lattice before can hide one that has come down


class ModalLimits:
    """Each solve starts from the modes of the one before."""

    def __init__(self, task: Task) -> None:
        self._task, self._table = task, task.job.case.limits
        self._starts: dict[str, tuple[Struts, list[BuiltShape]]] = {}
        self._solves = Counter[str]()

    def __call__(
        self,
        solver: TiedSolver,
        model: DifferentiableStructure,
        boundary: BuiltBoundary,
        volume: Tensor,
        solved: list[SolvedCase],
    ) -> Iterator[BuiltLimit]:
        modes = BuiltModes(model.structure, solver.conditions, solver)
        if limit := self._table.frequency:
            for case in modes.mounted_cases:
                name = "frequency" + in_load_case(case, len(modes.mounted_cases))
                yield self._frequency(name, limit, case, modes, model, boundary, volume)
        if limit := self._table.buckling_factor:
            for each in solved:
                name = "buckling_factor" + in_load_case(each.case.name, len(solved))
                yield self._buckling(name, limit, each, modes, model)

    def _frequency(
        self,
        name: str,
        limit: float,
        case: str,
        modes: BuiltModes,
        model: DifferentiableStructure,
        boundary: BuiltBoundary,
        volume: Tensor,
    ) -> BuiltLimit:
        inertia = inertia_of(self._task.job, boundary, float(volume.detach()))
        start = self._start(name, model.structure.struts)
        spectrum = modes.vibration(case, inertia, MODES, TOLERANCE, start)
        cylinders = model.radii**2 * model.lengths
        left = volume - float(self._task.bricks.volumes.sum())
        masses = inertia.mass_density * left * cylinders / cylinders.sum()

        values = []
        for value, shape in zip(spectrum.values, spectrum.shapes, strict=True):
            kinetic = total(model.bowing.mass_terms(_motion(model, shape), masses))
            values.append(_eigenvalue(model, shape, value, kinetic))
        ratios = 2 * np.pi * limit * torch.stack(values).sqrt()
        return self._limit(name, limit, ratios, model, spectrum)

    def _buckling(
        self,
        name: str,
        limit: float,
        solved: SolvedCase,
        modes: BuiltModes,
        model: DifferentiableStructure,
    ) -> BuiltLimit:
        u, start = solved.displacement, self._start(name, model.structure.struts)
        arguments = solved.case.name, u.detach().numpy(), MODES, TOLERANCE, start
        spectrum = modes.buckling(*arguments, least=_IGNORED / limit)

        values = [torch.zeros((), dtype=torch.float64)] if not len(spectrum.values) else []
        for value, shape in zip(spectrum.values, spectrum.shapes, strict=True):
            of_struts = total(model.bowing.stress_terms(_motion(model, shape), solved.forces))
            of_bricks = (torch.as_tensor(modes.brick_stress_slopes(shape)) * u).sum()
            values.append(_eigenvalue(model, shape, value, -of_struts - of_bricks))
        return self._limit(name, limit, limit * torch.stack(values), model, spectrum)

    def _limit(
        self,
        name: str,
        limit: float,
        ratios: Tensor,
        model: DifferentiableStructure,
        spectrum: BuiltSpectrum,
    ) -> BuiltLimit:
        self._starts[name] = model.structure.struts, spectrum.shapes
        shapes = tuple(shape.nodal for shape in spectrum.shapes)
        return BuiltLimit(name, limit, ratios, is_modal=True, shapes=shapes)

    def _start(self, name: str, struts: Struts) -> list[BuiltShape]:
        """Joints and struts come and go, so each takes the motion of the nearest old one."""
        self._solves[name] += 1
        if name not in self._starts or self._solves[name] % _FRESH_START_EVERY == 0:
            return []
        old, shapes = self._starts[name]
        joints = KDTree(old.nodes).query(struts.nodes)[1]
        rows = KDTree(old.middles).query(struts.middles)[1]
        return [
            BuiltShape(
                np.vstack([each.nodal[joints], each.nodal[len(old.nodes) :]]), each.bows[rows]
            )
            for each in shapes
        ]


def _motion(model: DifferentiableStructure, shape: BuiltShape) -> BeamMotion:
    first, second = model.at_ends(model.tied(torch.as_tensor(shape.nodal)))
    return model.bowing.motion(first, second, torch.as_tensor(shape.bows))


def _eigenvalue(
    model: DifferentiableStructure, shape: BuiltShape, value: float, form: Tensor
) -> Tensor:
    """The value, with its derivative. `form` is what of φᵀA φ depends on the design."""
    deformations = model.deformations(torch.as_tensor(shape.nodal))
    of_bows = model.bowing.bow_stiffnesses @ torch.as_tensor(np.vecdot(shape.bows, shape.bows))
    energy = deformations.dot(model.forces(deformations)).sum()
    change = form - value * (energy + model.structure.youngs_modulus * of_bows)
    return value + (change - change.detach())
