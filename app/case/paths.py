"""Find the file that a case names, also when the case was written on another system."""

import os
import unicodedata
from contextlib import suppress
from pathlib import Path

from lattopt.meshes.runtime.confinement import confined

# Legacy encodings that a case file may have had, although it was read as Windows-1252.
_CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp932", "gbk", "mac_roman")


def find_file(name: str, folder: Path) -> Path:
    """The absolute path of an existing file.

    Where no file has exactly this name, backslashes separate folders, and a name may differ from
    the only one like it in capitals or in how its accents are encoded.
    """
    if any(character < " " for character in name):
        raise ValueError(f"{name!r} holds an escape; write paths with / or in 'single quotes'")
    path = folder / os.path.expanduser(name)  # noqa: PTH111 (Path's raises on an unknown user)
    confined(path)  # first, so that no message tells what exists outside
    try:
        found = path if path.exists() else _walk(folder, Path(name.replace("\\", "/")))
        if found is None:
            raise ValueError(f"no such file: {os.path.normpath(path)}")
        if found.is_dir():
            raise ValueError(f"{found} is a folder, not a file")
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}") from None
    return confined(found).parent.resolve() / found.name  # a link keeps its own extension


def _walk(place: Path, path: Path) -> Path | None:
    """Follow a path from a folder, name by name. A missing name may have one other spelling."""
    for part in path.parts:
        if (place / part).exists():
            place /= part
            continue
        spellings = _spellings(part)
        entries = place.iterdir() if place.is_dir() else ()
        alike = [entry for entry in entries if _normalized(entry.name) in spellings]
        if len(alike) != 1:
            return None
        place = alike[0]
    return place


def _normalized(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _spellings(name: str) -> set[str]:
    """The name, and what it was if its file was in a code page other than the one assumed."""
    spellings = {_normalized(name)}
    for code_page in _CODE_PAGES:
        with suppress(UnicodeError):
            spellings.add(_normalized(name.encode("cp1252").decode(code_page)))
    return spellings
