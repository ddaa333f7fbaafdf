import numpy as np
import pytest
from cases import box_mesh
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.spatial.distance import cdist
from support import on_ranks

from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.unstructured import MeshDomain
from lattopt.meshes.domains.voxels import VoxelDomain
from lattopt.meshes.geometry.part import VolumeMesh

WORLD = MPI.COMM_WORLD


def mesh_domain(cell_type, order=1):
    size, cells = [1.0, 2.0, 0.7], [3, 5, 2]
    dim = 2 if cell_type in ("triangle", "quadrilateral") else 3
    mesh = VolumeMesh(*box_mesh(size[:dim], cells[:dim], cell_type), cell_type)
    return MeshDomain(WORLD, mesh, order, np.ones(len(mesh.cells), bool)), np.array(size[:dim])


def convolution_error(domain, radius):
    centres = domain.centres()
    among = np.sin(9 * centres.sum(axis=1)) < 0.7
    values = 10 ** (-15 * np.sin(5 * centres[among, 0] + centres[among, 1]) ** 2)
    everywhere, all_values = (np.concatenate(WORLD.allgather(a)) for a in (centres[among], values))
    expected = np.maximum(radius - cdist(centres[among], everywhere), 0) @ all_values
    found = domain.convolution(radius, among)(values)
    return WORLD.allreduce(np.abs(found / expected - 1).max(initial=0), MPI.MAX)


@given(st.lists(st.integers(1, 30), min_size=2, max_size=3), st.floats(0.013, 0.58))
def test_convolution_is_the_sum_over_all_pairs_however_small_the_values(shape, radius):
    shape = tuple(shape) if len(shape) == 2 else (shape[0] // 4 + 1, *shape[1:])
    grid = Grid((0.0,) * len(shape), (0.1, 0.0731, 0.1193)[: len(shape)], shape)
    assert convolution_error(VoxelDomain.sample(WORLD, grid), radius * 1.00123) < 1e-9


def across_ranks():
    grid = Grid((0, 0, 0), (0.1, 0.1, 0.1), (5, 9, 4))
    box = VoxelDomain.sample(WORLD, grid)
    x, y, _ = box.centres().T
    horseshoe = box.keeping((abs(x - 0.25) > 0.1) | (y > 0.8))
    two = box.keeping(abs(x - 0.25) > 0.1)
    images = [box.cells.window(0, 180).fetch(box.centres())[box.mirror_cells(a)] for a in range(3)]
    mirrored = [box.centres() * (1 - 2 * e) + e * grid.bounds[1] for e in np.eye(3)]
    return {
        "convolutions": [
            convolution_error(d, 0.53) for d in (horseshoe, mesh_domain("tetrahedron")[0])
        ],
        "pieces": [horseshoe.pieces()[1], two.pieces()[1]],
        "mirror": WORLD.allreduce(np.abs(np.subtract(images, mirrored)).max(), MPI.MAX),
        "facets": WORLD.allreduce(len(box.boundary.cells)),
    }


def test_ranks_see_across_their_borders():
    found = on_ranks(4, across_ranks)
    assert max(found["convolutions"]) < 1e-9
    assert found["pieces"] == [1, 2]
    assert found["mirror"] < 1e-12
    assert found["facets"] == 2 * (5 * 9 + 9 * 4 + 5 * 4)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("cell_type", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_mesh_boundary_obeys_the_divergence_theorem(cell_type, order):
    from lattopt.meshes.geometry.part import vector_areas

    domain, size = mesh_domain(cell_type, order)
    boundary = domain.boundary
    areas = np.linalg.norm(vector_areas(boundary.facets.corners), axis=1)
    means = boundary.shares @ domain.points()[boundary.nodes]
    flux = areas @ np.vecdot(means, boundary.facets.normals)
    assert flux == pytest.approx(domain.dim * size.prod())
    assert domain.volumes.sum() == pytest.approx(size.prod())
    assert domain.lump(domain.volumes).sum() == pytest.approx(size.prod())
