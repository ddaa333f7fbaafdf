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
from lattopt.meshes.lattice.nearest import nearest_marked
from lattopt.meshes.runtime.arrays import Floats, Mask

_GREY = 0.3  # the γ above which a member still carries load
_SURE = 0.6  # the γ above which it is printed at any usual level
# In the design's cells:
_FEATHER = 0.3  # half the thickness of an edge or a web that is too thin to keep
_TERRACE = 0.75  # the width of the blur that takes the steps of voxels out of a surface
_STAIRS = 1.0  # in cells of the grid: the width of the blur that straightens a skeleton
# In a rod's radius: its reach and its own radius where it enters a zone. Voxels may join the two at
# a mere edge, or across a corner that the part's true faces take away.
_ROOT = 1.9
_AROUND = np.ones((3, 3, 3), np.int8)


def member_cores(gamma: Field, is_dense: Mask, in_zone: Mask, diameter: float) -> Field:
    """The signed distance to a rod of this diameter along the middle of each member, grey or not.

    The middle is the skeleton of Lee, Kashyap and Chu (1994), which keeps every connection.
    """
    axes = skeletonize((is_dense & (gamma.values > _GREY)) | in_zone).astype(bool)
    is_loose = ~in_zone & (gamma.values < _SURE)
    while True:  # a grey branch that leads nowhere would become a stub
        neighbours = ndimage.correlate(axes.view(np.int8), _AROUND, mode="constant") - 1
        ends = axes & is_loose & (neighbours <= 1)
        if not ends.any():
            break
        axes &= ~ends
    radius = diameter / 2 / gamma.grid.spacing[0]
    members = axes & ~in_zone
    is_root = axes & (np.maximum(_cells_from(in_zone), _cells_from(members)) < _ROOT * radius)
    rods = np.minimum(
        _cells_from_line(members) - radius, _cells_from_line(is_root) - _ROOT * radius
    )
    return Field(gamma.grid, np.float32(gamma.grid.spacing[0]) * rods)


def _cells_from(marked: Mask) -> Floats:
    return np.minimum(nearest_marked(marked)[0], sum(marked.shape))


def _cells_from_line(axes: Mask) -> Floats:
    """A blur of the squares straightens the skeleton's steps, and adds a known amount to them."""
    squares = blurred(_cells_from(axes) ** 2, _STAIRS, "edge") - 2 * _STAIRS**2
    return np.sqrt(np.maximum(squares, 0))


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
