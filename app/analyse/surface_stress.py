"""The stress on the surface of a solid that is on partly filled voxels. Collective."""

from functools import partial

import numpy as np

from lattopt.analyse.corners import singular_points, wall_reach
from lattopt.analyse.hot_spots import Peaks, StressMap, find_peaks
from lattopt.analyse.screening import VoxelScreen
from lattopt.analyse.settling import Surroundings
from lattopt.analyse.solid import SolidProblem
from lattopt.forms.conditions.on_filled import FilledBoundary
from lattopt.meshes.runtime.arrays import Floats
from lattopt.meshes.runtime.parallel import on_root


class SurfaceStress:
    """Displacements are those of this rank's nodes, (nodes, 3)."""

    def __init__(self, solid: SolidProblem) -> None:
        specimen, voxels, boundary = solid.specimen, solid.voxels, solid.problem.boundary
        assert specimen and voxels and isinstance(boundary, FilledBoundary)
        self._domain, self._limit = voxels.domain, specimen.case.limits.stress
        loaded = specimen.loaded(boundary.footprints)
        self._screen = VoxelScreen(voxels, loaded.lame[1])
        find = partial(singular_points, specimen, boundary.footprints, specimen.solid)
        dense = on_root(self._domain.comm, find)
        corners = self._screen.corners(dense, wall_reach(specimen), specimen.diagonal)
        is_excluded = partial(specimen.is_excluded, size=self._domain.cell_size)
        self._around = Surroundings(loaded, specimen.mesh, corners, is_excluded)
        self._samples = voxels.surface
        self._counts = ~corners.hide(voxels.surface.points) & ~is_excluded(voxels.surface.points)

    def estimates(self, displacements: list[Floats]) -> StressMap | None:
        """From the voxels alone. Only rank 0 gets them."""
        corners, samples = self._around.corners, self._samples[self._counts]
        found = [self._screen.stresses(each, corners) for each in displacements]
        at_samples, at_corners = map(np.column_stack, zip(*found, strict=True))
        own = samples.points, at_samples[self._counts], np.zeros_like(samples.areas), samples.areas
        if not (pieces := self._domain.comm.gather(own)):
            return None
        counts = ~self._around.is_excluded(corners.points)
        radii = corners.radii[counts]
        pieces.append((corners.points[counts], at_corners[counts], radii, np.zeros_like(radii)))
        return StressMap(*map(np.concatenate, zip(*pieces, strict=True)))

    def peaks(self, displacements: list[Floats]) -> Peaks:
        """Given those of the load cases, in order."""
        domain, estimates = self._domain, self.estimates(displacements)
        driver = partial(self._screen.displacements, list(map(domain.reach.fetch, displacements)))
        return find_peaks(
            domain.comm, self._around, estimates, driver, domain.cell_size, self._limit
        )
