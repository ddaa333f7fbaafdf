"""The von Mises stress in the struts, and its derivatives.

Its square is a sum of a cell's energies, so its adjoint load is a product with a stiffness matrix
whose moduli are the stress weights. Neither analysis needs more than it already offers.
"""

import numpy as np

from lattopt.meshes.arrays import Floats
from lattopt.optimizer.structure import Response, Structure

_RELAXATION = 0.3


class StrutStress:
    """σ² = h(γ)² Σₘ wₘ(κ) eₘ, with e the energies per volume. Collective.

    h = γ / (ε + (1 − ε) γ) lets the stress vanish with the material, and overstresses grey cells.
    """

    def __init__(self, structure: Structure, response: Response) -> None:
        self._structure, self._response = structure, response
        gamma, kappa = response.design
        self._lattice = structure.material.stress_weights(kappa)
        self._divisor = _RELAXATION + (1 - _RELAXATION) * gamma
        self._share = (gamma / self._divisor) ** 2
        solid = structure.material.solid_stress_weights
        weights = structure.everywhere(self._share * self._lattice[0], solid)
        self._weights = weights / structure.domain.volumes

    def squared(self, index: int) -> tuple[Floats, Floats]:
        """σ² in each cell under one load case, and the energies that it was made from."""
        energies = self._structure.analysis.energies(self._response.solutions[index].displacement)
        return np.maximum(np.einsum("mi,mi->i", self._weights, energies), 0), energies

    def pull_back(self, index: int, energies: Floats, seed: Floats) -> tuple[Floats, int]:
        """The gradient of Σ seed · σ², and the solver steps that it took."""
        structure, response = self._structure, self._response
        u = response.solutions[index].displacement
        load = structure.analysis.forces(2 * seed * self._weights, u)
        gradient, steps = structure.pull_back(response, index, load, "stress")
        energies = structure.designable(seed * energies) / structure.volumes
        share_slope = 2 * _RELAXATION * response.design[0] / self._divisor**3
        gradient[0] += share_slope * np.einsum("mi,mi->i", self._lattice[0], energies)
        gradient[1] += self._share * np.einsum("mi,mi->i", self._lattice[1], energies)
        return gradient, steps
