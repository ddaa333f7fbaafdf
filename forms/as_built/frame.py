"""Struts as Timoshenko beams, with the joints that they stand in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lattopt.forms import beams
from lattopt.forms.as_built.dofs import ROTATIONS, TRANSLATIONS
from lattopt.forms.as_built.joint_bodies import AxialFlexibility, joint_bodies
from lattopt.forms.solvers.blocks import BLOCK, block_matrix
from lattopt.meshes.lattice.struts.joints import Spokes, joint_depths
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.struts.smooth_depths import JointDepths, SmoothDepths
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.native import kernels_beside

# A fillet fills a notch the farther, the narrower that is. So it deepens a joint in proportion: by
# these shares of its mean depth and of that to its crotch, were the fillet's radius the strut's.
# They are fitted to the solids of bars of three cells.
_FILLET_DEPTHS = np.array([[1.4], [0.3]])
_FILLET_FOOT = np.array([[3.0], [0.0]])  # likewise where a strut enters a solid, in fillets' radii
# Fillets that meet go on stiffening a strut, as webs, up to this depth in its own length.
_WEBBED = 1.5
_IDLE = 0.01  # a strut with this share of the mean square strain carries little
_MOST_SECANT = 3.0  # the factor by which its neighbours may change a strut's flexible length


@dataclass(frozen=True)
class JointCorrection:
    """The share of a strut's length inside a joint that counts as rigid.

    Fitted to solid homogenization of the tetrahedral, octet and body-centred cells. Bending is
    measured from the crotch of the joint, and the others from its mean depth.
    """

    stretching: float = 0.41
    bending: float = 0.67
    shearing: float = 0.95

    def flexible(self, lengths: Floats, buried: Floats, to_crotch: Floats) -> beams.FlexibleLengths:
        return beams.FlexibleLengths(
            stretching=lengths - self.stretching * np.minimum(buried, _WEBBED * lengths),
            bending=lengths - self.bending * np.minimum(to_crotch, lengths),
            shearing=lengths - self.shearing * np.minimum(buried, lengths),
        )


class Frame:
    """One beam for each strut. See forms/beams.py for B, D and the modes.

    With no `correction`, the joints are the elastic bodies of joint_bodies.py. D then couples the
    struts' stretching, and `matrix` holds only the part that stands on its diagonal.
    """

    def __init__(
        self,
        struts: Struts,
        youngs_modulus: float,
        poissons_ratio: float,
        correction: JointCorrection | None,
        fillet: float = 0.0,
    ) -> None:
        self.struts, self._youngs_modulus = struts, youngs_modulus
        lengths, directions, radii = struts.lengths, struts.directions, struts.radii
        self.coupled: AxialFlexibility | None = None
        if correction:
            bare = joint_depths(struts)
            self._free_share = (1 - bare[0] / lengths).clip(0)
            feet = _FILLET_FOOT * fillet * struts.anchored[struts.ends].sum(axis=1)
            filleted = bare * (1 + _FILLET_DEPTHS * fillet / radii) + feet
            self.flexible = correction.flexible(lengths, *filleted)
        else:
            depths = JointDepths(*self.smooth_depths.values)
            self._free_share = depths.free_share(lengths)
            bodies = joint_bodies(
                struts, lengths, directions, radii, depths, fillet, poissons_ratio
            )
            self.flexible = bodies.flexible
            self.coupled = AxialFlexibility(struts, bodies.own, bodies.coupling)
        unit = beams.mode_stiffnesses(radii, lengths, self.flexible, poissons_ratio)
        self.stiffnesses = youngs_modulus * unit

    def matrix(self) -> sparse.bsr_array:
        """K = Bᵀ D B. A joint has a block row of forces, then one of moments."""
        struts, spokes = self.struts, self._spokes
        far_joints = struts.ends.sum(axis=1)[spokes.struts] - spokes.nodes
        offsets = np.append(0, np.cumsum(2 * (1 + struts.valence).repeat(2)))
        columns, blocks = np.empty(offsets[-1], np.int32), np.zeros((offsets[-1], *BLOCK))
        kernels_beside(__file__)["assemble"](
            *(len(struts.nodes), spokes.offsets, spokes.struts, far_joints, spokes.directions),
            *(struts.lengths, self.stiffnesses, offsets, columns, blocks),
        )
        return block_matrix(blocks, columns, offsets, len(offsets) - 1)

    def coupling_forces(self, elongations: Floats) -> Floats:
        """What `matrix` lacks of the struts' axial forces."""
        return self._axial_forces(elongations) - self.stiffnesses[:, beams.STRETCH] * elongations

    def deformations(self, displacement: Floats) -> Floats:
        """B u, (struts, mode), from the joints' translations and rotations (nodes, 6)."""
        struts = self.struts
        first, second = displacement[struts.ends.T]
        change, mean_rotation = second - first, (first + second)[:, ROTATIONS] / 2
        chord_rotation = np.cross(struts.directions, change[:, TRANSLATIONS])
        off_chord = mean_rotation - chord_rotation / struts.lengths[:, None]
        return np.column_stack(
            [
                np.vecdot(struts.directions, change[:, TRANSLATIONS]),
                np.vecdot(struts.directions, change[:, ROTATIONS]),
                *(np.vecdot(axis, change[:, ROTATIONS]) for axis in struts.section_axes),
                *(np.vecdot(axis, off_chord) for axis in struts.section_axes),
            ]
        )

    def forces(self, displacement: Floats) -> Floats:
        """D B u, (struts, mode)."""
        deformations = self.deformations(displacement)
        forces = self.stiffnesses * deformations
        forces[:, beams.STRETCH] = self._axial_forces(deformations[:, beams.STRETCH])
        return forces

    def stresses(self, displacement: Floats) -> Floats:
        """The highest von Mises stress in each strut, where it leaves its joints."""
        forces = self.forces(displacement)
        axial, torque = forces[:, beams.STRETCH], forces[:, beams.TWIST]
        moment = beams.peak_moment(forces, self._free_share)
        return beams.section_stress(axial, moment, torque, self.struts.radii)

    def buckling_ratios(self, displacement: Floats) -> Floats:
        """Each strut's compression over its Euler load. Negative in tension."""
        critical = beams.euler_load(self.struts.radii, self.flexible.bending, self._youngs_modulus)
        return -self.forces(displacement)[:, beams.STRETCH] / critical

    def secant_lengths(self, displacements: Sequence[Floats]) -> Floats:
        """The flexible lengths with which uncoupled struts would stretch as these do, at best.

        Each is a least-squares fit over the displacements. Where a strut carries little, it tends
        to the length that the strut has when it is loaded alone.
        """
        areas, alone = np.pi * self.struts.radii**2, self.flexible.stretching
        if not (self.coupled and displacements):
            return alone
        elongations = np.array([self.stretch @ each.ravel() for each in displacements])
        strains = np.array([self.coupled.forces(each) for each in elongations]) / areas
        weights = 1 / np.mean(strains**2, axis=1) / len(strains)
        fitted = (weights @ (strains * elongations) + _IDLE * alone) / (
            weights @ strains**2 + _IDLE
        )
        lengths: Floats = fitted.clip(alone / _MOST_SECANT, alone * _MOST_SECANT)
        return lengths

    @cached_property
    def smooth_depths(self) -> SmoothDepths:
        return SmoothDepths(self.struts, self._spokes)

    @cached_property
    def _spokes(self) -> Spokes:
        return Spokes(self.struts)

    @cached_property
    def stretch(self) -> sparse.csr_array:
        """The rows of B that give the elongations."""
        struts = self.struts
        values = np.hstack([-struts.directions, struts.directions])
        columns = beams.NODE_DOFS * struts.ends[:, :, None] + np.arange(3)
        offsets = np.arange(0, values.size + 1, values.shape[1])
        shape = len(struts), beams.NODE_DOFS * len(struts.nodes)
        return sparse.csr_array((values.ravel(), columns.ravel(), offsets), shape)

    def _axial_forces(self, elongations: Floats) -> Floats:
        if self.coupled:
            return self._youngs_modulus * self.coupled.forces(elongations)
        return self.stiffnesses[:, beams.STRETCH] * elongations
