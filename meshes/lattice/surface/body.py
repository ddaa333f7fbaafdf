"""One printable solid: lattice and solids fused, cut to the part, and safe in single precision."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold

from lattopt.meshes.lattice.cells.base import Filling
from lattopt.meshes.lattice.grading import Grader
from lattopt.meshes.lattice.manifolds import Mesh, mesh_of
from lattopt.meshes.lattice.outline.plan import Plan
from lattopt.meshes.lattice.shells import FRAGMENT, Shells
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface.fusing import fused
from lattopt.meshes.lattice.surface.hull import wrap_in_layers
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.errors import RunError

logger = logging.getLogger(__name__)

_TOLERANCE = 0.01  # of the volume, beyond which the lattice is graded again
_ATTEMPTS = 3
_FUTILE = 1e-3  # a smaller change of the grader's target would build the same lattice again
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
    struts: Struts


def build_body(plan: Plan) -> Body:
    """Of the planned volume. The grader only estimates volumes, so the triangles have the say."""
    if not plan.has_lattice:
        return fuse(plan, Struts.none())
    grader, best = Grader(plan), None
    target = plan.volume - plan.solid_volume
    for _ in range(_ATTEMPTS):
        filling, estimate = grader.fill(target)
        body = fuse(plan, filling)
        excess = body.volume - plan.volume
        if best is None or abs(excess) < abs(best.volume - plan.volume):
            best = body
        corrected = estimate - excess
        if abs(excess) < _TOLERANCE * plan.volume or abs(corrected - target) < _FUTILE * target:
            break
        target = max(corrected, target / 2)
    return best or body


def fuse(
    plan: Plan, filling: Filling, solid_about: Callable[[Struts], Manifold] | None = None
) -> Body:
    """`solid_about` makes the solid of a filling of struts, in place of their wrapping."""
    logger.info("fusing the surface", extra={"is_progress": True})
    points, triangles = _fused(plan, filling, solid_about)
    if not len(triangles):
        raise RunError("the design leaves no material that a lattice of this size can follow")
    shells = Shells.of(points, triangles)
    volumes = shells.volumes
    is_piece = volumes >= min(FRAGMENT * volumes.sum(), volumes.max())
    kept = is_piece | (volumes <= -plan.site.least_cavity(float(volumes.sum())))
    points, triangles = shells.only(kept, points, triangles)
    return Body(
        points=distinct_singles(points),
        triangles=triangles.astype(np.int32, copy=False),
        volume=float(volumes[kept].sum()),
        area=float(shells.areas.sum()),
        pieces=int(np.sum(volumes[kept] > 0)),
        cavities=int(np.sum(volumes[kept] < 0)),
        struts=filling if isinstance(filling, Struts) else Struts.none(),
    )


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


def _fused(plan: Plan, filling: Filling, solid_about: Callable[[Struts], Manifold] | None) -> Mesh:
    if not isinstance(filling, Struts):
        lattice = filling
    elif not len(filling):
        lattice = Manifold()
    elif solid_about:
        lattice = solid_about(filling)
    else:
        wrapping, clashing = wrap_in_layers(filling)
        return fused(wrapping, clashing + plan.solids, plan.site.room)
    return mesh_of((lattice + plan.solids) ^ plan.site.room)
