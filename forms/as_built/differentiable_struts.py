"""A lattice's shape as a differentiable function of its joints' positions and struts' radii."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from lattopt.meshes.lattice.struts.joints import Spokes
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.struts.smooth_depths import JointDepths, SmoothDepths
from lattopt.meshes.runtime.arrays import Floats

_SMOOTH = 1e-30  # keeps the length of a zero vector differentiable
# A joint is star-shaped about its node, so a strut's share of it is a cone. That leaves out two
# thirds of the cylinder's buried length.
_SHARED = 2 / 3


@dataclass(frozen=True)
class Gradient:
    by_radius: Floats  # (struts,)
    by_position: Floats  # (joints, 3)

    def __add__(self, other: Self) -> Self:
        return type(self)(self.by_radius + other.by_radius, self.by_position + other.by_position)


class DifferentiableStruts:
    """`nodes` and `radii` are the variables. Give the struts' `depths` if they are at hand."""

    def __init__(self, struts: Struts, depths: SmoothDepths | None = None) -> None:
        self.struts = struts
        self.nodes = torch.tensor(struts.nodes, requires_grad=True)
        self.radii = torch.tensor(struts.radii, requires_grad=True)
        self.ends = torch.as_tensor(struts.ends)
        self.starts, finishes = self.at_ends(self.nodes)
        self.spans = finishes - self.starts
        self.lengths = norm(self.spans)
        self.directions = self.spans / self.lengths[:, None]
        depths = depths or SmoothDepths(struts, Spokes(struts))
        self.depths = JointDepths(*_Depths.apply(self.directions, self.radii, depths))
        self.free_share = self.depths.free_share(self.lengths)
        buried = self.lengths * (1 - self.free_share)
        self.volumes = np.pi * self.radii**2 * (self.lengths - _SHARED * buried)  # of their union

    def at_ends(self, nodal: Tensor) -> tuple[Tensor, Tensor]:
        """The rows of each strut's first joint, and those of its second."""
        return nodal.index_select(0, self.ends[:, 0]), nodal.index_select(0, self.ends[:, 1])

    def along(self, shares: Floats) -> Tensor:
        """Points at shares of each strut's length, (struts, shares, 3)."""
        return self.starts[:, None] + torch.as_tensor(shares)[:, None] * self.spans[:, None]

    def gradient(self, value: Tensor) -> Gradient:
        parts = torch.autograd.grad(value, [self.radii, self.nodes], retain_graph=True)
        return Gradient(*(part.numpy() for part in parts))


class _Depths(torch.autograd.Function):
    """The tensors hold the values of the struts. They only tell PyTorch where the slopes go."""

    @staticmethod
    def forward(context: Any, _directions: Tensor, _radii: Tensor, depths: SmoothDepths) -> Tensor:
        context.depths = depths
        return torch.tensor(depths.values)

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor, Tensor, None]:
        by_directions, by_radii = context.depths.pull_back(slopes.numpy())
        return torch.as_tensor(by_directions), torch.as_tensor(by_radii), None


def dot(first: Tensor, second: Tensor) -> Tensor:
    """PyTorch sums a short last axis many times as fast by a product with ones."""
    return (first * second) @ first.new_ones(first.shape[-1])


def norm(vectors: Tensor) -> Tensor:
    return (dot(vectors, vectors) + _SMOOTH).sqrt()
