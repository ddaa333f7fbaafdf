"""The one place that imports DOLFINx and PETSc. That takes a second, so import it when needed."""

import contextlib
from typing import Any

from lattopt.meshes.runtime.errors import RunError

with contextlib.suppress(ImportError):
    import dolfinx_solver  # noqa: F401  (the PyPI build must load its libraries first)

try:
    import petsc4py

    # PETSc's signal handler would report a closed pipe as a crash.
    petsc4py.init(["lattopt", "-no_signal_handler"])

    import dolfinx
    import dolfinx.fem.petsc
    import ffcx
    import petsc4py.PETSc
except ImportError as error:
    raise RunError(f"DOLFINx is not installed ({error}): install lattopt[solver]") from error

__all__ = ["PETSc", "dolfinx", "ffcx"]

PETSc: Any = petsc4py.PETSc
