"""Make the solid members of a design fit to print.

The optimizer's members are grey where they are thin. A level of γ pinches such a member to a neck,
or cuts it in two, though the analysis counted on it.
"""

import numpy as np
from scipy import ndimage
from skimage.morphology import skeletonize

from lattopt.meshes.lattice.blur import blurred
from lattopt.meshes.lattice.cover import signed_distance
from lattopt.meshes.lattice.field import Field
from lattopt.meshes.lattice.outline.bridges import with_tubes
from lattopt.meshes.runtime.arrays import Floats, Mask

_GREY = 0.3  # the γ above which a member still carries load
_SURE = 0.6  # the γ above which it is printed at any usual level
# In the design's cells:
_FEATHER = 0.3  # half the thickness of an edge or a web that is too thin to keep
_TERRACE = 0.9  # the width of the blur that takes the steps of voxels out of a surface
_AROUND = np.ones((3, 3, 3), np.int8)


def without_necks(gamma: Floats, is_dense: Mask, in_zone: Mask, radius: float) -> Floats:
    """γ, raised in a tube of `radius` cells along the middle of each grey member.

    The middle is the skeleton of Lee, Kashyap and Chu (1994), which keeps every connection.
    """
    axes = skeletonize((is_dense & (gamma > _GREY)) | in_zone).astype(bool)
    is_loose = ~in_zone & (gamma < _SURE)
    while True:  # a grey branch that leads nowhere would become a stub
        neighbours = ndimage.correlate(axes.view(np.int8), _AROUND, mode="constant") - 1
        ends = axes & is_loose & (neighbours <= 1)
        if not ends.any():
            return with_tubes(gamma, axes & ~in_zone, radius)
        axes &= ~ends


def printable_solid(level: Field, design_cell: float) -> Field:
    """The signed distance to where a field is negative, with no feather edges and no terraces.

    The first go by an opening. The second go by a blur that is corrected by its own residual
    (Tukey's twicing), so that it thins no member.
    """
    grid, feather = level.grid, _FEATHER * design_cell
    reach = 3 * _TERRACE * design_cell
    core = Field(grid, signed_distance(level.solid(), grid, feather).values + feather)
    opened = signed_distance(core.solid(), grid, reach).values - np.float32(feather)
    width = _TERRACE * design_cell / grid.spacing[0]
    once = blurred(opened, width, "edge")
    return Field(grid, once + blurred(opened - once, width, "edge"))
