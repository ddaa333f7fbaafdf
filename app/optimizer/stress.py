"""The von Mises stress in the struts, and its derivatives.

Its square is a weighted sum of a cell's energies. So its adjoint load is the product of u with a
stiffness matrix whose moduli are those weights, which every `Analysis` can already form.
"""

import numpy as np
from mpi4py import MPI

from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import reduce
from lattopt.optimizer.batches import BatchedCurve
from lattopt.optimizer.continuum import Continuum, Response

# ε in h(γ). A smaller one makes the stress vanish more abruptly at γ = 0, which is harder to
# optimize. The value is empirical.
_RELAXATION = 0.3


def largest(comm: MPI.Comm, values: Floats) -> float:
    """On any rank, or zero if there are none. Collective."""
    return float(reduce(comm, values.max(initial=0), MPI.MAX))


def magnitudes(vectors: Floats) -> Floats:
    """(n, dim) → (n,). Unlike `np.linalg.norm`, it makes no copy of the vectors."""
    squares: Floats = np.einsum("nc,nc->n", vectors, vectors)
    return np.sqrt(squares, out=squares)


class StrutStress:
    """σ² = h(γ)² Σₘ wₘ(κ) eₘ, with w the material's stress weights and e the energies per volume.

    The relaxation h = γ / (ε + (1 − ε) γ) lets the stress vanish with the material, so that a cell
    can be emptied without passing the limit. It is far above the stiffness's γᵖ, so intermediate γ
    does not pay.
    """

    def __init__(self, continuum: Continuum, response: Response) -> None:
        self._continuum, self._response = continuum, response
        material, volumes = continuum.material, continuum.domain.volumes
        self._lattice = BatchedCurve(material.stress_weights, response.design[1])
        self._weights = np.empty(response.moduli.shape)
        for batch in continuum.batches:
            gamma = response.design[0, batch.designable]
            weights = (gamma / _denominator(gamma)) ** 2 * self._lattice(batch)[0]
            batch.put(self._weights, weights, material.solid_stress_weights)
        self._weights /= volumes

    def squared(self, index: int) -> tuple[Floats, Floats]:
        """σ² in load case `index`, (cells,), and its energies, (moduli, cells). Collective."""
        energies = self._continuum.analysis.energies(self._response.solutions[index].displacement)
        squares = np.einsum("mi,mi->i", self._weights, energies)
        return np.maximum(squares, 0, out=squares), energies

    def gradient(self, index: int, energies: Floats, coefficients: Floats) -> tuple[Floats, int]:
        """The gradient of Σ coefficients · σ² over the cells, and the solver's steps. Collective.

        `energies` are those that `squared` returned for this load case.
        """
        continuum, response = self._continuum, self._response

        # The part through the displacements.
        u = response.solutions[index].displacement
        adjoint_load = continuum.analysis.forces(2 * coefficients * self._weights, u)
        gradient, steps = continuum.adjoint_gradient(response, index, adjoint_load, "stress")

        # The part through h and w, at constant displacements.
        for batch in continuum.batches:
            gamma = response.design[0, batch.designable]
            weights, slopes = self._lattice(batch)
            per_volume = batch.take(coefficients) / continuum.volumes[batch.designable]
            own = per_volume * batch.take(energies)
            denominator = _denominator(gamma)
            h, h_slope = gamma / denominator, _RELAXATION / denominator**2
            by_gamma, by_kappa = gradient[:, batch.designable]
            by_gamma += 2 * h * h_slope * np.einsum("mi,mi->i", weights, own)
            by_kappa += h**2 * np.einsum("mi,mi->i", slopes, own)
        return gradient, steps


def _denominator(gamma: Floats) -> Floats:
    """Of h(γ)."""
    return _RELAXATION + (1 - _RELAXATION) * gamma
