"""lattopt init"""

import os
import shlex
from pathlib import Path

from lattopt.commands.options import Switch
from lattopt.console import display
from lattopt.meshes.runtime.errors import InputError


def init(
    part: Path | None = None,
    /,
    *,
    out: Path | None = None,
    scale: float | None = None,
    unit: str | None = None,
    overwrite: Switch = False,
) -> None:
    """Write a commented case file that runs as it is, with sizes that suit a part.

    An Abaqus or CalculiX deck brings its material, supports and loads. For any other part they are
    a guess, for you to change.

    Args:
        part: A CAD, surface or volume mesh file. Default: a box.
        out: The case file to write. Default: the part's name with `.toml`, or `case.toml`.
        scale: Multiplies the part's lengths, such as 1000 for a file in metres.
        unit: The case's unit of length, after any scale: mm, m or inch. A CAD file is converted.
        overwrite: Replace the case file if it exists.
    """
    out = out or Path(f"{part.stem if part else 'case'}.toml")
    if out.is_dir() or (part and out.resolve() == part.resolve()):
        raise InputError(f"--out: {out} is a folder or the part itself; name a case file")
    if out.exists() and not overwrite:
        raise InputError(f"{out}: exists already; give --overwrite, or another name with --out")

    from lattopt.prepare.starter import box_domain, deck_of, starter_case
    from lattopt.prepare.units import read_in_units

    loaded, domain = read_in_units(part, scale, unit) if part else (None, box_domain(unit))
    deck = deck_of(part, domain) if part else None
    text = starter_case(loaded, _path_from(out.parent, part) if part else "", domain, deck)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(text, encoding="utf-8")
    display.say(
        f"wrote {out}; to see its supports and loads: lattopt check {shlex.quote(str(out))}"
    )


def _path_from(folder: Path, part: Path) -> str:
    """Relative where the two are near each other, so that they can move together."""
    relative = Path(os.path.relpath(part.resolve(), folder.resolve()))
    return (relative if relative.parts.count("..") <= 1 else part.resolve()).as_posix()
