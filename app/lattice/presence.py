"""Whether the exported part has its zones, and carries its loads to its supports.

Zones are sampled from the case's regions, and not from the solids that were built for them. So a
fault in any step between the two shows here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lattopt.forms.conditions.description import Load
from lattopt.lattice.job import Job
from lattopt.meshes.geometry.triangles import TriangleTree
from lattopt.meshes.lattice.manifolds import mesh_of
from lattopt.meshes.lattice.outline.resample import mean_cell_size
from lattopt.meshes.lattice.outline.zones import part_solid
from lattopt.meshes.lattice.surface.body import Body
from lattopt.meshes.lattice.surface.probe import Probe
from lattopt.meshes.regions.membership import tolerance
from lattopt.meshes.regions.selection import select_cells
from lattopt.meshes.regions.shapes import Region
from lattopt.meshes.regions.volumes import sample_volume
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask
from lattopt.results.summary import LatticeSummary, PresenceSummary

WHOLE = 0.99  # the least share of a zone that must be there
_FACETING = 0.04  # in design cells: a zone's triangles may lie so far from its true boundary
_MOST_LIP = 0.1  # of a zone: so much of it may be feather edges along walls, which are not printed
_ROUNDING = 0.5  # in the body's samples: so much is taken off a zone's sharp edges
# In the sampler's spacings: the depth below a face at which material is looked for. A sample is the
# mean of a piece of the face, so it lies a little off a curved one.
_BENEATH = 0.1
# In lattice cells. A spot that is narrower than the first may lie between the struts, and counts as
# carried by material within the second.
_SPOT, _NEAR = 2, 1.5
_MOST_SURFACE_SAMPLES = 20_000  # of one patch
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples spread evenly, and follow no pattern of the struts


@dataclass(frozen=True)
class _Bearing:
    """How a region of the surface meets the body."""

    share: float | None  # of its area that is material
    pieces: Ints  # that it bears on


def check_presence(job: Job, body: Body) -> tuple[list[PresenceSummary], str | None]:
    """An entry for each zone, support and surface load; and what is amiss, in one line."""
    survey = _Survey(job, body)
    entries = [*survey.solid_zones(), *survey.void_zones(), *survey.supports(), *survey.loads()]
    faults = [fault for entry in entries if (fault := _fault(entry))]
    if not faults:
        return entries, None
    return entries, f"{'; '.join(faults)}; {_cause(job)}"


def has_loose_parts(summary: LatticeSummary) -> bool:
    """Whether a load or a solid zone is cut off from the supports."""
    return any(
        each.connected is False and each.kind != "support" for each in summary.presence or ()
    )


def is_cut_apart(job: Job) -> bool:
    """Whether the void zones leave more pieces than the part has."""
    return len(job.plan.site.room.decompose()) > job.part.bodies


def _fault(entry: PresenceSummary) -> str | None:
    if entry.kind == "load" and not entry.connected:
        how = "none of its surface is printed" if entry.share == 0 else "no material joins them"
        return f"{entry.name} does not reach a support: {how}"
    if entry.kind in ("solid", "void") and entry.share is not None and entry.share < WHOLE:
        state = "printed" if entry.kind == "solid" else "empty"
        return f"only {entry.share:.1%} of {entry.name} is {state}"
    if entry.kind == "solid" and entry.connected is False:
        return f"{entry.name} is not joined to any support"
    return None


def _cause(job: Job) -> str:
    """The likely one, with its remedy."""
    if is_cut_apart(job):
        return "the void zones cut the part apart"
    if not job.plan.has_lattice:
        return "the design is too thin there, so raise design.volume_fraction"
    return (
        "the design is too thin there for cells of this size, so lower "
        f"lattice.{job.plan.sizing.key} or raise design.volume_fraction"
    )


class _Survey:
    """Places that are not in the room, such as in a void zone or a drain, are not asked for."""

    def __init__(self, job: Job, body: Body) -> None:
        self._job, self._body = job, body
        self._probe = Probe(body.points, body.triangles, body.pieces)
        points, triangles = mesh_of(job.plan.site.room)
        self._room = TriangleTree(points[triangles])
        self._tolerance = max(
            tolerance(job.part), _FACETING * mean_cell_size(job.design), _ROUNDING * body.spacing
        )
        self._supports = [
            (each, self._bearing(each.label, each.region)) for each in job.conditions.supports
        ]

    def solid_zones(self) -> Iterator[PresenceSummary]:
        for label, region in self._job.solid_zones:
            points, volumes = self._samples(region, self._room)
            if not len(points):
                yield PresenceSummary(name=label, kind="solid")
                continue
            is_there = self._probe.contains(points)
            is_there[~is_there] = self._is_at_surface(points[~is_there])
            is_lip = ~is_there & np.isfinite(self._room.nearest(points, self._body.zone_backing)[0])
            if volumes[is_lip].sum() < _MOST_LIP * volumes.sum():
                points, volumes, is_there = points[~is_lip], volumes[~is_lip], is_there[~is_lip]
            is_loose = is_there.copy()
            is_loose[is_there] = ~np.isin(self._probe.pieces_at(points[is_there]), self._held())
            connected = is_there.any() and _share(~is_loose, volumes) >= WHOLE
            share = _share(is_there, volumes)
            yield PresenceSummary(name=label, kind="solid", share=share, connected=bool(connected))

    def void_zones(self) -> Iterator[PresenceSummary]:
        if not self._job.void_zones:
            return
        corners, triangles = mesh_of(part_solid(self._job.part, self._job.extrusion))
        whole_part = TriangleTree(corners[triangles])
        for label, region in self._job.void_zones:
            points, volumes = self._samples(region, whole_part)
            is_empty = ~self._probe.contains(points)
            is_empty[~is_empty] = self._is_at_surface(points[~is_empty])
            share = _share(is_empty, volumes) if len(points) else None
            yield PresenceSummary(name=label, kind="void", share=share)

    def supports(self) -> Iterator[PresenceSummary]:
        for support, bearing in self._supports:
            yield PresenceSummary(
                name=support.label,
                kind="support",
                share=bearing.share,
                connected=len(bearing.pieces) > 0,
            )

    def loads(self) -> Iterator[PresenceSummary]:
        """A carried mass loads several cases, and has one entry for all of them."""
        entries: dict[str, PresenceSummary] = {}
        for case in self._job.conditions.load_cases:
            for load in (load for load in case.loads if any(load.value)):
                bearing = self._loaded(load)
                is_held = np.isin(bearing.pieces, self._held(case.name))
                connected = len(is_held) > 0 and bool(is_held.all())
                if load.label not in entries or not connected:
                    entries[load.label] = PresenceSummary(
                        name=load.label, kind="load", share=bearing.share, connected=connected
                    )
        yield from entries.values()

    def _is_at_surface(self, points: Floats) -> Mask:
        return np.isfinite(self._probe.nearest(points, self._tolerance)[0])

    def _held(self, case: str | None = None) -> Ints:
        """The pieces that a support holds in a load case, or in any."""
        acting = [b.pieces for s, b in self._supports if case is None or s.acts_in(case)]
        return np.concatenate(acting)

    def _loaded(self, load: Load) -> _Bearing:
        if load.kind != "acceleration":
            assert load.region is not None
            return self._bearing(load.label, load.region)
        job = self._job
        points = self._body.points[_thinned(len(self._body.points))].astype(float)
        if load.region:
            inside = select_cells(load.region, job.part, points, mean_cell_size(job.design))
            points = points[inside] if inside.any() else points
        return _Bearing(None, np.unique(self._probe.pieces_at(points)))

    def _bearing(self, label: str, region: Region) -> _Bearing:
        """Each member of a union bears on the pieces that it touches. A spot takes the nearest."""
        sampler, cell_size = self._job.sampler, self._job.plan.cell_size
        whole_area = material_area = 0.0
        pieces: list[Ints] = [np.empty(0, np.int64)]
        for patch in sampler.patches(label, region):
            rows = _thinned(len(patch.points))
            points = patch.points[rows] - _BENEATH * sampler.spacing * patch.normals[rows]
            areas = patch.areas[rows] * len(patch.points) / len(rows) * self._room.contains(points)
            is_material = (areas > 0) & self._probe.contains(points)
            whole_area += areas.sum()
            material_area += areas[is_material].sum()
            if is_material.any():
                pieces.append(self._probe.pieces_at(points[is_material]))
            elif areas.sum() < (_SPOT * cell_size) ** 2:
                pieces.append(self._nearest_piece(points, _NEAR * cell_size))
        share = float(material_area / whole_area) if whole_area else None
        return _Bearing(share, np.unique(np.concatenate(pieces)))

    def _nearest_piece(self, points: Floats, limit: float) -> Ints:
        """One, or none if all lie farther off. A point may lie deep within the material."""
        is_inside = self._probe.contains(points)
        if is_inside.any():
            return self._probe.pieces_at(points[is_inside][:1])
        gaps, pieces = self._probe.nearest(points, limit)
        return pieces[[gaps.argmin()]] if gaps.min() < limit else pieces[:0]

    def _samples(self, region: Region, space: TriangleTree) -> tuple[Floats, Floats]:
        """Those of a zone that lie in a space, and their volumes. A 2D zone is extruded."""
        samples = sample_volume(region, self._job.part)
        points = samples.points
        if self._job.part.dim == 2:
            heights = (np.arange(len(points)) + 0.5) * _GOLDEN % 1
            points = np.column_stack([points, self._job.extrusion * heights])
        inside = space.contains(points)
        return points[inside], samples.volumes[inside]


def _thinned(count: int) -> Ints:
    """All of so many rows, or of very many an even choice."""
    if count <= _MOST_SURFACE_SAMPLES:
        return np.arange(count)
    return np.sort(np.arange(_MOST_SURFACE_SAMPLES) * _GOLDEN % 1 * count).astype(np.int64)


def _share(chosen: Mask, weights: Floats) -> float:
    return float(1 - weights[~chosen].sum() / weights.sum())
