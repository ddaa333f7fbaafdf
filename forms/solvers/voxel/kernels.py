"""Generate and compile the voxel solver's kernels. `precision` is their C type `real`."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import hadamard

from lattopt.meshes.runtime.arrays import Floats, Ints
from lattopt.meshes.runtime.native import Kernel, compile_kernels

MIRROR = np.kron(np.eye(3), hadamard(8))  # `mirror` in cells.h, as a matrix
_C_TYPES = {4: ("float", "int"), 8: ("double", "long")}  # by their size in bytes
_ROUND_OFF = 1e-13  # of the largest entry: smaller differences are zero in exact arithmetic


@cache
def for_vectors(precision: DTypeLike) -> dict[str, Kernel]:
    """Those that know nothing of cells' matrices."""
    return _compile(precision, precision, "", *map(_read, ("vectors.c", "transfer.c")))


@cache
def for_messages(precision: DTypeLike) -> dict[str, Kernel]:
    return _compile(precision, precision, "", _read("shared.c"))


def for_voxels(
    precision: DTypeLike, matrices: Floats, *files: str, applied_to: DTypeLike | None = None
) -> dict[str, Kernel]:
    """A sweep and further `files`, for a voxel's matrices, (moduli, 24, 24).

    The vectors that K is `applied_to` may have another precision.
    """
    sizes = _defines(MODULI=len(matrices), POWERS=1, COEFFICIENTS=len(matrices))
    texts = map(_read, ("cells.h", "sweep.c", "springs.c", *files))
    return _compile(precision, applied_to or precision, sizes, _cell_functions(matrices), *texts)


def for_moments(precision: DTypeLike, moduli: int, powers: int) -> dict[str, Kernel]:
    """A sweep and the smoother's diagonal, for coarse cells of any proportions."""
    sizes = _defines(MODULI=moduli, POWERS=powers, COEFFICIENTS=moduli * powers**3)
    texts = map(_read, ("moments.h", "cells.h", "sweep.c", "springs.c", "diagonal.c"))
    return _compile(precision, precision, sizes, *texts)


def _compile(
    precision: DTypeLike, input_precision: DTypeLike, sizes: str, *texts: str
) -> dict[str, Kernel]:
    size = np.dtype(precision).itemsize
    real, whole = _C_TYPES[size]
    input_type, _ = _C_TYPES[np.dtype(input_precision).itemsize]
    types = f"typedef {real} real; typedef {whole} whole; typedef {input_type} input;"
    headers = _defines(REAL_BYTES=size), _read("simd.h"), _read("layout.h")
    return compile_kernels("\n".join([types, sizes, *headers, *texts]))


def _defines(**values: int) -> str:
    return "\n".join(f"#define {name} {value}" for name, value in values.items())


@cache
def _read(name: str) -> str:
    return Path(__file__).with_name(name).read_text("utf-8")


def voxel_constants(matrices: Floats) -> Floats:
    """The distinct entries of a voxel's matrices in the mirror basis.

    The kernels read them as they run. So one compiled kernel serves all voxels in which the same
    entries are equal, and a part with new proportions seldom needs the compiler.
    """
    return _mirrored(matrices)[0]


def _mirrored(matrices: Floats) -> tuple[Floats, Ints]:
    """The distinct entries in the order of their first use, and each entry's row in them, or −1.

    A box has three mirror planes. The Walsh-Hadamard transform H splits a field at its corners into
    parts that are even or odd about each plane, and K couples only displacements of the same
    symmetry. So of the 576 entries of H K Hᵀ, 45 are not zero.
    """
    transform = MIRROR / 8  # the inverse
    mirrored = transform @ matrices @ transform.T
    round_off = _ROUND_OFF * np.abs(mirrored).max()
    is_entry = np.abs(mirrored) > round_off
    entries = mirrored[is_entry]
    first_equal = (np.abs(entries[:, None] - entries) <= round_off).argmax(axis=1)
    rows = np.full(mirrored.shape, -1)
    distinct, rows[is_entry] = np.unique(first_equal, return_inverse=True)
    return entries[distinct], rows


def _cell_functions(matrices: Floats) -> str:
    """C for f = Σₘ mₘ Kₘ u and for uᵀ Kₘ v, with u, v and f in the mirror basis.

    Entries that are equal are written alike, so that the compiler computes them once.
    """
    constants, rows = _mirrored(matrices)
    lines = [
        f"enum {{ CONSTANTS = {len(constants)} }};",
        "INLINE void find_constants(const Layout *layout, lanes *c) {",
        "    for (int i = 0; i < CONSTANTS; i++) c[i] = in_all_lanes(layout->voxel_constants[i]);",
        "}",
        "INLINE void cell_forces(const lanes *c, const lanes *m, const lanes *u, lanes *f) {",
    ]
    for i, row in enumerate(rows.transpose(1, 2, 0)):
        terms = (f"({_dot(entry, 'm')}) * u[{j}]" for j, entry in enumerate(row) if max(entry) >= 0)
        lines.append(f"    f[{i}] = {_sum(terms)};")
    lines.append("}")
    parameters = "const lanes *c, const lanes *u, const lanes *v, lanes *e"
    lines.append(f"INLINE void cell_energies({parameters}) {{")
    for m, matrix in enumerate(rows):
        terms = (f"u[{i}] * ({_dot(row, 'v')})" for i, row in enumerate(matrix) if max(row) >= 0)
        lines.append(f"    e[{m}] = {_sum(terms)};")
    lines.append("}")
    return "\n".join(lines)


def _dot(rows: Ints, array: str) -> str:
    """C for Σ c[rows[i]] × array[i]."""
    return _sum(f"c[{row}] * {array}[{i}]" for i, row in enumerate(rows) if row >= 0)


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(terms) or "(lanes){0}"
