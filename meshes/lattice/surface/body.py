"""One printable solid: a shape's surface, cut to the part, and safe in single precision."""

import logging
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from lattopt.meshes.lattice.field import centres
from lattopt.meshes.lattice.outline.plan import Plan
from lattopt.meshes.lattice.shells import FRAGMENT, Shells
from lattopt.meshes.lattice.surface import contour
from lattopt.meshes.lattice.surface.contour import Contour
from lattopt.meshes.lattice.surface.cutting import cut
from lattopt.meshes.lattice.surface.fillets import SMOOTHING_REACH, smoothed
from lattopt.meshes.lattice.surface.pieces import Piece, sewn
from lattopt.meshes.lattice.surface.shape import PartShape
from lattopt.meshes.lattice.surface.thinning import thinned
from lattopt.meshes.lattice.surface.tiles import Tile, on_tiles, trimmed
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.meshes.runtime.errors import RunError

logger = logging.getLogger(__name__)

# The tolerance of thinning, in samples, by the area in samples. The least keeps the kinks of a
# fillet near 20°. The greatest leaves a strut about six sides.
_AREAS, _TOLERANCES = (7e5, 2e6, 4e6, 2e7), (0.008, 0.018, 0.035, 0.08)
_NEAR_WALL = 2.0  # in samples: over a cube's diagonal, so a cube with deeper material is not cut
_WELDED = 2.0**-25  # some programs merge points that are nearer than 1e-8
_HASH = np.array([0x1F123BB5159A55E5, 0x2545F4914F6CDD1D, 1])  # mixes three coordinates into one


@dataclass(frozen=True)
class Body:
    """No two points are equal, so the mesh stays manifold in formats that match them by place."""

    points: Floats  # (points, 3), float32
    triangles: Ints
    volume: float
    area: float
    pieces: int
    cavities: int  # sealed ones
    spacing: float  # of the samples that it was drawn from
    zone_backing: float  # see `PartShape`


def build_body(plan: Plan, shape: PartShape, thins: bool = True) -> Body:
    """Loose fragments are dropped, and small sealed pores are filled. Rank 0 leads.

    A body that is only looked at is built sooner if nothing `thins` its triangles.
    """
    logger.info("building the surface", extra={"is_progress": True})
    tolerance = float(np.interp(shape.area / shape.spacing**2, _AREAS, _TOLERANCES))
    found = on_tiles(partial(_pieces_of, tolerance * thins), plan, shape)
    if not any(len(piece.triangles) for pieces in found for piece in pieces):
        raise RunError("the design leaves no material that a lattice of this size can follow")
    deep, near, caps = map(list, zip(*found, strict=True))
    del found
    deep.append(cut(near, caps, plan.undrained))
    del near, caps
    points, triangles = sewn(deep).mesh

    shells = Shells.of(points, triangles)
    volumes = shells.volumes
    is_piece = volumes >= min(FRAGMENT * volumes.sum(), volumes.max())
    kept = is_piece | (volumes <= -plan.site.least_cavity(float(volumes.sum())))
    points, triangles = shells.only(kept, points, triangles)
    return Body(
        points=distinct_singles(points),
        triangles=triangles,
        volume=float(volumes[kept].sum()),
        area=float(shells.areas[kept].sum()),
        pieces=int(np.sum(volumes[kept] > 0)),
        cavities=int(np.sum(volumes[kept] < 0)),
        spacing=shape.spacing,
        zone_backing=shape.zone_backing,
    )


def _pieces_of(tolerance: float, shape: PartShape, tile: Tile) -> tuple[Piece, Piece, Piece]:
    """The surface that is deep in the room, that near its walls, and the caps of the latter."""
    material, wall = tile.distances(shape, SMOOTHING_REACH + contour.MARGIN)
    material, wall = trimmed(smoothed(material), SMOOTHING_REACH), trimmed(wall, SMOOTHING_REACH)
    is_near = ndimage.maximum_filter((material < 0) & (wall > -_NEAR_WALL), 3)
    whole, capped = Contour.of(material), Contour.of(np.where(is_near, material, np.abs(material)))
    is_near = trimmed(is_near, contour.MARGIN)
    is_cut, is_cap = whole.in_cubes(is_near), ~capped.in_cubes(is_near)
    return (
        _thinned_piece(whole, ~is_cut, tile, tolerance),
        _thinned_piece(whole, is_cut, tile, tolerance),
        _thinned_piece(capped, is_cap, tile, 0.0),
    )


def _thinned_piece(found: Contour, chosen: Mask, tile: Tile, tolerance: float) -> Piece:
    """A point of the rim is known by the edge of the whole grid that it lies on."""
    triangles = found.triangles.compress(chosen, axis=0)
    used = np.flatnonzero(np.bincount(triangles.ravel(), minlength=len(found.points)))
    rows = np.zeros(len(found.points), np.int32)
    rows[used] = np.arange(len(used))
    points, triangles, on_rim = thinned(
        found.points[used], found.normals[used], rows[triangles], tolerance
    )
    edges = found.edges[used[on_rim]] + np.append(tile.low, 0)
    keys = np.ravel_multi_index(tuple(edges.T), (*tile.grid.shape, 3))
    points = centres(tile.grid, points + tile.low).astype(np.float32)
    return Piece(points, triangles, np.flatnonzero(on_rim), np.asarray(keys)).compact()


def distinct_singles(points: Floats) -> Floats:
    """Single-precision points, with those that would coincide moved a few last digits apart."""
    digit = float(np.spacing(np.float32(np.abs(points).max())))
    step = max(2 * digit, min(_WELDED, 128 * digit))
    places = np.rint(points / step).astype(np.int64)
    random = np.random.default_rng(0)
    while True:
        keys = places @ _HASH
        ordered = np.sort(keys)
        shared = ordered[1:][ordered[1:] == ordered[:-1]]
        if not len(shared):
            return (places * step).astype(np.float32)
        rows = np.flatnonzero(shared.take(np.searchsorted(shared, keys), mode="clip") == keys)
        repeated = np.delete(rows, np.unique(keys[rows], return_index=True)[1])
        places[repeated] += random.integers(-1, 2, (len(repeated), 3))
