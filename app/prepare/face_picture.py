"""A picture of a part with its faces coloured and numbered."""

from collections import defaultdict

import numpy as np
from PIL import Image

from lattopt.meshes.geometry.part import Part, Surface
from lattopt.meshes.geometry.topology import first_rows, pair_sides, rows_by_label, sides
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.prepare.facts import by_importance
from lattopt.report.camera import OBLIQUE_VIEWS, view_axes
from lattopt.report.colours import GREY, PALETTE
from lattopt.report.scene import Scene

_MOST_LABELS = 400
_SLIVER = 1e-5  # of the part's area: a smaller face's label would seem to belong to a neighbour
_TRIES = 40  # places tried for each label
# A place scores its distance from the face's edges, as a share of the part's size, and a bonus for
# each view that sees it.
_MOST_CLEARANCE, _VIEW_BONUS = 0.5, 0.01
_GRAZING_COSINE = 0.2  # a view at a flatter angle does not count
_RAY_START = 1e-6  # of the part's size above the face, so that a ray does not hit its own triangle


def draw_faces(part: Part) -> Image.Image:
    surface = part.surface
    scene = Scene(title=part.path.name if part.path else "")
    colours = np.array(PALETTE)[_colouring(surface)][surface.faces - 1]
    if part.mesh and part.dim == 2:
        scene.add_surface(part.mesh.points, part.mesh.cells, GREY)
    if part.dim == 2:
        scene.add_struts(surface.points, surface.triangles, None, colours)
    else:
        scene.add_surface(surface.points, surface.triangles, colours)
    faces = by_importance(part.faces)[:_MOST_LABELS]  # a label gives way to earlier ones
    numbers = [face.number for face in faces if face.area > _SLIVER * surface.areas.sum()]
    for number, place in zip(numbers, _label_places(surface, numbers), strict=True):
        scene.add_label(place, str(number))
    return scene.render(views=4)


def borders(surface: Surface) -> tuple[Ints, Ints]:
    """Where two faces meet: the points of each edge (or in 2D corner), and the two faces."""
    pairs = pair_sides(surface.triangles)[0]
    faces = surface.faces[pairs // surface.points.shape[1]]
    differ = faces[:, 0] != faces[:, 1]
    return sides(surface.triangles)[pairs[differ, 0]], faces[differ]


def _colouring(surface: Surface) -> list[int]:
    """A greedy colouring: each face differs from its neighbours, if the palette allows."""
    _, face_numbers = borders(surface)
    earlier = defaultdict(set)  # the neighbours of each face that have a lower index
    for low, high in np.unique(np.sort(face_numbers, axis=1) - 1, axis=0).tolist():
        earlier[high].add(low)
    chosen: list[int] = []
    for face in range(surface.faces.max()):
        taken = {chosen[other] for other in earlier[face]}
        choices = ((face + step) % len(PALETTE) for step in range(len(PALETTE)))
        chosen.append(next((colour for colour in choices if colour not in taken), 0))
    return chosen


def _label_places(surface: Surface, numbers: list[int]) -> Floats:
    """On each of these faces, the best of some random points, (faces, dim)."""
    generator = np.random.default_rng(0)
    rows_by_face = rows_by_label(surface.faces)
    rows = np.concatenate(
        [_random_triangles(surface, rows_by_face[number - 1], generator) for number in numbers]
    )
    points = surface.random_points(rows, generator)
    best_first = np.argsort(-_scores(surface, points, surface.normals[rows]), kind="stable")
    best: Floats = points[best_first[first_rows(best_first // _TRIES)]]
    return best


def _random_triangles(surface: Surface, rows: Ints, generator: np.random.Generator) -> Ints:
    """`_TRIES` of these triangles, drawn in proportion to their areas."""
    cumulative_area = surface.areas[rows].cumsum()
    return rows[np.searchsorted(cumulative_area, generator.random(_TRIES) * cumulative_area[-1])]


def _scores(surface: Surface, points: Floats, normals: Floats) -> Floats:
    dim = points.shape[1]
    size = np.ptp(surface.bounds, axis=0).max()
    edges, _ = borders(surface)
    collapsed_facets = edges[:, [0, -1, -1][:dim]]  # the tree takes triangles, or segments in 2D
    clearances, _ = TriangleTree(surface.points[collapsed_facets]).nearest(points)
    scores: Floats = np.minimum(clearances / size, _MOST_CLEARANCE)
    if dim == 3:
        tree = TriangleTree(surface.corners)
        for view in OBLIQUE_VIEWS:
            to_eye = -view_axes(view)[2]
            distances, _ = tree.cast(points + _RAY_START * size * normals, to_eye[None])
            is_seen = np.isinf(distances) & (normals @ to_eye > _GRAZING_COSINE)
            scores += _VIEW_BONUS * is_seen
    return scores
