"""The peak of stress about one place of a solid, by ever finer submodels. Local."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from lattopt.analyse.corners import Corners
from lattopt.forms.submodel.model import CELLS, LoadedSolid, Submodel, cube_about
from lattopt.meshes.domains.cut_cells import SurfaceSamples
from lattopt.meshes.geometry.part import vector_areas
from lattopt.meshes.lattice.manifolds import Mesh
from lattopt.meshes.lattice.surface.probe import triangles_in
from lattopt.meshes.runtime.arrays import TINY, Floats, Mask

CORE = CELLS / 4  # in cells from the centre: nearer the sides, the driving displacement shows
_SETTLED = 0.02  # a smaller change from one submodel to the next ends the refinement
_MOST_ZOOMS = 4
_LEAST_ZOOM = 0.8  # a submodel whose cells would be no finer than this is not worth solving
_CELLS_A_RADIUS = 5.0  # that resolve a notch
_CELLS_A_BALL = 3.0  # likewise a corner's ball
# The stress on the surface is a mean over a small disc, since each kink between two triangles has a
# peak of its own. Its radius is this share of the notch's, within these numbers of cells.
_DISC, _DISC_CELLS = 0.15, (0.6, 1.5)
_CURVATURE_REACH = 2.0  # in cells
# Cells do not get finer than this share of the triangles' width, and no disc is smaller than that
# width. The triangles then act as the smooth surface that they stand for.
_OF_A_FACET = 0.7
_FACETS = 12  # whose median width is taken
_PLACES_TRIED = 40  # the most stressed samples, about which discs are tried


@dataclass(frozen=True)
class Peak:
    stress: float
    place: Floats
    radius: float = 0.0  # of the ball, if it is the mean about a corner
    resolving_size: float = np.inf  # of the cells that would resolve it
    change: float = 0.0  # in the last refinement, as a share of it


@dataclass(frozen=True)
class Surroundings:
    """What a submodel needs besides its place."""

    solid: LoadedSolid
    mesh: Mesh  # of the whole solid, in single precision
    corners: Corners
    is_excluded: Callable[[Floats], Mask]


class HotSpot:
    """Give `solve` the whole solid's displacement at the points of `model.driven`."""

    def __init__(self, around: Surroundings, centre: Floats, cell_size: float) -> None:
        low, high = cube_about(centre, cell_size)
        points, triangles = around.mesh
        over = triangles[triangles_in(np.array([low, [*high[:2], np.inf]]), points, triangles)]
        used, rows = np.unique(over, return_inverse=True)
        self._around, self._mesh = around, (points[used].astype(float), rows.reshape(-1, 3))
        self.model = Submodel(around.solid, self._mesh, centre, cell_size)

    def solve(self, driving: Floats) -> list[Peak]:
        """The peak in each load case, and then the highest mean at a corner in any."""
        self.model.solve(driving)
        return self._peaks(self.model)

    def settled(self, number: int, peak: Peak) -> Peak:
        """One of those peaks, once finer cells about it no longer change it."""
        model = self.model
        for _ in range(_MOST_ZOOMS):
            size = max(model.cell_size / 2, peak.resolving_size)
            if size > _LEAST_ZOOM * model.cell_size:
                break
            room = CELLS * (model.cell_size - size) / 2
            centre = peak.place.clip(model.centre - room, model.centre + room)
            finer = Submodel(self._around.solid, self._mesh, centre, size, model)
            finer.solve(model.displacements(finer.driven))
            found = self._peaks(finer)[number]
            if not found.stress:
                break
            model, peak = finer, replace(found, change=abs(peak.stress / found.stress - 1))
            if peak.change < _SETTLED:
                break
        return peak

    def _peaks(self, model: Submodel) -> list[Peak]:
        on_surface, at_corners = self._on_surface(model), self._at_corners(model)
        highest = [max(pair, key=_stress) for pair in zip(on_surface, at_corners, strict=True)]
        return [*highest, max(at_corners, key=_stress)]

    def _on_surface(self, model: Submodel) -> list[Peak]:
        around, size = self._around, model.cell_size
        away = np.abs(model.surface.points - model.centre).max(axis=1) / size
        surface = model.surface[away < CORE + _CURVATURE_REACH]
        stresses = np.linalg.norm(model.stresses(surface.points), axis=2)
        is_open = ~around.corners.hide(surface.points) & ~around.is_excluded(surface.points)
        in_core = np.flatnonzero(is_open & (away[away < CORE + _CURVATURE_REACH] <= CORE))
        if not len(in_core):
            return [Peak(0.0, model.centre)] * stresses.shape[1]

        peaks = []
        for values in stresses.T:
            tried = surface.points[in_core[np.argsort(-values[in_core])[:_PLACES_TRIED]]]
            distances, weights = cdist(tried, surface.points), surface.areas * is_open
            means = _disc_means(distances, size * _DISC_CELLS[0], weights, values)
            best = means.argmax()
            tightest, notch = _radii_of_curvature(
                surface, distances[best] / (_CURVATURE_REACH * size)
            )
            facet = self._facet_width(tried[best])
            disc = np.clip(max(_DISC * tightest, facet), *np.multiply(size, _DISC_CELLS))
            means = _disc_means(distances, disc, weights, values)
            resolving = max(notch / _CELLS_A_RADIUS, _OF_A_FACET * facet)
            peaks.append(Peak(float(means.max()), tried[means.argmax()], 0.0, resolving))
        return peaks

    def _facet_width(self, place: Floats) -> float:
        """The median among the triangles nearest to a place."""
        corners = self._mesh[0][self._mesh[1]]
        nearest = np.argsort(np.linalg.norm(corners.mean(axis=1) - place, axis=1))[:_FACETS]
        corners = corners[nearest]
        longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
        widths = 2 * np.linalg.norm(vector_areas(corners), axis=1) / (longest + TINY)
        return float(np.median(widths))

    def _at_corners(self, model: Submodel) -> list[Peak]:
        corners, size = self._around.corners, model.cell_size
        is_near = np.abs(corners.points - model.centre).max(axis=1) <= CORE * size
        rows = np.flatnonzero(is_near & (corners.radii <= _CELLS_A_BALL * size * (1 + _SETTLED)))
        rows = rows[~self._around.is_excluded(corners.points[rows])]
        if not len(rows):
            return [Peak(0.0, model.centre)] * len(self._around.solid.conditions.load_cases)
        radii, edge = corners.radii[rows, None], size / _CELLS_A_BALL
        within = np.flatnonzero(
            KDTree(corners.points[rows]).query(model.points)[0] < radii.max() + edge
        )
        inside = 0.5 + (radii - cdist(corners.points[rows], model.points[within])) / edge
        weights = inside.clip(0, 1) * model.volumes[within]
        stresses = np.linalg.norm(model.stresses(model.points[within]), axis=2)
        means = weights @ stresses / (weights.sum(axis=1, keepdims=True) + TINY)
        return [
            Peak(
                float(mean),
                corners.points[row],
                float(corners.radii[row]),
                corners.radii[row] / _CELLS_A_BALL,
            )
            for mean, row in zip(means.max(axis=0), rows[means.argmax(axis=0)], strict=True)
        ]


