"""Stress at the nodes, where the surface is and so where the peaks are.

The strain is most accurate at a cell's Gauss points (Barlow, 1976). From them it is extrapolated
linearly to the cell's corners (Hinton and Campbell, 1974), and then averaged over the cells that
share a corner. On a surface that nothing acts on, only the strain along it is taken from the cells,
and the rest follows from the traction being zero, as it does under a strain gauge.
"""

from itertools import combinations_with_replacement

import numpy as np

from lattopt.meshes.domains import reference_cell
from lattopt.meshes.domains.curved_cells import corner_normals
from lattopt.meshes.domains.domain import Domain
from lattopt.meshes.runtime.arrays import Floats, Mask

_DEGREE = 2  # the rule of this degree has as many points as the cell has corners
_CELLS_AT_ONCE = 1 << 14  # bounds the memory of the temporary arrays


class StrainRecovery:
    """From the cells that `counted` marks. All calls are collective."""

    def __init__(self, domain: Domain, counted: Mask) -> None:
        self._domain = domain
        self._nodes = np.column_stack([rows[counted] for rows in domain.cell_nodes()])
        points = domain.reach.fetch(domain.points())
        self._shapes = points[self._nodes[:1] if domain.grid else self._nodes]  # voxels are alike
        gauss, _ = reference_cell.quadrature(domain.cell_type, _DEGREE)
        _, self._gradients = reference_cell.shape_functions(domain.cell_type, domain.order, gauss)
        linear, _ = reference_cell.shape_functions(domain.cell_type, 1, gauss)
        self._extrapolation = np.linalg.inv(linear)
        counts = np.zeros(domain.reach.size, np.int32)
        for corner in self._nodes.T[: len(gauss)]:
            counts += np.bincount(corner, minlength=len(counts))
        self._cells_at_node = domain.reach.collect(counts)

    def strains(self, displacement: Floats) -> Floats:
        """(nodes, dim, dim). It is zero at a node that is no corner of a counted cell."""
        domain = self._domain
        first, second = np.transpose(list(combinations_with_replacement(range(domain.dim), 2)))
        u, sums = domain.reach.fetch(displacement), np.zeros((domain.reach.size, len(first)))
        for start in range(0, len(self._nodes), _CELLS_AT_ONCE):
            nodes = self._nodes[start : start + _CELLS_AT_ONCE]
            shapes = self._shapes if domain.grid else self._shapes[start : start + _CELLS_AT_ONCE]
            slopes = np.linalg.solve(self._gradients @ shapes[:, None], self._gradients)
            gradients = slopes @ u[nodes][:, None]
            strains = (gradients[..., first, second] + gradients[..., second, first]) / 2
            at_corners = self._extrapolation @ strains
            np.add.at(sums, nodes[:, : len(self._extrapolation)], at_corners)
        del u
        strain = domain.reach.collect(sums)
        del sums  # the tensors need the memory of these
        strain /= np.maximum(self._cells_at_node, 1)[:, None]

        tensors = np.empty((len(strain), domain.dim, domain.dim))
        tensors[:, first, second] = tensors[:, second, first] = strain
        return tensors


def on_free_surface(domain: Domain, strains: Floats, moduli: Floats, acted_on: Mask) -> Floats:
    """The nodal strains of quadratic cells, with no traction left on free facets. Collective.

    `acted_on` marks the nodes that are held or loaded. A corner may be so because of the next
    facet, so a facet is free if its other nodes are not. A node takes the mean over its facets.
    """
    boundary, (bulk, shear) = domain.boundary, moduli
    corner_count = boundary.spans.shape[1]
    is_acted_on = domain.reach.fetch(acted_on)[boundary.nodes[:, corner_count:]].any(axis=1)
    rows = np.flatnonzero(~is_acted_on)
    corners, normals = boundary.nodes[rows, :corner_count], corner_normals(domain, rows)

    across = normals[..., :, None] * normals[..., None, :]
    along = np.eye(domain.dim) - across
    tangential = along @ domain.reach.fetch(strains)[corners] @ along
    contraction = (3 * bulk - 2 * shear) / (3 * bulk + 4 * shear)  # ν / (1 − ν)
    free = tangential - contraction * np.einsum("fcii->fc", tangential)[..., None, None] * across

    sums = domain.sum_at_nodes(corners, free.reshape(*corners.shape, domain.dim**2))
    counts = domain.sum_at_nodes(corners, np.ones((*corners.shape, 1)))[..., None]
    return np.where(counts > 0, sums.reshape(strains.shape) / np.maximum(counts, 1), strains)


def von_mises(strains: Floats, weights: Floats) -> Floats:
    """Given an isotropic material's stress weights, (2,): see `Material.stress_weights`."""
    volumetric = np.einsum("nii->n", strains) ** 2
    deviatoric = 2 * (np.einsum("nij,nij->n", strains, strains) - volumetric / 3)
    stress: Floats = np.sqrt(np.maximum(weights[0] * volumetric + weights[1] * deviatoric, 0))
    return stress


def highest_principal(strains: Floats, moduli: Floats) -> Floats:
    """The greatest tension, given the bulk and the shear modulus. In 2D it lies in the plane."""
    bulk, shear = moduli
    mean_part = (bulk - 2 * shear / 3) * np.einsum("nii->n", strains)
    stress: Floats = mean_part + 2 * shear * np.linalg.eigvalsh(strains)[:, -1]
    return stress
