"""Supports and loads carried over to the nodes of a domain. Everything here is collective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.spatial import KDTree

from lattopt.forms.conditions import Load, surface_forces
from lattopt.forms.rigid import rigid_motions
from lattopt.meshes.arrays import Floats, Mask
from lattopt.meshes.domain import Domain
from lattopt.meshes.errors import InputError, about
from lattopt.meshes.parallel import reduce
from lattopt.meshes.part import Part
from lattopt.meshes.patch import Facets, Patch
from lattopt.meshes.regions import Point, Region
from lattopt.meshes.selection import sample_surface, select_cells, select_facets, select_nodes

_MOTIONS = {
    2: ["move along x", "move along y", "turn"],
    3: [f"{verb} {axis}" for verb in ("move along", "turn about") for axis in "xyz"],
}


@dataclass(frozen=True)
class Skin:
    """The boundary of a domain, as it stands for the surface of a part less its void zones."""

    domain: Domain
    part: Part
    exact: bool  # the facets are the true surface, not the steps of voxels
    voids: Sequence[Region] = ()

    def nodes(self, label: str, region: Region) -> Mask:
        """The owned nodes in a region."""
        domain, boundary = self.domain, self.domain.boundary
        with about(f"{label}.region"):
            found = select_nodes(region, *self._surface(region))
            if not reduce(domain.comm, len(found)):
                low, high = (np.round(corner, 6).tolist() for corner in self.part.bounds)
                raise InputError(f"selects none of the part's surface, which spans {low} to {high}")
        # Ranks must agree on the corners before they take the nodes between them.
        corners = boundary.nodes[:, : boundary.spans.shape[1]]
        gap = 1e-6 * domain.cell_size
        hit = KDTree(found).query(boundary.facets.corners, distance_upper_bound=gap)[0] < gap
        chosen = domain.reach.fetch(domain.marked(corners[hit]))[corners]
        return domain.marked(boundary.nodes[(chosen[:, None] | ~boundary.spans).all(axis=2)])

    def forces(self, load: Load) -> Floats:
        """The nodal forces of a surface load, (nodes, dim)."""
        assert load.region is not None
        domain, boundary, comm = self.domain, self.domain.boundary, self.domain.comm
        with about(f"{load.label}.region"):
            rows, patch = select_facets(load.region, *self._surface(load.region))
        if reduce(comm, len(rows)):
            shared = surface_forces(load, patch, comm)[:, None] * boundary.shares[:, None]
            return domain.sum_at_nodes(boundary.nodes[rows], shared)

        nodes = self.nodes(load.label, load.region)
        if load.kind not in ("force", "moment"):
            raise InputError(f"{load.label}.region: has no area for a {load.kind}; give a force")
        points, forces = domain.points()[nodes], np.zeros((len(nodes), domain.dim))
        forces[nodes] = surface_forces(load, Patch(points, np.ones(len(points)), 0 * points), comm)
        return forces

    def _surface(self, region: Region) -> tuple[Part, Facets, float, MPI.Comm, bool]:
        """Where to look for a region. In a void zone, only the walls of the void can be meant."""
        domain = self.domain
        surface = self.part, domain.boundary.facets, domain.cell_size, domain.comm
        if not self._is_void(region):
            return *surface, self.exact
        if not reduce(domain.comm, len(select_facets(region, *surface, True)[0])):
            raise InputError("lies in a void zone")
        return *surface, True

    def _is_void(self, region: Region) -> bool:
        """Whether void zones have removed all of the part's own surface in a region."""
        if not self.voids:
            return False
        size = self.domain.cell_size
        if isinstance(region, Point):
            points = np.array([region.at])
            gaps = np.linalg.norm(self.domain.boundary.facets.corners - points, axis=2)
            if reduce(self.domain.comm, int((gaps < 0.9 * size).sum())):
                return False
        else:
            patch = sample_surface(region, self.part, size)
            points = patch.points - size / 4 * patch.normals
        inside = [select_cells(void, self.part, points, size) for void in self.voids]
        return len(points) > 0 and bool(np.any(inside, axis=0).all())


def check_restraint(domain: Domain, held: Mask) -> None:
    """Refuse supports that leave any piece of the domain free to move."""
    piece, count = domain.pieces()
    boundary, dim = domain.boundary, domain.dim
    corners = boundary.facets.corners
    held = domain.reach.fetch(held)[boundary.nodes[:, : corners.shape[1]]]
    for number in range(count):
        own = piece[boundary.cells] == number
        points, directions = corners[own].reshape(-1, dim), held[own].reshape(-1, dim)
        total = reduce(domain.comm, len(points))
        centre = reduce(domain.comm, points.sum(axis=0)) / total
        radius = (reduce(domain.comm, ((points - centre) ** 2).sum()) / total) ** 0.5
        some = directions.any(axis=1)
        motions = rigid_motions((points[some] - centre) / radius)[directions[some]]
        resistance = reduce(domain.comm, motions.T @ motions)
        values, modes = np.linalg.eigh(resistance)
        free = modes[:, values <= 1e-12 * values[-1]]
        if not free.size:
            continue
        what = "the part"
        if count > 1:
            place = ", ".join(f"{x:.4g}" for x in centre)
            what = f"one of the part's {count} separate pieces, around ({place}),"
        if not values[-1]:
            raise InputError(f"support: {what} has no support")
        shifts = np.flatnonzero(np.diag(resistance)[:dim] == 0)
        turn = dim + np.linalg.norm(free[dim:], axis=1).argmax()
        motion = _MOTIONS[dim][shifts[0] if len(shifts) else turn]
        raise InputError(f"support: the supports leave {what} free to {motion}")
