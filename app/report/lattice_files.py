"""Read back the lattice's files, so that the report shows what will be printed.

`lattice.formats` may have left out any of them. Each reader then returns None.
"""

import re
import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from lattopt.meshes.readers.binary_stl import FACET, HEADER
from lattopt.meshes.runtime.arrays import Floats, Ints

_MOST_FACETS = 5_000_000  # of an STL; more take too long and too much memory for a picture
_VERTEX = rb'<vertex x="(\S+)" y="(\S+)" z="(\S+)"/>'
_TRIANGLE = rb'<triangle v1="(\d+)" v2="(\d+)" v3="(\d+)"/>'
_BEAM = rb'<b:beam v1="(\d+)" v2="(\d+)" r1="(\S+)"/>'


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


def read_stl_corners(out: Path) -> Floats | None:
    """(triangles, 3, 3), read only as it is used. None also if there are too many."""
    path = out / "lattice.stl"
    if not path.exists() or path.stat().st_size > _MOST_FACETS * FACET.itemsize:
        return None
    return np.asarray(np.memmap(path, FACET, "r", offset=HEADER))["corners"]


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