def first_cell_size(voxel_size: float, radii: Floats) -> Floats:
    """Of submodels about places whose balls have these radii, so that each ball fits into one."""
    return np.maximum(voxel_size, radii / _CELLS_A_BALL)


def _stress(peak: Peak) -> float:
    return peak.stress


def _disc_means(distances: Floats, radius: float, areas: Floats, values: Floats) -> Floats:
    weights = areas * np.maximum(1 - (distances / radius) ** 2, 0)
    return weights @ values / weights.sum(axis=1)


def _radii_of_curvature(surface: SurfaceSamples, distances: Floats) -> tuple[float, float]:
    """The least of any kind, and the least concave one, by a fit of the normals within 1."""
    weights = surface.areas * np.maximum(1 - distances**2, 0)
    weights = weights / weights.sum()
    arms, normal = surface.points - weights @ surface.points, weights @ surface.normals
    tangents = np.linalg.svd(normal[None])[2][1:]
    roots = np.sqrt(weights)[:, None]
    along, turns = roots * (arms @ tangents.T), roots * (surface.normals @ tangents.T)
    shape_operator = np.linalg.lstsq(along, turns, rcond=1e-2)[0]
    low, high = np.linalg.eigvalsh(shape_operator + shape_operator.T) / 2
    return 1 / max(high, -low, TINY), 1 / max(-low, TINY)
