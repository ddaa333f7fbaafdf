"""A part as it was read: its closed surface, its numbered faces, and its volume mesh if any."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from lattopt.meshes.geometry.curved import CurvedEdges
from lattopt.meshes.geometry.topology import label_rows
from lattopt.meshes.runtime.arrays import Floats, Ints, Mask, Vector

# The sides of each kind of cell, facing out, by its corners in VTK's order.
SIDES = {
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quadrilateral": [[0, 1], [1, 2], [2, 3], [3, 0]],
    "tetrahedron": [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]],
    "hexahedron": [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5],
                   [2, 3, 7, 6], [3, 0, 4, 7]],
    "wedge": [[0, 2, 1], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "pyramid": [[0, 3, 2, 1], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
}  # fmt: skip
FACET_TYPES = {2: "line", 3: "triangle", 4: "quadrilateral"}  # by the number of corners
# Formats name their cells and their surfaces apart. A group of cells whose name a surface or a
# node set has too gets this after it.
CELLS_SUFFIX = " (cells)"


def vector_areas(corners: Floats) -> Floats:
    """Area times normal, (n, dim), of facets given as (n, corners, dim).

    They are segments in 2D, and triangles or quadrilaterals in 3D.
    """
    if corners.shape[2] == 2:
        return (corners[:, 1] - corners[:, 0])[:, ::-1] * [1.0, -1.0]
    # Half the cross product of the diagonals. A triangle's last corner ends both of them.
    return np.cross(corners[:, 2] - corners[:, 0], corners[:, -1] - corners[:, 1]) / 2


@dataclass(frozen=True)
class Surface:
    """Triangles that run anticlockwise seen from outside. In 2D they are the boundary's edges."""

    points: Floats  # (points, dim)
    triangles: Ints  # (triangles, dim)
    faces: Ints  # (triangles,): the number of the face that each lies in, from 1

    def subset(self, rows: Ints | Mask) -> "Surface":
        """Some of the triangles, on the same points."""
        return Surface(self.points, self.triangles[rows], self.faces[rows])

    def random_points(self, rows: Ints, generator: np.random.Generator) -> Floats:
        """A uniformly distributed point in each of these triangles, (rows, dim)."""
        barycentric = generator.dirichlet(np.ones(self.triangles.shape[1]), len(rows))
        return np.einsum("nc,ncd->nd", barycentric, self.points[self.triangles[rows]])

    @property
    def corners(self) -> Floats:
        """(triangles, dim, dim)"""
        return self.points.take(self.triangles, axis=0)

    @cached_property
    def areas(self) -> Floats:
        areas: Floats = np.linalg.norm(self._vector_areas, axis=1)
        return areas

    @cached_property
    def normals(self) -> Floats:
        """Of unit length, or zero where a triangle has no area."""
        return self._vector_areas / np.where(self.areas > 0, self.areas, 1)[:, None]

    @cached_property
    def bounds(self) -> Floats:
        """The lowest and the highest corner, (2, dim)."""
        is_used = np.zeros(len(self.points), bool)
        is_used[self.triangles] = True
        used = self.points[is_used]
        return np.array([used.min(axis=0), used.max(axis=0)])

    @cached_property
    def volume(self) -> float:
        """By the divergence theorem. It is negative if the surface faces inward."""
        offsets = self.points[self.triangles[:, 0]] - self.bounds.mean(axis=0)
        return float(np.sum(offsets * self._vector_areas) / self.points.shape[1])

    @cached_property
    def _vector_areas(self) -> Floats:
        return vector_areas(self.corners)


@dataclass(frozen=True)
class Face:
    """A CAD face, or in a mesh a smooth piece of the surface between sharp edges."""

    number: int
    kind: str  # "plane", "cylinder", "cone", "sphere", "torus", "curved"; in 2D "line", "circle"
    area: float
    centre: Vector  # on the axis of a cylinder, at the middle of a sphere, else the centroid
    direction: Vector | None = None  # a plane's outward normal, or a cylinder's axis
    radius: float | None = None
    hole: bool = False  # the wall of a bore that goes at least half way round


