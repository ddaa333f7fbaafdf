"""The design as XDMF with HDF5: one grid that holds every field, and a series of such grids."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote
from xml.etree import ElementTree

import numpy as np

from lattopt.meshes.domains.design import Design
from lattopt.meshes.domains.domain import VTK_ORDER, Domain
from lattopt.meshes.domains.grid import Grid
from lattopt.meshes.domains.ordering import Ordering
from lattopt.meshes.runtime.arrays import Mask, in_space
from lattopt.meshes.runtime.parallel import on_root
from lattopt.results.arrays import DeferredRows, Shapes, open_arrays, sorted_rows, write_arrays
from lattopt.results.files import write_text, writing

type Fields = Mapping[str, np.ndarray]

_CELLS_AT_ONCE = 1 << 14  # bounds the memory of the temporary arrays
_GROUPS = {"cell_data": "Cell", "point_data": "Node"}


def write_design(out: Path, domain: Domain, cell_data: Fields, point_data: Fields) -> None:
    """Collective."""
    stored = _StoredMesh(domain)
    attributes = {"cell_type": domain.cell_type}
    if domain.grid:
        attributes["grid"] = json.dumps(asdict(domain.grid))
    arrays = stored.mesh() | stored.fields(cell_data, point_data)
    shapes = write_arrays(out / "design.h5", domain.comm, arrays, attributes)
    grid = _grid("design", domain.cell_type, {"design.h5": shapes})
    on_root(domain.comm, lambda: write_text(out / "design.xdmf", _document(grid)))


def read_design(out: Path) -> Design:
    """The whole design, on this process."""
    with open_arrays(out / "design.h5") as file:
        grid = None
        if "grid" in file.attrs:
            grid = Grid(**{key: tuple(v) for key, v in json.loads(file.attrs["grid"]).items()})
        cell_data, point_data = (
            {unquote(name): values[()] for name, values in file.get(group, {}).items()}
            for group in _GROUPS
        )
        points, cells = file["points"][()], file["cells"][()]
        return Design(points, cells, file.attrs["cell_type"], cell_data, point_data, grid)


class Series:
    """Every iteration in a file of its own, so that a killed run spoils none. Collective."""

    def __init__(self, out: Path, domain: Domain) -> None:
        self._out, self._domain = out, domain
        with writing(out / "iterations"):
            on_root(domain.comm, lambda: (out / "iterations").mkdir(exist_ok=True))
        self._stored = _StoredMesh(domain)
        self._mesh = write_arrays(out / "iterations/mesh.h5", domain.comm, self._stored.mesh(), {})

    def add(self, iteration: int, cell_data: Fields, point_data: Fields) -> None:
        arrays = self._stored.fields(cell_data, point_data)
        arrays = {name: replace(rows, dtype=np.dtype(np.float32)) for name, rows in arrays.items()}
        shapes = write_arrays(self._out / self._file(iteration), self._domain.comm, arrays, {})
        on_root(self._domain.comm, lambda: self._list(iteration, shapes))

    def _list(self, last: int, shapes: Shapes) -> None:
        series = _element(
            "Grid", Name="iterations", GridType="Collection", CollectionType="Temporal"
        )
        for iteration in range(1, last + 1):
            if (self._out / self._file(iteration)).exists():
                files = {"iterations/mesh.h5": self._mesh, self._file(iteration): shapes}
                series.append(_grid("design", self._domain.cell_type, files))
                series[-1].insert(0, _element("Time", Value=iteration))
        write_text(self._out / "iterations.xdmf", _document(series))

    @staticmethod
    def _file(iteration: int) -> str:
        return f"iterations/{iteration:04d}.h5"


class _StoredMesh:
    """A domain's cells and their corners, in an order that no rank count changes. Collective."""

    def __init__(self, domain: Domain) -> None:
        self._domain, numbers = domain, domain.stored_corners
        self._is_corner: Mask | slice = slice(None) if numbers is None else numbers >= 0
        self._cells = Ordering(domain.comm, domain.stored_cells)
        self._corners = Ordering(domain.comm, None if numbers is None else numbers[numbers >= 0])

    def mesh(self) -> dict[str, DeferredRows]:
        domain = self._domain
        kind = np.dtype(np.int32 if domain.nodes.total < 2**31 else np.int64)
        shape = self._cells.sorted_count(domain.cells.owned), len(VTK_ORDER[domain.cell_type])
        return {
            "points": self._at_corners(domain.points, (3,), np.dtype(float)),
            "cells": DeferredRows(shape, kind, lambda: self._cells.sort(self._connectivity(kind))),
        }

    def fields(self, cell_data: Fields, point_data: Fields) -> dict[str, DeferredRows]:
        arrays = {}
        for name, values in cell_data.items():
            arrays[f"cell_data/{quote(name, '')}"] = sorted_rows(self._cells, values)
        for name, values in point_data.items():
            row = (3,) if values.ndim > 1 else ()
            rows = self._at_corners(partial(np.asarray, values), row, values.dtype)
            arrays[f"point_data/{quote(name, '')}"] = rows
        return arrays

    def _connectivity(self, kind: np.dtype[Any]) -> np.ndarray:
        """The stored numbers of each owned cell's corners."""
        domain, numbers = self._domain, self._domain.stored_corners
        if numbers is None:
            numbers = np.arange(domain.nodes.start, domain.nodes.stop, dtype=kind)
        numbers = domain.reach.fetch(numbers.astype(kind, copy=False))
        order = VTK_ORDER[domain.cell_type]
        cells = np.empty((domain.cells.owned, len(order)), kind)
        for column, rows in zip(order, domain.cell_nodes(), strict=False):
            cells[:, column] = rows
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            batch = cells[start : start + _CELLS_AT_ONCE]
            batch[:] = numbers[batch]
        return cells

    def _at_corners(
        self, nodal: Callable[[], np.ndarray], row: tuple[int, ...], dtype: np.dtype[Any]
    ) -> DeferredRows:
        def make() -> np.ndarray:
            kept = self._corners.sort(nodal()[self._is_corner])
            return in_space(kept) if row else kept

        count = self._corners.sorted_count(self._domain.nodes.owned)
        return DeferredRows((count, *row), dtype, make)


def _element(tag: str, **attributes: Any) -> ElementTree.Element:
    return ElementTree.Element(tag, {key: str(value) for key, value in attributes.items()})


def _grid(name: str, cell_type: str, files: Mapping[str, Shapes]) -> ElementTree.Element:
    grid = _element("Grid", Name=name, GridType="Uniform")
    for file, shapes in files.items():
        for key, (shape, dtype) in shapes.items():
            group, _, field = key.partition("/")
            if key == "cells":
                holder = _element(
                    "Topology", TopologyType=cell_type.title(), NumberOfElements=shape[0]
                )
            elif key == "points":
                holder = _element("Geometry", GeometryType="XYZ")
            else:
                label = "".join(c if c.isprintable() else " " for c in unquote(field))
                kind = "Vector" if len(shape) > 1 else "Scalar"
                holder = _element(
                    "Attribute", Name=label, AttributeType=kind, Center=_GROUPS[group]
                )
            item = _element(
                "DataItem",
                Dimensions=" ".join(map(str, shape)),
                NumberType="Float" if dtype.kind == "f" else "Int",
                Precision=dtype.itemsize,
                Format="HDF",
            )
            item.text = f"{file}:/{key}"
            holder.append(item)
            grid.append(holder)
    return grid


def _document(grid: ElementTree.Element) -> str:
    root = _element("Xdmf", Version="3.0")
    ElementTree.SubElement(root, "Domain").append(grid)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
