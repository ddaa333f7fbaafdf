"""All that tuning carries from one iteration to the next, and so all of its checkpoint."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask

_DISPLACEMENT = "displacement in load case {}"  # of the joints, and of the bricks' nodes


@dataclass(frozen=True)
class TuningState:
    """The first axis of each array runs over struts, joints or anything else, as its name says."""

    struts: Struts
    of_struts: dict[str, Floats] = field(default_factory=dict)
    of_joints: dict[str, Floats] = field(default_factory=dict)
    others: dict[str, Floats] = field(default_factory=dict)
    iteration: int = 0  # those done
    volume_offset: float = 0.0  # the part's true volume, less the modelled volume of its struts
    surface_offset: float = 0.0  # of that, what only the triangles show, or is kept for mending

    def displacement(self, case: int) -> Floats | None:
        """Of the last solve of a load case, (nodes, 6). The next one starts from it."""
        key = _DISPLACEMENT.format(case)
        return np.vstack([self.of_joints[key], self.others[key]]) if key in self.others else None

    def with_displacements(self, displacements: Sequence[Floats]) -> Self:
        of_joints, others = dict(self.of_joints), dict(self.others)
        for case, nodal in enumerate(displacements):
            key = _DISPLACEMENT.format(case)
            of_joints[key], others[key] = np.split(nodal, [len(self.struts.nodes)])
        return replace(self, of_joints=of_joints, others=others)

    def select(self, keep: Mask) -> Self:
        """With some of the struts, and the joints that they use."""
        joints = np.unique(self.struts.ends[keep])
        return replace(
            self,
            struts=self.struts.select(keep),
            of_struts={name: values[keep] for name, values in self.of_struts.items()},
            of_joints={name: values[joints] for name, values in self.of_joints.items()},
        )

    def with_joints(self, points: Floats, anchored: Mask) -> Self:
        """With more joints, which struts must then use. What is remembered of them is zero."""
        struts = replace(
            self.struts,
            nodes=np.vstack([self.struts.nodes, points]),
            anchored=np.append(self.struts.anchored, anchored),
        )
        return replace(self, struts=struts, of_joints=_padded(self.of_joints, len(points)))

    def extended(self, ends: Ints, radius: float) -> Self:
        """With more struts between the same joints. What is remembered of them is zero."""
        struts = replace(
            self.struts,
            ends=np.vstack([self.struts.ends, ends]),
            radii=np.append(self.struts.radii, np.full(len(ends), radius)),
        )
        return replace(self, struts=struts, of_struts=_padded(self.of_struts, len(ends)))


def _padded(arrays: dict[str, Floats], rows: int) -> dict[str, Floats]:
    return {
        name: np.concatenate([values, np.zeros((rows, *values.shape[1:]))])
        for name, values in arrays.items()
    }
