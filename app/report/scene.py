"""Draw surfaces, struts and markers to a picture, with no display."""

import io
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw

from lattopt.meshes.runtime.arrays import Floats, Ints, Mask, in_space
from lattopt.meshes.runtime.native import kernels_beside
from lattopt.report import overlay
from lattopt.report.camera import OBLIQUE_VIEWS, TOP_VIEW, Angles, Camera, view_axes
from lattopt.report.colours import GREY, SECTION, Colour

type Blocks = Callable[[], Iterable[Floats]]  # of triangles, each (triangles, 3, 3), as in an STL
type Paint = Callable[[Floats], ArrayLike]  # the colours of a block

# The page, in pixels.
_VIEW_WIDTH, _VIEW_HEIGHT = 900, 660
_FLAT_VIEW_WIDTH = 1200  # of the single view of a 2D scene
_FLATTEST = 0.25  # its least height, as a share of that
_COLUMNS = 2  # of views
_TITLE_HEIGHT, _TITLE_BASELINE, _TITLE_SIZE = 44, 26, 22
_LEGEND_GAP = 14  # below the views
_PNG_COMPRESSION = 3  # of 9; more takes far longer, and saves little

# A view is drawn this many times as large and then reduced, which smooths its edges. The sizes
# that follow are in the pixels of the large view.
_SUPERSAMPLING = 2
_DOT_RADIUS = 5.0
_FEW_DOTS, _FEW_DOTS_GROWTH = 10, 2.5  # fewer dots are drawn larger, or they are easily missed
_LAYER_DEPTH = 0.02  # by which each surface is moved in front of the one added before it
_TRIAD_MARGIN = 100
_ARROW_LENGTH, _ARROW_WIDTH = 150, 9
_ARROWS_ACROSS = 12  # in a low view, arrows are shortened until so many fit its height
_LETTER_WIDTH, _LETTER_HEIGHT = 17, 24  # that a label keeps free


@dataclass(frozen=True)
class _Cloud:
    """Points in single precision, which is enough from an origin among them."""

    origin: Floats
    offsets: Floats  # (points, 3)

    @classmethod
    def of(cls, points: ArrayLike) -> Self:
        given = np.atleast_2d(points)
        given = given if given.shape[-1] == 3 else in_space(given)
        origin = given[(0,) * (given.ndim - 1)] if given.size else np.zeros(3)
        offsets = np.ascontiguousarray(given - origin, np.float32)
        return cls(origin.astype(float), offsets.reshape(-1, 3))


@dataclass(frozen=True)
class _Triangles:
    points: _Cloud
    corners: Ints  # (triangles, 3)
    colours: Ints  # (triangles, 3)
    normals: Floats | None = None  # (triangles, 3, 3); without them each triangle is flat


@dataclass(frozen=True)
class _Streamed:
    """A closed surface that is read anew for each use, so that its size takes no memory."""

    blocks: Blocks
    paint: Paint
    cut: Floats | None
    is_smooth: bool

    def clouds(self) -> Iterator[_Cloud]:
        for corners in self.blocks():
            yield _Cloud(np.zeros(3), np.ascontiguousarray(corners, np.float32).reshape(-1, 3))

    def pieces(self) -> Iterator[_Triangles]:
        from lattopt.report.normals import corner_normals  # only here, since it loads Numba

        for cloud in self.clouds():
            corners = cloud.offsets.reshape(-1, 3, 3)
            rows = np.arange(len(cloud.offsets), dtype=np.int32).reshape(-1, 3)
            normals = corner_normals(corners) if self.is_smooth and len(corners) else None
            yield _Triangles(cloud, rows, _colour_rows(self.paint(corners), len(rows)), normals)


@dataclass(frozen=True)
class _Rods:
    points: _Cloud
    ends: Ints  # (rods, 2)
    radii: Floats | None  # (rods,); None for lines and dots, whose size is fixed in the picture
    colours: Ints  # (rods, 3)

    def radii_in_pixels(self, camera: Camera) -> Floats:
        if self.radii is not None:
            return self.radii * camera.scale
        growth = _FEW_DOTS_GROWTH if len(self.ends) < _FEW_DOTS else 1.0
        return np.full(len(self.ends), growth * _DOT_RADIUS)


