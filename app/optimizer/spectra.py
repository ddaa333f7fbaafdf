"""The vibration and the buckling of a design, with their derivatives. Everything is collective.

Each is a set of eigenvalues μ of A φ = μ K φ: see forms/modes. With φᵀK φ = 1, a simple one has
the derivative dμ = φᵀ(dA − μ dK) φ. A repeated one has none, but a symmetric function of all of
them has, and the same formula gives it (Torii and de Faria, Structural and Multidisciplinary
Optimization 56, 2017).
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from mpi4py import MPI

from lattopt.case.conditions import conditions_of
from lattopt.forms.modes.carried import CarriedInertia
from lattopt.forms.modes.eigen import largest_eigenpairs
from lattopt.forms.modes.fading import SLIVER, VOID, fading
from lattopt.forms.modes.forms import ModalForms, modal_forms
from lattopt.forms.modes.measures import buckling_floors
from lattopt.forms.modes.pencil import Product
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce
from lattopt.optimizer.continuum import Continuum, Response

_FRESH_START_EVERY = 25  # solves; the modes of the design before can hide one that has come down


@dataclass(frozen=True)
class Spectrum:
    values: Floats  # μ, descending
    shapes: list[Floats]  # with φᵀK φ = 1, each (nodes, dim)
    steps: int


class Spectra:
    """Its methods take the continuum's latest response, and the index of a load case.

    Each solve starts from the modes of the one before.
    """

    def __init__(
        self, continuum: Continuum, filled: Floats | None = None, *, is_weighted: bool = False
    ) -> None:
        """`filled` is the relative stiffness of voxels that a solid fills in part, (cells,).

        For `is_weighted`, see `largest_eigenpairs`.
        """
        self._continuum, self._is_weighted = continuum, is_weighted
        self._sliver_fade = 1.0 if filled is None else fading(filled, SLIVER)[0]
        self._starts: dict[tuple[str, int], Floats] = {}
        self._solves = Counter[tuple[str, int]]()

    @property
    def mounted_cases(self) -> list[int]:
        """The first load case of each set of supports."""
        conditions = self._continuum.problem.conditions
        names = [case.name for case in conditions.load_cases]
        return list(map(names.index, conditions.mounted_cases()))

    def vibration(self, response: Response, index: int, count: int, tolerance: float) -> Spectrum:
        """μ = 1 / ω², under the supports of that load case."""
        gamma, kappa = response.design
        relative = self._continuum.to_all_cells(gamma * fading(gamma, VOID)[0] * kappa, 1.0)
        of_part, carried = self._forms.mass(self._mass_density * relative), self._carried

        def mass(shape: Floats) -> Floats:
            return carried.add_to(of_part(shape), shape)

        return self._solve(("vibration", index), mass, count, tolerance)

    def vibration_gradient(self, response: Response, spectrum: Spectrum, weights: Floats) -> Floats:
        """Of Σ weights × μ."""
        gamma, kappa = response.design
        fade, fade_slope = fading(gamma, VOID)
        by_density = self._mass_density * self._forms.mass_slopes(spectrum.shapes, list(weights))
        gradient = np.array([(fade + gamma * fade_slope) * kappa, gamma * fade])
        gradient *= self._continuum.to_design_cells(by_density)
        return gradient - self._through_stiffness(response, spectrum, weights)

    def buckling(
        self, response: Response, index: int, count: int, tolerance: float, least: float = 0.0
    ) -> Spectrum:
        """μ = 1 / the buckling factor, if above `least`. A case that cannot buckle has none."""
        continuum, u = self._continuum, response.solutions[index].displacement
        fade = continuum.to_all_cells(fading(response.design[0], VOID)[0], 1.0)
        fade *= self._sliver_fade
        energies = continuum.analysis.energies(u).sum(axis=0) / continuum.domain.volumes
        strains = fade * np.sqrt(energies.clip(0) / 2)
        peak = reduce(continuum.comm, strains.max(initial=0), MPI.MAX)
        if not peak:
            return Spectrum(np.empty(0), [], 0)
        softening = self._forms.stress_stiffness(fade * response.moduli, -u)
        return self._solve(
            ("buckling", index), softening, count, tolerance, buckling_floors(peak, least)
        )

    def buckling_gradient(
        self, response: Response, index: int, spectrum: Spectrum, weights: Floats
    ) -> tuple[Floats, int]:
        """Of Σ weights × μ, and the solver's steps."""
        continuum, u = self._continuum, response.solutions[index].displacement
        fade, fade_slope = fading(response.design[0], VOID)
        all_fades = continuum.to_all_cells(fade, 1.0)
        by_moduli, by_displacement = self._forms.stress_slopes(
            all_fades * response.moduli, u, spectrum.shapes, list(-weights)
        )
        gradient, steps = continuum.adjoint_gradient(response, index, by_displacement, "buckling")
        gradient += continuum.stiffness_gradient(response, all_fades * by_moduli)
        by_fade = np.einsum("mi,mi->i", response.moduli, by_moduli)
        gradient[0] += fade_slope * continuum.to_design_cells(by_fade)
        return gradient - self._through_stiffness(response, spectrum, weights), steps

    def void_share(self, response: Response, shape: Floats) -> float:
        """The share of a mode's energy that lies in cells whose mass has faded."""
        continuum = self._continuum
        energies = np.einsum("mi,mi->i", response.moduli, continuum.analysis.energies(shape))
        is_void = response.design[0] < VOID
        return float(reduce(continuum.comm, continuum.to_design_cells(energies)[is_void].sum()))

    def _through_stiffness(self, response: Response, spectrum: Spectrum, weights: Floats) -> Floats:
        """Σ weights × μ φᵀdK φ"""
        energies = np.zeros(response.moduli.shape)
        for factor, shape in zip(weights * spectrum.values, spectrum.shapes, strict=True):
            energies += factor * self._continuum.analysis.energies(shape)
        return self._continuum.stiffness_gradient(response, energies)

    def _solve(
        self,
        key: tuple[str, int],
        product: Product,
        count: int,
        tolerance: float,
        floors: tuple[float, float] = (0.0, 0.0),
    ) -> Spectrum:
        continuum = self._continuum
        shape, name = continuum.problem.conditions.shape, continuum.problem.load_cases[key[1]].name
        if self._solves[key] % _FRESH_START_EVERY == 0:
            self._starts.pop(key, None)
        self._solves[key] += 1
        pairs = largest_eigenpairs(
            continuum.statics.stiffness(name, continuum.tolerance),
            lambda x: product(x.reshape(shape)).ravel(),
            count,
            tolerance,
            floors=floors,
            start=self._starts.pop(key, None),
            is_weighted=self._is_weighted,
        )
        self._starts[key] = pairs.vectors
        shapes = [vector.reshape(shape) for vector in pairs.vectors]
        return Spectrum(pairs.values, shapes, pairs.steps)

    @property
    def _mass_density(self) -> float:
        return self._continuum.problem.case.material.mass_density or 0.0

    @cached_property
    def _forms(self) -> ModalForms:
        return modal_forms(self._continuum.domain, len(self._continuum.material.solid))

    @cached_property
    def _carried(self) -> CarriedInertia:
        problem = self._continuum.problem
        masses = conditions_of(problem.case, problem.part.dim).masses
        return CarriedInertia(masses, problem.boundary, problem.extrusion)
