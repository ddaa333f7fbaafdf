"""The printable files: STL, 3MF, 3MF Beam Lattice and VTU."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
from manifold3d import Manifold

from lattopt.meshes.lattice.manifolds import Mesh, mesh_of
from lattopt.meshes.lattice.package import SCHEMAS, XML, write_package
from lattopt.meshes.lattice.rows import formatted
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.lattice.surface.body import distinct_singles
from lattopt.meshes.readers.binary_stl import FACET
from lattopt.meshes.runtime.arrays import TINY, Floats, Ints

_BLOCK = 1 << 13  # triangles at a time, which stay in the cache


def single_precision(solid: Manifold) -> Mesh:
    """Its mesh, which stays manifold in programs that match vertices by their position."""
    points, triangles = mesh_of(solid)
    return distinct_singles(points) if len(points) else points, triangles


def write_stl(path: Path, points: Floats, triangles: Ints) -> None:
    with path.open("wb") as file:
        file.write(b"lattopt".ljust(80) + len(triangles).to_bytes(4, "little"))
        for start in range(0, len(triangles), _BLOCK):
            corners = np.take(points, triangles[start : start + _BLOCK], axis=0).astype(float)
            normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
            facets = np.zeros(len(corners), FACET)
            facets["normal"] = normals / (np.sqrt(np.vecdot(normals, normals))[:, None] + TINY)
            facets["corners"] = corners
            file.write(facets.tobytes())


def write_3mf(path: Path, points: Floats, triangles: Ints, millimetres: float = 1.0) -> None:
    """`millimetres` is the length of the points' unit. The file is in mm, as all slicers expect."""
    mesh = points, triangles
    write_package(path, lambda: model_xml(mesh_object(1, "lattice", mesh, millimetres), 1))


def write_beam_3mf(
    path: Path, struts: Struts, room: Mesh, solids: Mesh, millimetres: float = 1.0
) -> None:
    """One object that holds the solid material as triangles, and the struts cut to the room."""
    radii = millimetres * struts.radii
    head = (
        f'<b:beamlattice radius="{radii.mean():.7g}" cap="sphere" clippingmode="inside" '
        f'minlength="{millimetres * struts.lengths.min() / 10:.12f}" clippingmesh="1"><b:beams>\n'
    )
    ends = struts.ends + len(solids[0])
    mesh = np.concatenate([solids[0], struts.nodes]), solids[1]

    def objects() -> Iterator[str]:
        beams = formatted('<b:beam v1="%d" v2="%d" r1="%.7g"/>\n', ends, radii)
        lattice = chain([head], beams, ["</b:beams></b:beamlattice>"])
        yield from mesh_object(1, "design space", room, millimetres)
        yield from mesh_object(2, "lattice", mesh, millimetres, lattice)

    extension = f' xmlns:b="{SCHEMAS}/beamlattice/2017/02" requiredextensions="b"'
    write_package(path, lambda: model_xml(objects(), 2, extension))


def mesh_object(
    number: int, name: str, mesh: Mesh, millimetres: float, extra: Iterable[str] = ()
) -> Iterator[str]:
    """The XML of a 3MF object. `extra` goes at the end of its mesh."""
    yield f'<object id="{number}" name={quoteattr(name)} type="model"><mesh><vertices>\n'
    yield from formatted(
        '<vertex x="%.9g" y="%.9g" z="%.9g"/>\n', millimetres * mesh[0].astype(float)
    )
    yield "</vertices><triangles>\n"
    yield from formatted('<triangle v1="%d" v2="%d" v3="%d"/>\n', mesh[1])
    yield "</triangles>"
    yield from extra
    yield "</mesh></object>\n"


def model_xml(
    objects: Iterable[str],
    built: int,
    attributes: str = "",
    metadata: str = "",
    placement: Floats | None = None,
) -> Iterator[str]:
    """A 3MF model in mm. `placement`, (3, 4), takes the object `built` to its place on the bed."""
    yield f'{XML}<model unit="millimeter" xmlns="{SCHEMAS}/core/2015/02"{attributes}>'
    yield f"{metadata}<resources>\n"
    yield from objects
    transform = ""
    if placement is not None:  # 3MF multiplies row vectors from the right
        transform = f' transform="{" ".join(f"{entry:.12g}" for entry in placement.T.flat)}"'
    yield f'</resources><build><item objectid="{built}"{transform}/></build></model>\n'


def write_vtu(
    path: Path, struts: Struts, on_struts: Mapping[str, Floats], on_nodes: Mapping[str, Floats]
) -> None:
    """Lines with their `diameter`, and any further fields."""
    count = len(struts)
    cells = {"connectivity": struts.ends.ravel(), "offsets": 2 * np.arange(count) + 2}
    sections: dict[str, Mapping[str, Floats | Ints]] = {
        "Points": {"points": struts.nodes},
        "Cells": cells | {"types": np.full(count, 3)},
        "CellData": {"diameter": 2 * struts.radii, **on_struts},
        "PointData": on_nodes,
    }
    with path.open("w", encoding="utf-8") as file:
        file.write(
            f'{XML}<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" '
        )
        file.write('header_type="UInt64"><UnstructuredGrid>\n')
        file.write(f'<Piece NumberOfPoints="{len(struts.nodes)}" NumberOfCells="{count}">\n')
        for tag, arrays in sections.items():
            file.writelines(
                [f"<{tag}>\n", *(_data_array(*item) for item in arrays.items()), f"</{tag}>\n"]
            )
        file.write("</Piece></UnstructuredGrid></VTKFile>\n")


def _data_array(name: str, values: Floats | Ints) -> str:
    kind, code = ("Int64", "<i8") if values.dtype.kind == "i" else ("Float64", "<f8")
    data = values.astype(code).tobytes()
    text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
    width = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    label = quoteattr("".join(letter if letter.isprintable() else "?" for letter in name))
    return f'<DataArray type="{kind}" Name={label}{width} format="binary">{text}</DataArray>\n'
