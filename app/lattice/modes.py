"""The natural frequencies and buckling factors of the part as built."""

import logging
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from lattopt.forms.as_built.boundary import BuiltBoundary
from lattopt.forms.as_built.dofs import TRANSLATIONS
from lattopt.forms.as_built.modes import BuiltModes, BuiltShape, Inertia
from lattopt.forms.as_built.solve import Deformation
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.as_built.tied import TiedSolver
from lattopt.forms.conditions.nodal import NodalConditions
from lattopt.forms.modes import measures
from lattopt.forms.modes.carried import CarriedInertia
from lattopt.forms.solvers.analysis import Stalled
from lattopt.lattice.job import Job
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.errors import RunError

logger = logging.getLogger(__name__)


@dataclass
class ModesAsBuilt:
    """The fields are for the file of the struts, and are scaled for display."""

    frequencies: list[float] | None = None
    buckling_factors: dict[str, float] = field(default_factory=dict)  # of cases that can buckle
    on_joints: dict[str, Floats] = field(default_factory=dict)
    on_struts: dict[str, Floats] = field(default_factory=dict)

    @property
    def buckling_factor(self) -> float | None:
        return min(self.buckling_factors.values(), default=None)


def inertia_of(job: Job, boundary: BuiltBoundary, volume: float) -> Inertia:
    """A 2D case gives its masses for each unit of thickness, as it does its loads."""
    carried = CarriedInertia(job.conditions.masses, boundary, job.extrusion)
    return Inertia(job.conditions.mass_density, volume, carried)


def modes_as_built(
    job: Job,
    structure: Structure,
    boundary: BuiltBoundary,
    conditions: NodalConditions,
    deformations: Mapping[str, Deformation],
    volume: float,
) -> ModesAsBuilt:
    """What the case asks for. Raises `RunError` if a solve does not converge."""
    found = ModesAsBuilt()
    if not (job.case.mode_count or job.case.finds_buckling):
        return found
    logger.info("finding the beams' modes", extra={"is_progress": True})
    shapes: dict[str, BuiltShape] = {}
    try:
        with closing(TiedSolver(structure, conditions)) as solver:
            modes = BuiltModes(structure, conditions, solver)
            if job.case.mode_count:
                inertia = inertia_of(job, boundary, volume)
                shapes |= _add_vibration(found, modes, inertia, job.case.mode_count)
            if job.case.finds_buckling:
                shapes |= _add_buckling(found, modes, deformations)
    except Stalled as stall:
        raise RunError(f"the modes of the lattice as built were not found: {stall}") from stall
    for name, shape in shapes.items():
        _add_fields(found, name, structure, shape)
    return found


def _add_vibration(
    found: ModesAsBuilt, modes: BuiltModes, inertia: Inertia, count: int
) -> dict[str, BuiltShape]:
    """Under the supports that give the lowest first frequency."""
    tolerance = measures.FREQUENCY_TOLERANCE
    spectra = [modes.vibration(case, inertia, count, tolerance) for case in modes.mounted_cases]
    lowest = max(spectra, key=lambda each: each.values[0])
    found.frequencies = measures.frequencies_of(lowest.values)
    return dict(zip(measures.shape_names(len(lowest.values)), lowest.shapes, strict=True))


def _add_buckling(
    found: ModesAsBuilt, modes: BuiltModes, deformations: Mapping[str, Deformation]
) -> dict[str, BuiltShape]:
    shapes = {}
    for case, deformation in deformations.items():
        spectrum = modes.buckling(case, deformation.displacement, 1, measures.BUCKLING_TOLERANCE)
        if len(spectrum.values):
            found.buckling_factors[case] = float(1 / spectrum.values[0])
            shapes[case] = spectrum.shapes[0]
    names = measures.buckling_names(found.buckling_factors, len(deformations))
    return {name: shapes[case] for name, case in names.items()}


def _add_fields(found: ModesAsBuilt, name: str, structure: Structure, shape: BuiltShape) -> None:
    """A strut's "bow" in the file is how far its middle moves off its chord."""
    struts, joints = structure.struts, shape.nodal[structure.dofs.joints]
    turn = np.diff(joints[struts.ends][..., 3:], axis=1)[:, 0]
    middles = shape.bows - struts.lengths[:, None] * np.cross(turn, struts.directions) / 8
    translations = joints[:, TRANSLATIONS]
    at_middles = translations[struts.ends].mean(axis=1) + middles
    scale = measures.display_scale(np.vstack([translations, at_middles]))
    found.on_joints[name], found.on_struts[f"{name}_bow"] = scale * translations, scale * middles
