"""Beams and bricks as one structure."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from lattopt.forms.as_built.bricks import Bricks
from lattopt.forms.as_built.dofs import ROTATIONS, TRANSLATIONS, Dofs
from lattopt.forms.as_built.frame import Frame, JointCorrection
from lattopt.forms.solvers.blocks import block_diagonal
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Ties:
    """Each anchor moves with the brick that it stands in: u = Σ Nₖ uₖ, and θ = ½ curl u."""

    anchors: Ints  # (anchors,): nodes of the structure
    hosts: Ints  # (anchors,): the bricks
    corners: Ints  # (anchors, 8): the brick's nodes, as nodes of the structure
    weights: Floats  # (anchors, 8): their shape functions Nₖ at the anchor


@dataclass(frozen=True)
class ChosenElements:
    struts: Mask
    bricks: Mask


@dataclass(frozen=True)
class Structure:
    """Either the struts or the bricks may be none. See `Frame` for the `joint_correction`."""

    struts: Struts
    bricks: Bricks
    youngs_modulus: float
    poissons_ratio: float
    joint_correction: JointCorrection | None = field(default_factory=JointCorrection)
    fillet: float = 0.0  # the radius of those in the joints

    @property
    def moduli(self) -> Floats:
        """The bulk and the shear modulus."""
        nu = self.poissons_ratio
        return self.youngs_modulus / np.array([3 * (1 - 2 * nu), 2 * (1 + nu)])

    @cached_property
    def dofs(self) -> Dofs:
        return Dofs(len(self.struts.nodes), len(self.bricks.nodes))

    @property
    def points(self) -> Floats:
        """(nodes, 3)"""
        return np.concatenate([self.struts.nodes, self.bricks.nodes])

    @cached_property
    def frame(self) -> Frame:
        material = self.youngs_modulus, self.poissons_ratio
        return Frame(self.struts, *material, self.joint_correction, self.fillet)

    def brick_corners(self, bricks: Ints | slice) -> Ints:
        """The nodes of some bricks, as nodes of the structure, (n, 8)."""
        corners: Ints = self.dofs.joint_count + self.bricks.cells[bricks]
        return corners

    @cached_property
    def ties(self) -> Ties:
        anchors = np.flatnonzero(self.struts.anchored & (len(self.bricks) > 0))
        points = self.struts.nodes[anchors]
        hosts = self.bricks.hosts(points)[0] if len(anchors) else anchors
        weights = self.bricks.shape_functions(hosts, points)
        return Ties(anchors, hosts, self.brick_corners(hosts), weights)

    @cached_property
    def independent(self) -> Mask:
        """The components that exist and follow no others, (nodes, 6)."""
        independent = self.dofs.exists.copy()
        independent[self.ties.anchors] = False
        return independent

    def matrix(self) -> sparse.bsr_array:
        """K of the beams and of the bricks, before they are tied."""
        if not len(self.bricks):
            return self.frame.matrix()
        return block_diagonal(self.frame.matrix(), self.bricks.matrix(tuple(self.moduli)))

    def tie_matrix(self) -> sparse.csr_array:
        """T, which gives all degrees of freedom from the independent ones: u = T q.

        This is the transformation method for multi-point constraints (Cook, Malkus, Plesha and
        Witt, Concepts and Applications of Finite Element Analysis, chapter 13).
        """
        ties, numbers = self.ties, self.dofs.numbers()
        # (anchors, the anchor's component, corner, the corner's component)
        coefficients = np.zeros((len(ties.anchors), 6, 8, 3))
        coefficients[:, TRANSLATIONS] = np.einsum("ak,ij->aikj", ties.weights, np.eye(3))
        curls = np.cross(self.bricks.centre_gradients[:, None], np.eye(3))  # ∇Nₖ × eⱼ
        coefficients[:, ROTATIONS] = np.einsum("kji->ikj", curls) / 2
        anchor, component, corner, source = np.nonzero(coefficients)

        own = numbers[self.independent]
        rows = np.append(own, numbers[ties.anchors[anchor], component])
        followed = np.append(own, numbers[ties.corners[anchor, corner], source])
        values = np.append(np.ones(len(own)), coefficients[anchor, component, corner, source])
        columns = np.searchsorted(own, followed).astype(np.int32)
        return sparse.csr_array((values, (rows, columns)), (self.dofs.exists.sum(), len(own)))

    def nodal_volumes(self, volume: float, chosen: ChosenElements) -> Floats:
        """The chosen elements' volume, lumped at the nodes.

        `volume` is the whole part's true one. The struts share what the bricks leave of it.
        """
        lumped = np.zeros(self.dofs.shape[0])
        of_bricks = self.bricks.volumes * chosen.bricks
        np.add.at(lumped, self.brick_corners(slice(None)), of_bricks[:, None] / 8)
        if len(self.struts):
            left = max(volume - float(self.bricks.volumes.sum()), 0.0)
            shares = chosen.struts * self.struts.volumes / self.struts.volumes.sum()
            np.add.at(lumped, self.struts.ends, left * shares[:, None] / 2)
        return lumped
