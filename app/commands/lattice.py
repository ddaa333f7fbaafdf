"""lattopt lattice"""

from pathlib import Path

from lattopt.commands.options import Overrides, Ranks
from lattopt.commands.parallel import start_ranks
from lattopt.console import launch
from lattopt.meshes.runtime.errors import InputError


def lattice(folder: Path, /, *, ranks: Ranks = None, overrides: Overrides = ()) -> None:
    """Make the printable lattice from a finished run, and analyse it as built.

    Args:
        folder: The run's results. Keys of `[lattice]` and `[print]` are changed with `--set`.
        ranks: How many MPI ranks to start. Default: your cores.
    """
    from lattopt.case import about_case, load_case
    from lattopt.results.summary import require_design

    if not all((folder / name).is_file() for name in ("case.toml", "summary.json")):
        raise InputError(f"{folder}: holds no finished run; `lattopt run` makes one")
    require_design(folder)
    keys = [override.partition("=")[0].strip() for override in overrides]
    for key in keys:
        if key.partition(".")[0] not in ("lattice", "print"):
            raise InputError(
                f"--set {key}: only keys of [lattice] and [print] can change after the run"
            )
    if any(key.startswith("print") for key in keys) and not load_case(folder / "case.toml").print:
        overrides = (*overrides, "print.overhang_filter=false")  # the outline is finished
    start_ranks(folder / "case.toml", overrides, ranks, lambda _: _all_cores())
    case = load_case(folder / "case.toml", overrides)

    with launch.importing():
        from mpi4py import MPI

        from lattopt.run import remake_lattice

    with about_case(folder / "case.toml"):
        remake_lattice(case, folder, MPI.COMM_WORLD)


def _all_cores() -> int:
    return launch.usable_cores() if launch.find_mpiexec() else 1
