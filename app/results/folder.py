"""Taking a folder for a run, without harm to what it holds. Serial."""

import contextlib
import os
import shutil
from pathlib import Path

from lattopt.case import Case
from lattopt.meshes.runtime.errors import InputError
from lattopt.results.exclusion import exclude_other_runs
from lattopt.results.files import write_text, writing

CLOSEST = "closest"  # the folder for a part that must not be printed

_OPTIMIZATION = [
    *("summary.json", "design.xdmf", "design.h5", "checkpoint.h5", "history.csv", "case.toml"),
    *("iterations.xdmf", "iterations", ".preview"),
]
_DERIVED = [
    *("report.html", "design.png", "lattice.png", "lattice.stl", "lattice.3mf"),
    *("lattice.beams.3mf", "lattice.vtu", "lattice.inp", "tuning.h5", CLOSEST),
    *("lattice.plate.3mf", "outline.stl", "infill.3mf", "infill.png", "infill"),
]


def check_free(out: Path, may_reuse: bool, can_resume: bool = True) -> None:
    """Refuse a folder that cannot take the results. Changes nothing."""
    existing = next(path for path in (out.absolute(), *out.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"--out {out}: {existing} is a file, not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"--out {out}: no permission to write in {existing}")
    if _holds_a_users_case(out):
        raise InputError(
            f"--out {out}: its case.toml is not a run's, and a run would replace it; "
            "give another --out, or rename that file"
        )
    found = [name for name in _OPTIMIZATION + _DERIVED if (out / name).exists()]
    if found and not may_reuse:
        raise InputError(
            f"{out} already holds results ({found[0]}): give another --out, "
            f"{'--resume to go on, ' * can_resume}or --overwrite to replace them"
        )


def is_result(name: str) -> bool:
    """Whether `clear` removes a file of this name."""
    return name in _OPTIMIZATION + _DERIVED


def _holds_a_users_case(out: Path) -> bool:
    """`lattopt init` gives a case the same name as a run gives its record of one."""
    case = out / "case.toml"
    if not case.is_file() or (out / "history.csv").exists():
        return False
    return not case.read_bytes().startswith(b"format_version")


def claim(out: Path, held: contextlib.ExitStack) -> None:
    """Make the folder, and keep other runs out of it until `held` is closed."""
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
        exclude_other_runs(out, held)


def record_case(out: Path, case: Case) -> None:
    write_text(out / "case.toml", case.to_toml())


def holds_summary(out: Path) -> bool:
    return (out / "summary.json").exists()


def clear(out: Path, only_derived: bool = False) -> None:
    """Remove a run's files, or those made from its design. Other files stay."""
    for name in _DERIVED if only_derived else _OPTIMIZATION + _DERIVED:
        with writing(path := out / name):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
