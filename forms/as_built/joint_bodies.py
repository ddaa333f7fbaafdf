"""Joints as small elastic bodies, which couple the stretching of the struts that meet in them.

In an isotropic lattice most struts of a joint are idle, and their material stiffens the others: a
share of each strut may count as rigid. In a tuned lattice all of them work, and the material that
they share carries the sum of their stresses. A rigid share then makes it up to a third too stiff.

So each strut gives a length l at either end to a body of volume V under the uniform stress

    σ = Σ N l t ⊗ t / V,

for axial forces N along directions t. Its energy ½ V σ : C⁻¹ : σ gives the flexibility

    F = diag((L − l₁ − l₂) / A) + W Wᵀ

for a Young's modulus of 1. W has six columns for each joint. F is sparse, and its inverse is not.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lattopt.forms.beams import FlexibleLengths
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.struts.smooth_depths import JointDepths
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import kernels_beside

# Fitted to the joints' displacements in resolved solids of five cantilevers, from untuned to fully
# tuned. With d the mean buried depth and r the radius:
_PER_DEPTH, _PER_RADIUS = 0.55, 0.36  # l = 0.55 d + 0.36 r
_SHARED = 0.5  # V = Σ A (l − 0.5 d)
_RIGID_IN_BENDING = 0.48  # of the depth to the crotch
# What a fillet of the strut's own radius adds to V, and to that depth. Fitted to the compliances of
# the solids of six tuned bars.
_FILLET_VOLUME, _FILLET_DEPTH = 0.6, 0.9
_MOST_IN_JOINTS = 0.95  # of a strut's length
_TOLERANCE = 1e-11  # of F⁻¹, which must look exact to the solver around it
_MOST_STEPS = 1000  # it takes about 15
# Mandel's notation for t ⊗ t: the factors, and which two components each entry multiplies.
# Matrices pick these, since PyTorch differentiates a product much faster than an index.
_MANDEL = np.array([1, 1, 1, 2**0.5, 2**0.5, 2**0.5])
_FIRST, _SECOND = np.eye(3)[:, [0, 1, 2, 0, 1, 2]], np.eye(3)[:, [0, 1, 2, 1, 2, 0]]
_IDENTITY = np.array([1.0, 1, 1, 0, 0, 0])


@dataclass(frozen=True)
class JointBodies:
    """Its arrays are NumPy's or PyTorch's."""

    own: Any  # (struts,): the diagonal matrix in F
    coupling: Any  # (struts, 2, 6): the entries of W, at the joint of either end
    flexible: FlexibleLengths  # in stretching, that of F's whole diagonal


def joint_bodies(
    struts: Struts,
    lengths: Any,
    directions: Any,
    radii: Any,
    depths: JointDepths,
    fillet: float,
    poissons_ratio: float,
    xp: Any = np,
) -> JointBodies:
    """`struts` gives only the connections. `xp` is the library of the other arrays."""
    areas = np.pi * radii**2
    given = _PER_DEPTH * depths.mean + _PER_RADIUS * radii[:, None]
    fitting = (_MOST_IN_JOINTS * lengths / given.sum(1)).clip(max=1)[:, None]
    parts = areas[:, None] * fitting * (given - _SHARED * depths.mean)
    parts = parts * (1 + _FILLET_VOLUME * fillet / radii[:, None])
    braced = depths.braced.sum(1) * (1 + _FILLET_DEPTH * fillet / radii)
    given = fitting * given
    volumes = sum_at(struts.ends.ravel(), parts.ravel(), len(struts.nodes))

    # The square root of the compliance C⁻¹, applied to t ⊗ t.
    dyads = (directions @ xp.asarray(_MANDEL * _FIRST)) * (directions @ xp.asarray(_SECOND))
    deviatoric, volumetric = (1 + poissons_ratio) ** 0.5, (1 - 2 * poissons_ratio) ** 0.5
    roots = deviatoric * dyads + (volumetric - deviatoric) / 3 * xp.asarray(_IDENTITY)

    weights = given * (volumes**-0.5).take(xp.asarray(struts.ends))
    own = (lengths - given.sum(1)) / areas
    flexible = FlexibleLengths(
        stretching=areas * (own + (weights**2).sum(1)),
        bending=lengths - _RIGID_IN_BENDING * braced.clip(max=lengths),
        shearing=lengths,
    )
    return JointBodies(own, weights[:, :, None] * roots[:, None], flexible)


def sum_at(rows: Ints, values: Any, count: int) -> Any:
    """Add up the values of each row. A tensor may have further axes."""
    if isinstance(values, np.ndarray):
        return np.bincount(rows, values, count)
    import torch

    return values.new_zeros((count, *values.shape[1:])).index_add(0, torch.as_tensor(rows), values)


class AxialFlexibility:
    """F as an operator, for NumPy's arrays. It is well conditioned, so a few CG steps invert it."""

    def __init__(self, struts: Struts, own: Floats, coupling: Floats) -> None:
        self._struts, self._joint_count = len(struts), len(struts.nodes)
        diagonal = own + np.einsum("sek,sek->s", coupling, coupling)
        ends = np.ascontiguousarray(struts.ends, np.int64)
        self._arrays = ends, own, np.ascontiguousarray(coupling), 1 / diagonal

    def forces(self, elongations: Floats) -> Floats:
        """F⁻¹ e."""
        size, forces = np.abs(elongations).max(), np.zeros(self._struts)
        if not size > 0:
            return np.array(elongations)
        scratch = np.empty((self._joint_count, 6)), np.empty((3, self._struts))
        kernels_beside(__file__)["solve"](
            *(self._struts, self._joint_count, *self._arrays, _TOLERANCE, _MOST_STEPS),
            *(*scratch, elongations / size, forces),
        )
        forces *= size
        return forces
