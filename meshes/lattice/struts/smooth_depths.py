"""How deep struts of any radii are buried in their joints, as a smooth function for tuning.

A strut of radius a leaves one of radius b, at an angle α, at (b + a cos α) / sin α from the node.
That is ½ (a + b) cot(α/2) + ½ (b − a) tan(α/2). Norms combine the depths beside all its neighbours.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lattopt.meshes.lattice.kernels import vector_kernels
from lattopt.meshes.lattice.struts.joints import Spokes
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats

_THICKER = 1.5  # the power of the ratio of radii by which a thicker strut buries a thinner one


@dataclass(frozen=True)
class JointDepths:
    """Lengths of each strut that lie in its two joints, (struts, 2), in NumPy or PyTorch."""

    mean: Any  # around the strut
    crotch: Any  # at the side where it is buried deepest
    braced: Any  # the same, where thinner struts count less

    def free_share(self, lengths: Any) -> Any:
        """Of each strut's length, which lies outside its joints."""
        return (1 - (self.mean[:, 0] + self.mean[:, 1]) / lengths).clip(0)


class SmoothDepths:
    """`values` holds the fields of `JointDepths`, (3, struts, 2)."""

    def __init__(self, struts: Struts, spokes: Spokes) -> None:
        self._spokes = spokes
        self._radii, radii = struts.radii, struts.radii[spokes.struts]
        powers = (struts.radii**_THICKER)[spokes.struts]
        self._arguments = len(struts.nodes), spokes.offsets, spokes.directions, radii, powers
        self._of_spokes = np.empty((len(radii), 3))
        vector_kernels(__file__)["measure"](*self._arguments, self._of_spokes)
        self.values = self._of_spokes.T.take(spokes.pairs, axis=1)

    def pull_back(self, slopes: Floats) -> tuple[Floats, Floats]:
        """From a function's slopes by the values, to those by the struts' directions and radii."""
        pairs = self._spokes.pairs
        of_spokes, by_direction = np.empty((pairs.size, 3)), np.zeros((pairs.size, 3))
        of_spokes[pairs] = np.moveaxis(slopes, 0, -1)
        by_radius, by_power = np.zeros((2, pairs.size))
        vector_kernels(__file__)["pull_back"](
            *self._arguments, self._of_spokes, of_spokes, by_direction, by_radius, by_power
        )
        first, second = pairs.T
        of_powers = (by_power[first] + by_power[second]) * _THICKER * self._radii ** (_THICKER - 1)
        by_radii = by_radius[first] + by_radius[second] + of_powers
        return by_direction[first] - by_direction[second], by_radii
