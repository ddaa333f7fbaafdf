"""What a closed surface leaves in the cells of a grid, against Manifold's Booleans."""

import numpy as np
import pytest
import trimesh
from manifold3d import Manifold
from shapes import arrays

from lattopt.meshes.domains.cut_cells import CutCells
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.field import centres

GRID = Grid((-3.1, -2.6, -2.2), (0.7,) * 3, (9, 8, 7))
SOLID = (Manifold.sphere(1.7, 24).scale((1.5, 1, 0.8)) - Manifold.sphere(0.8, 12)).rotate(
    (9, 20, 31)
)


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1)])
def test_each_cell_has_the_volume_and_the_centroid_of_its_piece(axes):
    cut = CutCells.of(*arrays(SOLID), GRID, axes)
    assert cut.shares.sum() * GRID.cell_volume == pytest.approx(SOLID.volume(), rel=1e-5)
    for row in np.flatnonzero(cut.shares > 0.01)[::5]:
        centre = centres(GRID, cut.indices[row])
        piece = SOLID ^ Manifold.cube(GRID.spacing, center=True).translate(centre)
        centroid = trimesh.Trimesh(*arrays(piece), process=False).center_mass
        assert cut.shares[row] * GRID.cell_volume == pytest.approx(piece.volume(), rel=1e-4)
        assert centre + 0.7 * cut.offsets[row] == pytest.approx(centroid, abs=1e-4)


def test_the_samples_of_the_surface_have_its_area_and_close_it():
    surface = CutCells.of(*arrays(SOLID), GRID).surface
    assert surface.areas.sum() == pytest.approx(SOLID.surface_area(), rel=1e-5)
    assert surface.areas @ surface.normals == pytest.approx(np.zeros(3), abs=1e-4)