@dataclass
class Scene:
    """Points are 2D or 3D. A colour is one for all, or a row for each face, strut or dot."""

    title: str = ""
    legend: dict[str, Colour] = field(default_factory=dict)
    colour_bar: tuple[str, float, float] | None = None  # the name and the ends of `colours.ramp`
    _surfaces: list[_Triangles] = field(default_factory=list)
    _solids: list[_Streamed] = field(default_factory=list)
    _rods: list[_Rods] = field(default_factory=list)
    _arrows: list[tuple[Floats, Floats, Colour]] = field(default_factory=list)
    _labels: list[tuple[Floats, str]] = field(default_factory=list)

    def add_surface(self, points: ArrayLike, faces: Ints, colour: ArrayLike = GREY) -> None:
        """Triangles or quadrilaterals. Where faces coincide, those added later show."""
        fan = [faces[:, [0, corner, corner + 1]] for corner in range(1, faces.shape[1] - 1)]
        triangles = np.ascontiguousarray(np.concatenate(fan), np.int32)
        colours = np.tile(_colour_rows(colour, len(faces)), (len(fan), 1))
        self._surfaces.append(_Triangles(_Cloud.of(points), triangles, colours))

    def add_solid(
        self,
        blocks: Blocks,
        paint: Paint = lambda _: GREY,
        cut: Floats | None = None,
        *,
        is_smooth: bool = False,
    ) -> None:
        """A closed surface. What lies beyond `cut`, a plane's normal and offset, is taken away."""
        self._solids.append(_Streamed(blocks, paint, cut, is_smooth))

    def add_struts(
        self, points: ArrayLike, edges: Ints, diameters: ArrayLike | None, colour: ArrayLike = GREY
    ) -> None:
        """Without diameters they are lines, as thick as dots."""
        radii = None if diameters is None else np.broadcast_to(diameters, len(edges)) / 2
        edges = np.ascontiguousarray(edges, np.int32)
        self._rods.append(_Rods(_Cloud.of(points), edges, radii, _colour_rows(colour, len(edges))))

    def add_dots(self, points: ArrayLike, colour: ArrayLike) -> None:
        if np.size(points):
            spatial = _spatial(points)
            rods_of_no_length = np.arange(len(spatial)).repeat(2).reshape(-1, 2)
            self.add_struts(spatial, rods_of_no_length, None, colour)

    def add_arrow(self, at: ArrayLike, direction: ArrayLike, colour: Colour) -> None:
        """An arrow of fixed length that starts at a point, and that nothing hides."""
        if length := np.linalg.norm(np.asarray(direction)):
            self._arrows.append((_spatial(at), _spatial(direction)[0] / length, colour))

    def add_label(self, at: ArrayLike, text: str) -> None:
        """Shown in the views that see the point, unless an earlier label is in the way."""
        self._labels.append((_spatial(at), text))

    def render(self, views: int = 2) -> Image.Image:
        """The scene from 1, 2 or 4 sides; a flat one from above only."""
        low, high = self._bounds(np.eye(3))
        angles, width, height = _layout(high - low, views)
        top = _TITLE_HEIGHT if self.title else 0
        bottom = top + height * math.ceil(len(angles) / _COLUMNS)
        page_width = width * min(len(angles), _COLUMNS)
        page_height = bottom + _LEGEND_GAP + overlay.most_legend_height(len(self.legend))
        page = Image.new("RGB", (page_width, page_height), "white")

        large = (_SUPERSAMPLING * width, _SUPERSAMPLING * height)

        def picture_of(view: Angles) -> Image.Image:
            axes = view_axes(view)
            camera = Camera.framing(axes, self._bounds(axes), *large)
            return self._view(camera, *large, lit=view != TOP_VIEW).reduce(_SUPERSAMPLING)

        with ThreadPoolExecutor(_COLUMNS) as threads:  # the kernels run outside Python's lock
            for index, picture in enumerate(threads.map(picture_of, angles)):
                row, column = divmod(index, _COLUMNS)
                page.paste(picture, (column * width, top + row * height))

        pen = ImageDraw.Draw(page)
        overlay.write(pen, (overlay.MARGIN, _TITLE_BASELINE), self.title, _TITLE_SIZE)
        x: float = overlay.MARGIN
        y = bottom + _LEGEND_GAP
        if self.colour_bar:
            x = overlay.colour_bar(pen, x, y, *self.colour_bar)
        used_height = overlay.legend(pen, x, y, page_width, self.legend)
        return page.crop((0, 0, page_width, used_height))

    def _bounds(self, axes: Floats) -> Floats:
        """The lowest and the highest coordinates of all points, (2, 3), along some axes."""
        bounds = np.array([[np.inf] * 3, [-np.inf] * 3])
        held = [each.points for each in self._surfaces] + [each.points for each in self._rods]
        for cloud in chain(held, *(solid.clouds() for solid in self._solids)):
            matrix = Camera(axes, 1.0, np.zeros(3)).matrix(cloud.origin)
            kernels_beside(__file__)["widen_bounds"](
                len(cloud.offsets), cloud.offsets, matrix, bounds
            )
        return bounds

    def _view(self, camera: Camera, width: int, height: int, *, lit: bool) -> Image.Image:
        depth = np.full((height, width), np.inf, np.float32)
        pixels = np.full((height, width, 3), 255, np.uint8)
        canvas = (width, height, depth, pixels)
        kernels = kernels_beside(__file__)

        def draw(each: _Triangles, layer: int, cut: Floats | None, section: Mask | None) -> None:
            matrix = camera.matrix(each.points.origin)
            matrix[2, 3] -= _LAYER_DEPTH * layer
            triangles = (each.points.offsets, matrix, each.corners, each.colours, each.normals)
            kernels["draw_triangles"](len(each.corners), *triangles, cut, section, lit, *canvas)

        for layer, surface in enumerate(self._surfaces):
            draw(surface, layer, None, None)
        for solid in self._solids:
            cut = None if solid.cut is None else camera.plane(solid.cut)
            section = np.zeros((height, width), bool)
            for piece in solid.pieces():
                draw(piece, 0, cut, section)
            if cut is not None:
                kernels["draw_section"](cut, section, np.array(SECTION, np.uint8), *canvas)
        for rods in self._rods:
            placed = (rods.points.offsets, camera.matrix(rods.points.origin), rods.ends)
            radii = rods.radii_in_pixels(camera)
            kernels["draw_rods"](len(rods.ends), *placed, radii, rods.colours, *canvas)
        if lit:
            kernels["darken_hollows"](*canvas)
        image = Image.fromarray(pixels)
        pen = ImageDraw.Draw(image)
        overlay.triad(pen, np.array([_TRIAD_MARGIN, height - _TRIAD_MARGIN]), camera.axes)
        self._draw_arrows(pen, camera, min(_ARROW_LENGTH, height // _ARROWS_ACROSS))
        self._draw_labels(pen, camera, depth)
        return image

    def _draw_arrows(self, pen: overlay.Pen, camera: Camera, length: int) -> None:
        for at, direction, colour in self._arrows:
            step = length * camera.axes[:2] @ direction
            overlay.arrow(pen, camera.project(at)[0, :2], step, colour, _ARROW_WIDTH)

    def _draw_labels(self, pen: overlay.Pen, camera: Camera, depth: Floats) -> None:
        placed: list[tuple[float, float]] = []
        for at, text in self._labels:
            x, y, z = camera.project(at)[0]
            column, row = int(x), int(y)
            depths_around = depth[max(row - 1, 0) : row + 3, max(column - 1, 0) : column + 3]
            is_visible = depths_around.size and z <= depths_around.max() + 2 * _DOT_RADIUS
            is_free = all(
                abs(x - other_x) > _LETTER_WIDTH * len(text) or abs(y - other_y) > _LETTER_HEIGHT
                for other_x, other_y in placed
            )
            if is_visible and is_free:
                overlay.write(pen, (x, y), text, overlay.LABEL_SIZE, overlay.CENTRED)
                placed.append((x, y))


def as_png(picture: Image.Image) -> bytes:
    buffer = io.BytesIO()
    picture.save(buffer, format="PNG", compress_level=_PNG_COMPRESSION)
    return buffer.getvalue()


def _layout(extent: Floats, views: int) -> tuple[tuple[Angles, ...], int, int]:
    """The views of a scene of this size, and the width and height of each."""
    if extent[2] != 0:
        return OBLIQUE_VIEWS[:views], _VIEW_WIDTH, _VIEW_HEIGHT
    aspect = np.clip(extent[1] / (extent[0] or 1), _FLATTEST, 1)
    return (TOP_VIEW,), _FLAT_VIEW_WIDTH, int(_FLAT_VIEW_WIDTH * aspect)


def _spatial(points: ArrayLike) -> Floats:
    return in_space(np.array(points, float, ndmin=2))


def _colour_rows(colour: ArrayLike, count: int) -> Ints:
    return np.ascontiguousarray(np.broadcast_to(np.asarray(colour), (count, 3)), np.uint8)
