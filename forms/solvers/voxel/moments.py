"""The Galerkin product Pᵀ K P on a coarse cell, from the moments of the moduli within it.

A coarse cell's displacement is trilinear, so its energy density is a modulus times a polynomial of
at most the second power in each coordinate. Its matrix therefore depends on each modulus only
through 27 moments, the means of modulus × ξᵃ ηᵇ ζᶜ. They take a fifth of the memory of an assembled
stencil, and follow from the moments of the cell's eight children by the binomial theorem.

Each coordinate runs from 1 at a cell's lower face to −1 at its upper one, as the mirror basis does.
A matrix grows with its cell's edge, and the moments include that factor.

Finer cells need fewer *powers* along each axis. In a voxel, the moduli themselves are enough. In a
cell of 2×2×2 voxels the second power's moment is a third of the zeroth, which leaves eight: the
first coarse level takes no more memory than the voxels' moduli.
"""

from functools import reduce
from itertools import product

import numpy as np

from lattopt.meshes.runtime.arrays import Floats

ALL_POWERS = 3
# By the number of powers that are stored: all three moments along an axis, from those.
_COMPLETED = {
    1: np.array([[1], [0], [1 / 3]]),
    2: np.array([[1, 0], [0, 1], [1 / 3, 0]]),
    3: np.eye(3),
}
# Where a large cell holds only a speck of material, its matrix is nearly singular, and round-off in
# the moments could make it indefinite. So this multiple of the precision is spread evenly over it.
_EVEN_SHARE = 30


def from_children(powers: int, precision: float = 0.0) -> Floats:
    """What each child's moments add to its parent's, (8 children, parent's, child's).

    The child has so many `powers`, and the parent one more, up to all.
    """
    along_axis = []
    for centre in (0.5, -0.5):  # the parent's coordinate is this, plus half the child's
        binomial = np.array([[1, 0, 0], [centre, 0.5, 0], [centre**2, centre, 0.25]])
        along_axis.append((binomial @ _COMPLETED[powers])[: powers + 1])
    table = np.array([reduce(np.kron, factors) for factors in product(along_axis, repeat=3)])
    if powers > 1:
        table[:, :, 0] += _EVEN_SHARE * precision * _in_space(_COMPLETED[1])[:, 0]
    return table / 4  # an eighth of the volume, and twice the edge


def moment_matrices(voxel_matrices: Floats, powers: int) -> Floats:
    """A cell's matrix for a unit value of each moment, (moduli × moments, 24, 24).

    The elasticity tensors are read off `voxel_matrices`, by their energy under uniform gradients.
    """
    signs = 1 - 2 * np.array(list(product((0, 1), repeat=3)))  # of ξ at each corner
    blocks = voxel_matrices.reshape(-1, 3, 8, 3, 8)
    tensors = np.einsum("maibj,ip,jq->mapbq", blocks, signs, signs, optimize=True)

    # Along one axis, by [corner, power]: a shape function (1 ± ξ) / 2, and its derivative.
    value, slope = np.array([[0.5, 0.5], [0.5, -0.5]]), np.array([[0.5, 0], [-0.5, 0]])
    adds_powers = 1.0 * (np.add.outer(range(2), range(2))[..., None] == np.arange(3))
    products = np.empty((3, 3, powers**3, 8, 8))  # of the derivatives along p and q
    for p, q in product(range(3), repeat=2):
        factors = []
        for axis in range(3):
            first, second = (slope if axis == along else value for along in (p, q))
            polynomial = np.einsum("ir,js,rsn->ijn", first, second, adds_powers)
            factors.append(np.moveaxis(polynomial @ _COMPLETED[powers], 2, 0))
        products[p, q] = reduce(np.kron, factors)
    matrices: Floats = np.einsum("mapbq,pqnij->mnaibj", tensors, products, optimize=True)
    return matrices.reshape(-1, 24, 24)


def _in_space(along_axis: Floats) -> Floats:
    return np.kron(np.kron(along_axis, along_axis), along_axis)
