"""The filter and mirror symmetry, on the designable cells. Both are collective."""

import numpy as np

from lattopt.meshes.arrays import Floats
from lattopt.optimizer.structure import Structure


class Filter:
    """The mean over the filter radius, weighted by a cone and by the cells' volumes."""

    def __init__(self, structure: Structure) -> None:
        problem = structure.problem
        radius = max(problem.case.optimizer.filter_radius or 0, 1e-6 * problem.domain.cell_size)
        self.cone = problem.domain.cone_sum(radius, problem.designable)
        self._volumes = structure.volumes
        self.weights = self.cone(structure.volumes)

    def __call__(self, values: Floats) -> Floats:
        return self.cone(values * self._volumes) / self.weights

    def transposed(self, gradient: Floats) -> Floats:
        return self._volumes * self.cone(gradient / self.weights)


class Symmetry:
    """Averages each designable cell with its mirror images, where they are designable too."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self._planes = structure, []
        for images in structure.problem.mirrors:
            found = images[images >= 0]
            low, high = (int(found.min()), int(found.max()) + 1) if len(found) else (0, 0)
            window = structure.domain.cells.window(low, high)
            images = images[structure.problem.designable]
            paired = np.flatnonzero(images >= 0)
            paired = paired[window.fetch(structure.problem.designable)[images[paired] - low]]
            self._planes.append((window, paired, images[paired] - low))

    def __call__(self, rows: Floats) -> Floats:
        """In place, on values per volume."""
        for window, paired, images in self._planes:
            for row in rows:
                seen = window.fetch(self._structure.everywhere(row, 0.0))
                row[paired] = (row[paired] + seen[images]) / 2
        return rows
