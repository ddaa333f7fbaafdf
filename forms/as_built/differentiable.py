"""A structure as a differentiable function of its joints' positions and its struts' radii.

This is the model of frame.py, structure.py and bricks.py in PyTorch, which supplies derivatives. A
round section needs no axes, so the bending modes of forms/beams.py are vectors across the strut.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from lattopt.forms import beams
from lattopt.forms.as_built.beam_modes import BeamForces, BowingBeams
from lattopt.forms.as_built.bricks import von_mises_at_centres
from lattopt.forms.as_built.differentiable_struts import DifferentiableStruts, dot, norm
from lattopt.forms.as_built.dofs import ROTATIONS, TRANSLATIONS
from lattopt.forms.as_built.joint_bodies import AxialFlexibility, joint_bodies, sum_at
from lattopt.forms.as_built.structure import ChosenElements, Structure


@dataclass(frozen=True)
class Modes(BeamForces):
    """The deformations or the forces of each strut, as tensors."""

    def dot(self, other: "Modes") -> Tensor:
        bending = dot(self.symmetric, other.symmetric) + dot(
            self.antisymmetric, other.antisymmetric
        )
        total: Tensor = self.stretch * other.stretch + self.twist * other.twist + bending
        return total


class DifferentiableStructure(DifferentiableStruts):
    """Displacements are nodal arrays, (nodes, 6)."""

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure.struts, structure.frame.smooth_depths)
        self.structure, nu = structure, structure.poissons_ratio
        geometry = self.lengths, self.directions, self.radii, self.depths
        self._bodies = joint_bodies(self.struts, *geometry, structure.fillet, nu, torch)
        self._flexible = self._bodies.flexible
        self._stiffnesses = beams.stiffnesses(self.radii, self.lengths, self._flexible, nu)

    @cached_property
    def bowing(self) -> BowingBeams:
        geometry = self.directions, self.lengths, self.radii, self._flexible
        return BowingBeams(*geometry, self.structure.poissons_ratio, torch)

    def deformations(self, displacement: Tensor) -> Modes:
        first, second = self.at_ends(self.tied(displacement))
        change, mean, along = second - first, (first + second) / 2, self.directions
        twist = dot(along, change[:, ROTATIONS])
        mean_rotation = mean[:, ROTATIONS] - along * dot(along, mean[:, ROTATIONS])[:, None]
        chord_rotation = torch.linalg.cross(along, change[:, TRANSLATIONS]) / self.lengths[:, None]
        return Modes(
            stretch=dot(along, change[:, TRANSLATIONS]),
            twist=twist,
            symmetric=change[:, ROTATIONS] - along * twist[:, None],
            antisymmetric=mean_rotation - chord_rotation,
        )

    def forces(self, deformations: Modes) -> Modes:
        _, twist, symmetric, antisymmetric = (
            self.structure.youngs_modulus * stiffness for stiffness in self._stiffnesses
        )
        return Modes(
            self.structure.youngs_modulus * self._axial_forces(deformations.stretch),
            twist * deformations.twist,
            symmetric[:, None] * deformations.symmetric,
            antisymmetric[:, None] * deformations.antisymmetric,
        )

    def energies(self, forces: Modes) -> Tensor:
        """Twice the strain energy that each strut would store if it stood alone."""
        stretch, twist, symmetric, antisymmetric = self._stiffnesses
        energies = forces.stretch**2 / stretch + forces.twist**2 / twist
        energies = energies + dot(forces.symmetric, forces.symmetric) / symmetric
        energies = energies + dot(forces.antisymmetric, forces.antisymmetric) / antisymmetric
        return energies / self.structure.youngs_modulus

    def strut_stresses(self, forces: Modes) -> Tensor:
        """The von Mises stress where each strut leaves its two joints, (struts, 2)."""
        change = forces.antisymmetric * self.free_share[:, None] / 2
        moments = norm(torch.stack([forces.symmetric - change, forces.symmetric + change], 1))
        axial, torque = forces.stretch[:, None], forces.twist[:, None]
        return beams.section_stress(axial, moments, torque, self.radii[:, None])

    def buckling_ratios(self, forces: Modes) -> Tensor:
        """Each strut's compression over its Euler load. Negative in tension."""
        modulus = self.structure.youngs_modulus
        return -forces.stretch / beams.euler_load(self.radii, self._flexible.bending, modulus)

    def brick_stresses(self, displacement: Tensor) -> Tensor:
        structure = self.structure
        corners = displacement[:, TRANSLATIONS][structure.brick_corners(slice(None))]
        gradients = torch.einsum("bki,kj->bij", corners, self._brick_gradients)
        return von_mises_at_centres(gradients, float(structure.moduli[1]))

    def self_weight_volumes(self, strut_volume: Tensor, chosen: ChosenElements) -> Tensor:
        """As `Structure.nodal_volumes`, for the volume that the struts add to the bricks'."""
        lumped = torch.as_tensor(self.structure.nodal_volumes(0.0, chosen))
        cylinders = self.radii**2 * self.lengths
        halves = strut_volume * torch.as_tensor(chosen.struts) * cylinders / cylinders.sum() / 2
        return lumped.index_add(0, self.ends.ravel(), halves.repeat_interleave(2))

    def tied(self, displacement: Tensor) -> Tensor:
        """The displacement, with each anchor's taken from its brick where the anchor now stands."""
        ties = self.structure.ties
        if not len(ties.anchors):
            return displacement
        anchors = torch.as_tensor(ties.anchors)
        weights = self.structure.bricks.shape_functions(ties.hosts, self.nodes[anchors], torch)
        corners = displacement[:, TRANSLATIONS][ties.corners]
        translation = (weights[:, :, None] * corners).sum(1)
        rotation = torch.linalg.cross(self._brick_gradients[None], corners).sum(1) / 2
        return displacement.index_copy(0, anchors, torch.cat([translation, rotation], 1))

    def _axial_forces(self, elongations: Tensor) -> Tensor:
        """N = F⁻¹ e, as N + F⁻¹ (e − F N) with N held. Its derivative is F⁻¹ (de − dF N)."""
        flexibility, bodies = self.structure.frame.coupled, self._bodies
        assert flexibility, "tuning needs elastic joints"
        forces = torch.as_tensor(flexibility.forces(elongations.detach().numpy()))
        in_joints = (bodies.coupling * forces[:, None, None]).reshape(-1, 6)
        stresses = sum_at(self.struts.ends.ravel(), in_joints, len(self.nodes))
        at_both_ends = stresses.index_select(0, self.ends.ravel()).reshape(-1, 12)
        stretched = bodies.own * forces + dot(bodies.coupling.reshape(-1, 12), at_both_ends)
        return forces + _Correction.apply(elongations - stretched, flexibility)

    @property
    def _brick_gradients(self) -> Tensor:
        return torch.as_tensor(self.structure.bricks.centre_gradients)


class _Correction(torch.autograd.Function):
    """F⁻¹ of a residual that is zero but for its derivative."""

    @staticmethod
    def forward(context: Any, residual: Tensor, flexibility: AxialFlexibility) -> Tensor:
        context.flexibility = flexibility
        return torch.zeros_like(residual)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return torch.as_tensor(context.flexibility.forces(gradient.numpy())), None
