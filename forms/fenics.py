"""DOLFINx, PETSc and SLEPc for the mechanics, and the one place that compiles forms."""

import sys
from pathlib import Path
from typing import Any

from mpi4py import MPI

from lattopt.meshes.runtime.builds import load_or_build
from lattopt.meshes.runtime.errors import RunError
from lattopt.meshes.runtime.fenics import PETSc, dolfinx, ffcx
from lattopt.meshes.runtime.native import cache_folder, processor_key, target_flags

__all__ = ["PETSc", "compile_form", "dolfinx", "load_slepc", "petsc_cause"]

# These let the compiler vectorize FFCx's sums. Unlike -ffast-math, they keep NaN and infinity.
_REORDER_SUMS = ["-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]


def petsc_cause(error: Exception) -> str:
    """The last line of PETSc's traceback, without the "[rank] " ahead of it."""
    return str(error).splitlines()[-1].split("] ", 1)[-1]


def load_slepc() -> Any:
    """SLEPc, which only eigenproblems need."""
    try:
        from slepc4py import SLEPc
    except ImportError as error:
        raise RunError(f"frequencies and buckling need slepc4py: install it ({error})") from error
    return SLEPc


def compile_form(form: Any) -> Any:
    """Compile a UFL form, or take it from the cache. Not collective.

    FFCx's own cache makes processes wait for each other, and a killed one blocks it for good. So
    each form gets a cache folder to itself, which others see only once it is complete.
    """
    flags = ["-O3", "-g0", *_REORDER_SUMS, *target_flags()]

    def jit(folder: Path) -> Any:
        """FFCx loads the form if the folder holds it, and otherwise compiles it there."""
        # `timeout` is how often FFCx looks for the finished library, a second apart.
        options = {"cache_dir": folder, "timeout": 1, "cffi_extra_compile_args": flags}
        return dolfinx.fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)

    tools = sys.prefix, sys.version, dolfinx.__version__, ffcx.__version__, ffcx.get_options()
    key = form.signature(), flags, tools
    return load_or_build(cache_folder(f"forms-{processor_key()}"), key, load=jit, build=jit)
