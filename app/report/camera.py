"""A parallel projection from the part's coordinates to pixels."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from lattopt.meshes.runtime.arrays import Floats

type Angles = tuple[float, float]  # the eye's azimuth and elevation in degrees, with z up

TOP_VIEW = (-90.0, 90.0)  # x runs to the right and y up
# In opposite pairs, so that the first two already show the top and the bottom.
OBLIQUE_VIEWS = ((-58.0, 32.0), (122.0, -32.0), (122.0, 32.0), (-58.0, -32.0))
_FILL = 0.82  # of the picture's width or height; the rest is for arrows and the axes


@dataclass(frozen=True)
class Camera:
    axes: Floats  # rows: right, down and away, in the part's frame
    scale: float  # pixels per length
    translation: Floats  # in pixels

    @classmethod
    def framing(cls, axes: Floats, bounds: Floats, width: int, height: int) -> Self:
        """The camera that shows a box with a margin. `bounds`, (2, 3), are along the axes."""
        low, high = bounds
        length_per_pixel = float(np.max((high - low)[:2] / (width, height))) or 1.0
        scale = _FILL / length_per_pixel
        return cls(axes, scale, np.array([width, height, 0]) / 2 - scale * (low + high) / 2)

    def project(self, points: Floats) -> Floats:
        """Column, row and depth, (n, 3)."""
        return points @ (self.scale * self.axes.T) + self.translation

    def matrix(self, origin: Floats) -> Floats:
        """The projection, (3, 4), of points that are given from an origin."""
        return np.column_stack([self.scale * self.axes, self.project(origin)])

    def plane(self, plane: Floats) -> Floats:
        """A plane's normal and offset, (4,), in pixels."""
        normal = self.axes @ plane[:3]
        return np.append(normal, self.scale * plane[3] + normal @ self.translation)


def view_axes(view: Angles) -> Floats:
    """Rows: right, down and away, in the part's frame."""
    azimuth, elevation = np.radians(view)
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    to_eye = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
    return np.array([right, np.cross(-to_eye, right), -to_eye])
