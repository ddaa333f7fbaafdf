import meshio
import numpy as np
import pytest

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.geometry.part import box_part
from lattopt.report.camera import OBLIQUE_VIEWS, TOP_VIEW, view_axes
from lattopt.report.pictures import draw_lattice
from lattopt.report.scene import Scene
from lattopt.report.voxel_image import VoxelImage

RED, BLUE = (255, 0, 0), (0, 0, 255)


def where(image, channel):
    """The columns and rows of the pixels of one pure colour, however it is shaded."""
    pixels = np.asarray(image).astype(int)
    return np.argwhere(2 * pixels[..., channel] - pixels.sum(axis=2) > 80)[:, ::-1]


@pytest.mark.parametrize("side", [TOP_VIEW, *OBLIQUE_VIEWS])
def test_no_view_is_a_mirror_image(side):
    axes = view_axes(side)
    assert axes @ axes.T == pytest.approx(np.eye(3))
    assert np.linalg.det(axes) == pytest.approx(1)


def test_a_flat_scene_has_x_to_the_right_and_y_up():
    scene, square = Scene(), np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    scene.add_surface(square, np.array([[0, 1, 2, 3]]), RED)
    scene.add_surface(np.add(2 * square, [3, 1]), np.array([[0, 1, 2, 3]]), BLUE)
    image = scene.render()
    red, blue = where(image, 0), where(image, 2)
    assert len(blue) / len(red) == pytest.approx(4, rel=0.02)
    step = (blue.mean(axis=0) - red.mean(axis=0)) / np.sqrt(len(red))
    assert step == pytest.approx([3.5, -1.5], rel=0.02)


def test_a_part_hides_what_lies_beneath_it():
    scene, surface = Scene(), box_part([3, 2, 1]).surface
    scene.add_surface(surface.points, surface.triangles)
    scene.add_dots([[1.5, 1, 1]], RED)
    scene.add_struts([[1.3, 1, 0], [1.7, 1, 0]], np.array([[0, 1]]), 0.1, BLUE)
    image = scene.render(views=2)  # from above, then from below
    assert where(image, 0)[:, 0].max() < image.width / 2 < where(image, 2)[:, 0].min()


def test_without_triangles_a_lattice_is_drawn_from_its_struts(tmp_path):
    def covered(diameter):
        lines, data = [("line", [[0, 1]])], {"diameter": [[diameter]]}
        meshio.Mesh([[0.0, 0, 0], [0, 0, 1]], lines, cell_data=data).write(tmp_path / "lattice.vtu")
        return (np.asarray(draw_lattice(tmp_path))[330, :, 0] < 250).sum()

    assert draw_lattice(tmp_path) is None
    assert covered(0.1) / covered(0.05) == pytest.approx(2, rel=0.05)


def test_a_coarser_image_keeps_mass_and_peak_stress():
    density, stress = np.random.default_rng(1).random((2, 12, 6, 4))
    image = VoxelImage(
        Grid((0, 0, 0), (1, 1, 1), (12, 6, 4)), density > 0, density > 1, density, stress
    )
    coarse = image.coarsened(40)
    assert coarse.grid.shape == (6, 3, 2)
    assert coarse.density.sum() * coarse.grid.cell_volume == pytest.approx(density.sum())
    assert coarse.stress.max() == pytest.approx(stress.max())
    assert len(coarse.faces(coarse.present)[1]) == 2 * (6 * 3 + 3 * 2 + 2 * 6)
