"""`lattopt lattice`"""

from pathlib import Path

from lattopt.commands.options import Overrides

_SIZES = {"lattice.strut_diameter", "lattice.cell_size"}


def lattice(folder: Path, /, *, overrides: Overrides = ()) -> None:
    """Make the printable lattice from a finished run, and analyse it as built.

    Parameters
    ----------
    folder
        The run's results. Keys of its `[lattice]` table are given or changed with `--set`.
    """
    from lattopt.case import load_case
    from lattopt.meshes.errors import InputError

    if not all((folder / name).is_file() for name in ("case.toml", "summary.json")):
        raise InputError(f"{folder}: holds no finished run; `lattopt run` makes one")
    keys = {override.partition("=")[0].strip() for override in overrides}
    for key in sorted(keys):
        if key.partition(".")[0] != "lattice":
            raise InputError(f"--set {key}: only keys of [lattice] can change after the run")
    replaced = [f"{key}=" for key in _SIZES - keys] if keys & _SIZES else []
    case = load_case(folder / "case.toml", [*replaced, *overrides])

    from lattopt.build import build_lattice
    from lattopt.report import write_report

    build_lattice(case, folder)
    write_report(folder)
