"""Who started this process, and starting it again on several ranks. Does not load MPI."""

import gc
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from lattopt.meshes.runtime.cgroups import cpu_quota
from lattopt.meshes.runtime.errors import RunError

_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("an MPICH-like mpiexec", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)
_CHOSEN = "LATTOPT_RANKS_CHOSEN"


@dataclass(frozen=True)
class Launcher:
    """What the environment says. MPI itself disagrees if the launcher is another MPI's."""

    name: str | None = None
    rank: int = 0
    size: int = 1

    @property
    def chose_ranks(self) -> bool:
        """False for a plain start, and for a shell that srun opened."""
        return self.size > 1 or self.name not in (None, "srun") or _CHOSEN in os.environ


def launcher() -> Launcher:
    for name, rank, size in _LAUNCHERS:
        with suppress(KeyError, ValueError):
            return Launcher(name, int(os.environ[rank]), int(os.environ[size]))
    return Launcher()


def prepare_environment() -> None:
    """Settings that numpy and MPI read as they load. The user's own go first."""
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")  # the ranks are what runs in parallel
    with suppress(OSError):
        # A container has 64 MB here, of which MPI's usual transport would take 4 MB a rank.
        if shutil.disk_usage("/dev/shm").total < 2**30:
            os.environ.setdefault("UCX_TLS", "^posix")


@contextmanager
def importing() -> Iterator[None]:
    """Imports make many objects that all stay, and the garbage collector would visit them often."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def leave_launcher() -> None:
    """Make this process a world of its own, so that MPI does not wait for the other ranks."""
    for variable in list(os.environ):
        if variable.startswith(("PMI_", "PMIX_", "OMPI_", "MV2_", "SLURM_", "MPI_LOCAL")):
            del os.environ[variable]
    os.environ[_CHOSEN] = "1"


def find_mpiexec() -> str | None:
    """The launcher that came with this Python's MPI, before any other on PATH."""
    folders = (f"{sys.prefix}/bin", f"{sys.base_prefix}/bin", os.environ.get("PATH", ""))
    return shutil.which("mpiexec", path=os.pathsep.join(folders))


def restart(ranks: int) -> NoReturn:
    """Become mpiexec, which passes SIGINT and SIGTERM on, and takes the ranks along if killed."""
    mpiexec = find_mpiexec()
    if mpiexec is None:
        raise RunError("found no mpiexec to start the ranks; put it on PATH, or use -n 1")
    os.environ[_CHOSEN] = "1"
    if sys.stdout.isatty():  # the ranks see only a pipe
        os.environ["LATTOPT_COLUMNS"] = str(shutil.get_terminal_size().columns)
    if ranks > usable_cores():
        os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
        os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # or mpiexec eats a calling loop's input
    sys.stdout.flush()
    command = [sys.executable, "-P", "-m", "lattopt", *sys.argv[1:]]
    os.execv(mpiexec, [mpiexec, "-n", str(ranks), *command])


def usable_cores(root: Path = Path("/")) -> int:
    """The cores that this process may use, by its affinity and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(1, int(min(cores, cpu_quota(root))))
