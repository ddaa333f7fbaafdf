"""A cube about a place of a solid, on cells of a given size. Local."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from lattopt.forms.conditions.constraints import constraint_of
from lattopt.forms.conditions.description import Conditions, LoadCase, Support
from lattopt.forms.conditions.footprints import Footprints
from lattopt.forms.submodel.boundary import SampledBoundary
from lattopt.forms.submodel.splines import PointSprings, SplineCube, values_and_gradients
from lattopt.meshes.domains.cut_cells import CutCells, SurfaceSamples
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.lattice.field import centres
from lattopt.meshes.lattice.manifolds import Mesh
from lattopt.meshes.regions.selection import select_cells
from lattopt.meshes.runtime.arrays import Floats

CELLS = 10  # along each edge. The factorization then takes a few hundredths of a second.
_PARTS = 3  # of a cell along each edge, each with one point of the quadrature, at its centroid
# A displacement is prescribed by a bed of springs, as stiff as a layer of the solid that is this
# many cells thick.
_BED = 0.02

type _Terms = tuple[Floats, Floats, Floats]  # points, stiffnesses (n, 3, 3), forces (n, cases, 3)


@dataclass(frozen=True)
class LoadedSolid:
    """What all the submodels of one solid share."""

    conditions: Conditions
    footprints: Footprints
    youngs_modulus: float
    poissons_ratio: float

    @property
    def lame(self) -> tuple[float, float]:
        shear = self.youngs_modulus / (2 + 2 * self.poissons_ratio)
        return 2 * shear * self.poissons_ratio / (1 - 2 * self.poissons_ratio), shear


def cube_about(centre: Floats, cell_size: float) -> Floats:
    """The two corners of a submodel."""
    return centre + np.array([[-1], [1]]) * CELLS * cell_size / 2


class Submodel:
    """The mesh needs only the triangles that lie in or above the cube.

    Give `solve` the displacement at the `driven` points. `points` and `volumes` are the quadrature.
    A `parent` is a coarser submodel around this one, whose tractions it takes.
    """

    def __init__(
        self,
        solid: LoadedSolid,
        mesh: Mesh,
        centre: Floats,
        cell_size: float,
        parent: "Submodel | None" = None,
    ) -> None:
        self._solid, self.centre, self.cell_size = solid, centre, cell_size
        self._box = cube_about(centre, cell_size)
        parts = Grid(tuple(self._box[0]), (cell_size / _PARTS,) * 3, (CELLS * _PARTS,) * 3)
        cut = CutCells.of(*mesh, parts)
        self.points = centres(parts, cut.indices + cut.offsets.astype(float))
        self.volumes, self.surface = cut.shares.astype(float) * parts.cell_volume, cut.surface
        self._boundary = SampledBoundary(solid.footprints, self.surface, self._box)
        self._tractions = parent._tractions_at(self.surface) if parent else self._own_tractions()

        # A loaded region that is rigid moves with the whole, as the cube's sides do.
        at_side = ((cut.indices == 0) | (cut.indices == CELLS * _PARTS - 1)).any(axis=1)
        loads = [load for case in solid.conditions.load_cases for load in case.loads]
        rigid = np.zeros(len(self.surface.areas), bool)
        for load in (load for load in loads if load.is_rigid and load.region):
            assert load.region is not None
            rigid[self._boundary.contact(load.label, load.region).nodes] = True
        self.driven = np.vstack([self.points[at_side], self.surface.points[rigid]])
        side_areas = self.volumes[at_side] / parts.spacing[0]
        self._driven_areas = np.append(side_areas, self.surface.areas[rigid])

    def solve(self, driving: Floats) -> None:
        """`driving` is (driven points, load cases, 3). It is NaN where the whole is void."""
        cases, size = self._solid.conditions.load_cases, self.cell_size
        cube = SplineCube(CELLS, self._in_cells(self.points), self.volumes / size**2)
        self._coefficients = np.zeros((*(CELLS + 2,) * 3, len(cases), 3))
        is_known = np.isfinite(driving[:, 0, 0])
        beds = self._bed(self._driven_areas[is_known])[:, None, None]
        for supports, numbers in self._cases_by_supports().items():
            acting = [cases[number] for number in numbers]
            terms = [
                (self.driven[is_known], beds * np.eye(3), beds * driving[is_known][:, numbers]),
                *(self._support_terms(support, len(acting)) for support in supports),
            ]
            points, stiffnesses, forces = map(np.concatenate, zip(*terms, strict=True))
            springs = PointSprings(self._in_cells(points), stiffnesses)
            pulls = self._tractions[:, numbers] * self.surface.areas[:, None, None]
            weights = np.stack([self._weights(case) for case in acting], axis=1)
            for places, loads in ((self.surface.points, pulls), (self.points, weights)):
                is_loaded = loads.any(axis=(1, 2))
                points = np.vstack([points, places[is_loaded]])
                forces = np.vstack([forces, loads[is_loaded]])
            solved = cube.solve(self._solid.lame, springs, self._in_cells(points), forces)
            self._coefficients[..., numbers, :] = solved

    def displacements(self, points: Floats) -> Floats:
        """(points, load cases, 3)"""
        return values_and_gradients(self._coefficients, self._in_cells(points))[..., 3]

    def stresses(self, points: Floats) -> Floats:
        """As `von_mises_vectors`, (points, load cases, 5)."""
        slopes = values_and_gradients(self._coefficients, self._in_cells(points))[..., :3]
        return von_mises_vectors(slopes / self.cell_size, self._solid.lame[1])

    def _cases_by_supports(self) -> dict[tuple[Support, ...], list[int]]:
        """Load cases share a factorization if the same supports act within the cube."""
        conditions, groups = self._solid.conditions, defaultdict(list)
        contact = self._boundary.contact
        within = [s for s in conditions.supports if len(contact(s.label, s.region).nodes)]
        for number, case in enumerate(conditions.load_cases):
            groups[tuple(each for each in within if each.acts_in(case.name))].append(number)
        return groups

    def _support_terms(self, support: Support, cases: int) -> _Terms:
        constraint = constraint_of(support, self._boundary)
        rates, directions = constraint.stiffnesses, constraint.directions
        if rates is None:
            areas = self.surface.areas[constraint.nodes, None]
            rates = np.broadcast_to(self._bed(areas), constraint.values.shape)
        stiffnesses = np.einsum("nk,nki,nkj->nij", rates, directions, directions)
        forces = np.einsum("nk,nki->ni", rates * constraint.values, directions)
        return self.surface.points[constraint.nodes], stiffnesses, forces[:, None].repeat(cases, 1)

    def _own_tractions(self) -> Floats:
        """(samples, load cases, 3)"""
        cases = self._solid.conditions.load_cases
        tractions = np.zeros((len(self.surface.areas), len(cases), 3))
        for number, case in enumerate(cases):
            for load in case.surface_loads:
                tractions[:, number] += self._boundary.forces(load) / self.surface.areas[:, None]
        return tractions

    def _tractions_at(self, samples: SurfaceSamples) -> Floats:
        """Those of the nearest sample that faces the same way."""
        if not self._tractions.any():
            return np.zeros((len(samples.areas), *self._tractions.shape[1:]))
        own, asked = (
            np.hstack([each.points / self.cell_size, each.normals])
            for each in (self.surface, samples)
        )
        return self._tractions[KDTree(own).query(asked)[1]]

    def _weights(self, case: LoadCase) -> Floats:
        forces, footprints = np.zeros_like(self.points), self._solid.footprints
        for force in case.body_forces(self._solid.conditions.mass_density):
            volumes = self.volumes
            if force.region:
                within = select_cells(force.region, footprints.part, self.points, self.cell_size)
                volumes = volumes * within
            forces[:, : len(force.vector)] += np.outer(volumes, force.vector)
        return forces

    def _bed(self, areas: Floats) -> Floats:
        return self._solid.youngs_modulus * areas / (_BED * self.cell_size)

    def _in_cells(self, points: Floats) -> Floats:
        return np.ascontiguousarray((points - self._box[0]) / self.cell_size)


def von_mises_vectors(gradients: Floats, shear_modulus: float) -> Floats:
    """From displacement gradients (…, 3, 3) to vectors (…, 5) as long as the von Mises stress.

    They are the deviatoric stress in an orthonormal basis, so they can be averaged and fitted.
    """
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(gradients, (-2, -1), (0, 1))
    components = xx - yy, (xx + yy - 2 * zz) / 3**0.5, xy + yx, yz + zy, zx + xz
    return 3**0.5 * shear_modulus * np.stack(components, axis=-1)
