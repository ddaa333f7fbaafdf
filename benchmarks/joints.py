"""The peak of stress in a joint by body-fitted quadratic tetrahedra, to judge the submodels by.

A cube is cut from the exported triangles, meshed by gmsh, and solved by plain DOLFINx. Its cut
faces move as the voxels of the whole part do. It shares no other step with the proof.
"""

from dataclasses import dataclass

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx.fem.petsc import LinearProblem
from manifold3d import Manifold
from mpi4py import MPI
from scipy.spatial import KDTree

from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.runtime.mesher import gmsh_session

TRIANGLE, TETRAHEDRON = 2, 4  # gmsh's numbers
WELD = 2e-4  # of the cube's width: shorter edges, which the cut leaves, are removed
ON_CUT = 1e-3  # likewise, of a node that lies on a cut face
REFINED = 0.16  # likewise, the reach of the first refinement about the place
DISC_SAMPLES = 4  # steps along each side of a facet


@dataclass(frozen=True)
class Joint:
    solid: Manifold  # the whole part
    place: np.ndarray
    width: float  # of the cube about it
    reach: float  # within which the peak is sought
    # Each kink between two of the part's triangles has a weak singularity, so the stress converges
    # only as a mean over a disc of this radius.
    disc: float


def peaks(joint, moves, youngs_modulus, poissons_ratio, refinements):
    """On the first mesh, and after each halving. `moves` gives the whole part's displacement."""
    mesh, found = tetrahedra(joint), []
    for level in range(refinements + 1):
        if level:
            mesh = halved_near(mesh, joint.place, joint.reach + REFINED * joint.width / 2**level)
        found.append(
            peak(joint, mesh, von_mises(joint, mesh, moves, youngs_modulus, poissons_ratio))
        )
    return found


def tetrahedra(joint):
    cube = Manifold.cube([joint.width] * 3, center=True).translate(joint.place)
    pieces = (joint.solid ^ cube).decompose()
    piece = min(pieces, key=lambda x: np.linalg.norm(mesh_of(x)[0] - joint.place, axis=1).min())
    points, triangles = mesh_of(piece.simplify(WELD * joint.width))
    with gmsh_session() as gmsh:
        surface = gmsh.model.addDiscreteEntity(2)
        gmsh.model.mesh.addNodes(2, surface, 1 + np.arange(len(points)), points.ravel())
        gmsh.model.mesh.addElementsByType(surface, TRIANGLE, [], 1 + triangles.ravel())
        gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop([surface])])
        gmsh.model.geo.synchronize()
        gmsh.option.setNumber("Mesh.MeshSizeMax", joint.width / 14)
        gmsh.model.mesh.generate(3)
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        corners = gmsh.model.mesh.getElementsByType(TETRAHEDRON)[1]
    used, cells = np.unique(corners, return_inverse=True)
    points = coordinates.reshape(-1, 3)[np.argsort(tags)][np.searchsorted(np.sort(tags), used)]
    element = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
    return dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.reshape(-1, 4), element, points)


def halved_near(mesh, place, reach):
    mesh.topology.create_connectivity(1, 3)
    edges = np.arange(mesh.topology.index_map(1).size_local, dtype=np.int32)
    is_near = np.linalg.norm(dolfinx.mesh.compute_midpoints(mesh, 1, edges) - place, axis=1) < reach
    return dolfinx.mesh.refine(mesh, edges[is_near], partitioner=None)[0]


def von_mises(joint, mesh, moves, youngs_modulus, poissons_ratio):
    """As a UFL expression of the solution."""
    shear = youngs_modulus / (2 + 2 * poissons_ratio)
    lame = 2 * shear * poissons_ratio / (1 - 2 * poissons_ratio)
    shear, lame = (dolfinx.fem.Constant(mesh, each) for each in (shear, lame))

    def stress(u):
        return 2 * shear * ufl.sym(ufl.grad(u)) + lame * ufl.div(u) * ufl.Identity(3)

    space = dolfinx.fem.functionspace(mesh, ("Lagrange", 2, (3,)))
    nodes, given = space.tabulate_dof_coordinates(), dolfinx.fem.Function(space)
    on_cut = np.abs(nodes - joint.place).max(axis=1) > joint.width * (0.5 - ON_CUT)
    given.x.array.reshape(-1, 3)[on_cut] = moves(nodes[on_cut])
    held = dolfinx.fem.dirichletbc(given, np.flatnonzero(on_cut).astype(np.int32))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    problem = LinearProblem(
        ufl.inner(stress(u), ufl.grad(v)) * ufl.dx,
        ufl.dot(dolfinx.fem.Constant(mesh, np.zeros(3)), v) * ufl.dx,
        bcs=[held],
        petsc_options_prefix="joint",
        petsc_options={"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"},
    )
    deviator = ufl.dev(stress(problem.solve()))
    return ufl.sqrt(1.5 * ufl.inner(deviator, deviator))


def peak(joint, mesh, stress):
    """The highest mean over a disc on the surface. Its weights fall to zero at the rim."""
    mesh.topology.create_connectivity(2, 3)
    facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
    corners = mesh.geometry.x[dolfinx.mesh.entities_to_geometry(mesh, 2, facets)]
    cells = np.array([mesh.topology.connectivity(2, 3).links(each)[0] for each in facets])
    is_near = np.linalg.norm(corners.mean(axis=1) - joint.place, axis=1) < joint.width / 3
    corners, cells = corners[is_near], cells[is_near]

    steps = [(i, j) for i in range(DISC_SAMPLES) for j in range(DISC_SAMPLES - i)]
    shares = (np.array([(i, j, DISC_SAMPLES - 1 - i - j) for i, j in steps]) + 1 / 3) / DISC_SAMPLES
    points = (shares @ corners).reshape(-1, 3)
    areas = np.linalg.norm(np.cross(*np.diff(corners, axis=1).swapaxes(0, 1)), axis=1)
    field = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 2)))
    nodes = field.function_space.element.interpolation_points
    field.interpolate(dolfinx.fem.Expression(stress, nodes), np.unique(cells))
    values, areas = field.eval(points, cells.repeat(len(steps)))[:, 0], areas.repeat(len(steps))

    def mean_about(centre, rows):
        weights = areas[rows] * (1 - np.sum((points[rows] - centre) ** 2, axis=1) / joint.disc**2)
        return weights @ values[rows] / weights.sum()

    centres = points[np.linalg.norm(points - joint.place, axis=1) < joint.reach]
    centres = centres[:: len(centres) // 2000 + 1]
    return max(map(mean_about, centres, KDTree(points).query_ball_point(centres, joint.disc)))
