"""Small, lopsided cases, and meshes to run them on."""

import numpy as np

from lattopt import Case

ANY = float("inf")


def bent_box(**changes):
    """A box with a hole and a solid pad, loaded askew. `a__b=1` sets the key `a.b`."""
    tables = {
        "domain": {"box": [2.0, 1.0, 0.75], "cells": [16, 8, 6]},
        "material": {"model": "tetra-paper", "youngs_modulus": 210.0, "poissons_ratio": 0.3},
        "design": {"volume_fraction": 0.15, "density": [0.08, 0.4]},
        "optimizer": {"filter_radius": 0.27, "max_iterations": 12},
        "support": [{"region": {"box": [[0, 0, 0], [0, 1, 0.75]]}}],
        "load": [{"region": {"box": [[2, 0.1, 0.2], [2, 0.45, 0.6]]}, "force": [0.2, -1, 0.3]}],
        "void": [{"region": {"sphere": [0.9, 0.9, 0.1], "radius": 0.3}}],
        "solid": [{"region": {"box": [[1.85, 0.1, 0.2], [2, 0.5, 0.6]]}}],
        "output": {"report": False},
    }
    return changed(tables, changes)


def plate(**changes):
    tables = {
        "domain": {"box": [2.0, 1.0], "cells": [24, 12]},
        "material": {"model": "tetra-paper", "youngs_modulus": 210.0, "poissons_ratio": 0.3},
        "design": {"volume_fraction": 0.15, "density": [0.08, 0.4]},
        "optimizer": {"filter_radius": 0.15},
        "support": [{"region": {"box": [[0, 0], [0, 1]]}}],
        "load": [{"region": {"box": [[2, 0.1], [2, 0.4]]}, "force": [0.2, -1]}],
        "output": {"report": False},
    }
    return changed(tables, changes)


def changed(tables, changes):
    return Case.from_dict(tables).replace({k.replace("__", "."): v for k, v in changes.items()})


def box_mesh(size, cells, cell_type):
    """Points and cells of a box, warped inside so that no two cells are alike."""
    dim = len(size)
    shape = np.add(cells, 1)
    unit = np.indices(shape).reshape(dim, -1).T / cells
    bulge = np.prod(np.sin(np.pi * unit), axis=1, keepdims=True)
    points = (unit + 0.3 * bulge * np.sin(7 * unit[:, ::-1]) / cells) * size
    numbers = np.arange(len(points)).reshape(shape)
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    corners = square if dim == 2 else [(*corner, k) for k in (0, 1) for corner in square]
    boxes = np.column_stack(
        [numbers[tuple(map(slice, corner, np.add(corner, cells)))].ravel() for corner in corners]
    )
    ring = [1, 2, 3, 7, 4, 5, 1]
    parts = {
        "triangle": [[0, 1, 2], [0, 2, 3]],
        "tetrahedron": [[0, ring[i], ring[i + 1], 6] for i in range(6)],
    }.get(cell_type)
    return points, boxes if parts is None else boxes[:, parts].reshape(-1, dim + 1)


def write_mesh(path, points, cells, cell_type):
    import meshio

    name = {"tetrahedron": "tetra", "quadrilateral": "quad"}.get(cell_type, cell_type)
    meshio.write(
        path, meshio.Mesh(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), {name: cells})
    )
    return str(path)
