"""A problem's cells as plain solid material, in the terms that the optimizer's analysis takes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from lattopt.forms.plane import Curve
from lattopt.meshes.runtime.arrays import Floats, Mask
from lattopt.optimizer.continuum import Continuum
from lattopt.optimizer.curves import MaterialCurves
from lattopt.optimizer.setup import build_statics
from lattopt.problem import Problem

if TYPE_CHECKING:  # every run needs this module, and only some need Numba
    from lattopt.analyse.filled import FilledVoxels
    from lattopt.analyse.specimen import Specimen

_MOSTLY_FULL = 0.5  # the stress and the displacement of emptier cells mean little


@dataclass(frozen=True)
class SolidProblem:
    """As a design it has γ = 1, and κ is the share of each cell that the solid fills."""

    problem: Problem  # in which every cell is designable
    shares: Floats  # (cells,)
    stiffness: Floats  # (cells,): relative to a full cell's
    voxels: FilledVoxels | None = None  # if its cells are partly filled
    specimen: Specimen | None = None  # likewise

    @classmethod
    def full(cls, problem: Problem) -> SolidProblem:
        ones = np.broadcast_to(1.0, problem.domain.cells.owned)
        return cls(replace(problem, designable=ones > 0), ones, ones)

    @property
    def design(self) -> Floats:
        return np.array([np.ones_like(self.shares), self.shares])

    @property
    def mostly_full(self) -> Mask:
        return self.shares > _MOSTLY_FULL

    def continuum(self) -> Continuum:
        """It can analyse only `design`. Collective. The caller must close its statics."""
        case = self.problem.case
        problem = replace(self.problem, case=case.model_copy(update={"lattice": None}))
        material = self._material(case.material.youngs_modulus, case.material.poissons_ratio)
        if problem.domain.dim == 2 and case.domain.plane == "stress":
            material = material.in_plane_stress()
        bulk, shear = material.solid[:2]
        bending = (float(bulk / shear), 1.0) if self.voxels else None
        statics = build_statics(problem, len(material.solid), bending)
        return Continuum(problem, material, statics, self.stiffness)

    def _material(self, youngs_modulus: float, poissons_ratio: float) -> MaterialCurves:
        bulk, shear = youngs_modulus / np.array([3 - 6 * poissons_ratio, 2 + 2 * poissons_ratio])
        moduli, weights = np.array([bulk, shear]), np.array([0, 3 * shear**2])

        def by_cell(values: Floats) -> Curve:
            return values, np.broadcast_to(0.0, values.shape)

        return MaterialCurves(
            solid=moduli,
            moduli=lambda share: by_cell(np.outer(moduli, np.ones_like(share))),
            stress_weights=lambda share: by_cell(np.outer(weights, share > _MOSTLY_FULL)),
            buckling_stress=lambda kappa: by_cell(np.full(len(kappa), np.inf)),  # it has no struts
            solid_stress_weights=weights,
        )