@dataclass(frozen=True)
class VolumeMesh:
    points: Floats  # (nodes, dim)
    cells: Ints  # (cells, corners): the corner nodes, in VTK's order
    cell_type: str  # "triangle", "quadrilateral", "tetrahedron" or "hexahedron"
    order: int = 1  # of the elements in the file
    curves: CurvedEdges | None = None  # the part's surface and volume take no account of them

    def boundary(self, rows: Ints | None = None) -> tuple[Ints, Ints]:
        """The outer sides of these cells (all by default), facing out, and the cell of each."""
        rows = np.arange(len(self.cells)) if rows is None else rows
        local = np.array(SIDES[self.cell_type])
        sides = self.cells[rows][:, local].reshape(-1, local.shape[1])
        labels = label_rows(np.sort(sides, axis=1))
        outer = np.flatnonzero(np.bincount(labels)[labels] == 1)
        return sides[outer], rows[outer // len(local)]


def _no_rows() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Members:
    """The nodes, surface triangles and cells that belong to a named group of a mesh."""

    nodes: Ints = field(default_factory=_no_rows)  # rows of the mesh's points
    triangles: Ints = field(default_factory=_no_rows)  # rows of the surface's triangles
    cells: Ints = field(default_factory=_no_rows)  # rows of the mesh's cells


@dataclass(frozen=True, eq=False)
class Part:
    """The design space. Every rank has all of it. With a mesh, `surface.points` is its points."""

    surface: Surface
    faces: tuple[Face, ...]
    volume: float  # the area, in 2D
    groups: dict[str, Members] = field(default_factory=dict)
    mesh: VolumeMesh | None = None
    path: Path | None = None
    units: str | None = None  # what the file declares; lengths have been converted to mm
    bodies: int = 1  # separate pieces, once touching solids are fused
    defects: tuple[str, ...] = ()  # what was found wrong, and what was done about it
    deviation: float = 0.0  # how far the triangles may lie from the curved faces they stand for

    @property
    def dim(self) -> int:
        return int(self.surface.points.shape[1])

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest corner, (2, dim)."""
        return self.surface.bounds

    @property
    def size(self) -> Floats:
        size: Floats = self.bounds[1] - self.bounds[0]
        return size

    def scaled(self, scale: float) -> "Part":
        """With all its lengths multiplied, about the origin."""
        if scale == 1:
            return self
        points = self.surface.points * scale
        mesh = self.mesh and replace(self.mesh, points=points)
        if mesh and mesh.curves:
            mesh = replace(mesh, curves=replace(mesh.curves, offsets=mesh.curves.offsets * scale))
        faces = tuple(
            replace(
                face,
                area=face.area * scale ** (self.dim - 1),
                centre=tuple(x * scale for x in face.centre),
                radius=face.radius and face.radius * scale,
            )
            for face in self.faces
        )
        return replace(
            self,
            surface=replace(self.surface, points=points),
            faces=faces,
            volume=self.volume * scale**self.dim,
            mesh=mesh,
            deviation=self.deviation * scale,
        )


# Corner i of a box has the coordinates of the bits of i. The sides run x−, x+, y−, y+, z−, z+.
_BOX_SIDES = {
    2: [[2, 0], [1, 3], [0, 1], [3, 2]],
    3: [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]],
}


def box_part(size: Sequence[float]) -> Part:
    """A box from the origin. Its faces are numbered from 1 in the order x−, x+, y−, y+, z−, z+."""
    dim = len(size)
    volume = float(np.prod(size))
    corner_bits = (np.arange(2**dim)[:, None] >> np.arange(dim)) & 1
    points = corner_bits * np.array(size, float)
    sides = np.array(_BOX_SIDES[dim])
    faces = []
    for index, side in enumerate(sides):
        axis, is_upper = divmod(index, 2)
        normal = [0.0] * dim
        normal[axis] = 1.0 if is_upper else -1.0
        centre = tuple(points[side].mean(axis=0).tolist())
        kind = "plane" if dim == 3 else "line"
        faces.append(Face(index + 1, kind, volume / size[axis], centre, tuple(normal)))
    triangles = sides if dim == 2 else sides[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    numbers = np.repeat(np.arange(2 * dim) + 1, dim - 1)
    return Part(Surface(points, triangles, numbers), tuple(faces), volume)
