"""Read back the lattice's files, so that the report shows what will be printed.

`lattice.formats` may have left out any of them. Each reader then returns None.
"""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from lattopt.meshes.readers.binary_stl import FACET, HEADER
from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.results.folder import CLOSEST
from lattopt.results.summary import LatticeSummary

_BLOCK = 200_000  # triangles of an STL that are in memory at a time
_VERTEX = rb'<vertex x="(\S+)" y="(\S+)" z="(\S+)"/>'
_TRIANGLE = rb'<triangle v1="(\d+)" v2="(\d+)" v3="(\d+)"/>'
_BEAM = rb'<b:beam v1="(\d+)" v2="(\d+)" r1="(\S+)"/>'


@dataclass(frozen=True)
class StlFile:
    """It may take gigabytes, so it is never read whole. Its length is its number of triangles."""

    path: Path

    def __len__(self) -> int:
        return max(self.path.stat().st_size - HEADER, 0) // FACET.itemsize

    def blocks(self) -> Iterator[Floats]:
        """Each is (triangles, 3, 3), in single precision."""
        for start in range(0, len(self), _BLOCK):
            facets = np.fromfile(self.path, FACET, _BLOCK, offset=HEADER + start * FACET.itemsize)
            yield np.ascontiguousarray(facets["corners"])


@dataclass(frozen=True)
class StrutFields:
    joints: Floats  # (joints, 3)
    ends: Ints  # (struts, 2)
    on_struts: dict[str, Floats]  # always has "diameter"
    on_joints: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class BeamFile:
    """Each part is parsed when it is first asked for. Lengths are in the case's unit."""

    xml: bytes  # of the lattice's object
    millimetres: float  # in that unit

    @cached_property
    def solids(self) -> tuple[Floats, Ints]:
        """The solid zones and the skin, as points and triangles."""
        return self._points, self._rows(_TRIANGLE).astype(np.int64)

    @cached_property
    def struts(self) -> StrutFields:
        beams = self._rows(_BEAM)
        diameters = 2 * beams[:, 2] / self.millimetres
        return StrutFields(self._points, beams[:, :2].astype(np.int64), {"diameter": diameters})

    @cached_property
    def _points(self) -> Floats:
        return self._rows(_VERTEX) / self.millimetres

    def _rows(self, pattern: bytes) -> Floats:
        return np.array(re.findall(pattern, self.xml), float).reshape(-1, 3)


def part_folder(out: Path, built: LatticeSummary | None) -> Path:
    """Where a run has the files of its part. The readers below take that folder."""
    is_set_aside = built and any(name.startswith(f"{CLOSEST}/") for name in built.files)
    return out / CLOSEST if is_set_aside else out


def read_stl(out: Path) -> StlFile | None:
    """None also if it has no triangle."""
    stl = StlFile(out / "lattice.stl")
    return stl if stl.path.exists() and len(stl) else None


def read_struts(out: Path) -> StrutFields | None:
    if not (path := out / "lattice.vtu").exists():
        return None
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    on_struts, on_joints = (
        {
            fields.GetArrayName(index): vtk_to_numpy(fields.GetArray(index))
            for index in range(fields.GetNumberOfArrays())
        }
        for fields in (grid.GetCellData(), grid.GetPointData())
    )
    ends = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 2)
    return StrutFields(vtk_to_numpy(grid.GetPoints().GetData()), ends, on_struts, on_joints)


def read_beam_file(out: Path, millimetres: float) -> BeamFile | None:
    """In the case's unit, which is so many `millimetres`."""
    if not (path := out / "lattice.beams.3mf").exists():
        return None
    with zipfile.ZipFile(path) as package:
        return BeamFile(package.read("3D/3dmodel.model").rpartition(b"<object ")[2], millimetres)
