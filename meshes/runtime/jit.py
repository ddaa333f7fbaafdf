"""Compile hot loops with Numba."""

from collections.abc import Callable

import numba

from lattopt.meshes.runtime.native import cache_folder

numba.config.CACHE_DIR = str(cache_folder("numba"))


def kernel[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Compile a function on its first call, and keep the machine code on disk for later runs.

    Arithmetic stays that of IEEE 754, so a loop gives the same numbers however it is vectorized.
    """
    return numba.njit(function, cache=True, error_model="numpy")


def inlined[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """The same for a small step of a kernel, whose call would cost more than its work.

    Numba's cache notices only changes to a kernel's own file, so keep the two in one file.
    """
    return numba.njit(function, cache=True, error_model="numpy", inline="always")
