"""Keep a process, and those that it starts, from reading users' files outside one folder.

Files name other files: a case its part and its models, a deck its includes, XDMF its arrays. Each
place that follows such a name asks here first.
"""

import os
from pathlib import Path

from lattopt.meshes.runtime.errors import InputError

FOLDER_VARIABLE = "LATTOPT_CONFINED_TO"  # `lattopt studio` sets it


def is_below(path: Path, folder: Path) -> bool:
    """Whether it is so with all links followed. Neither needs to exist."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))


def confined(path: Path) -> Path:
    """The path itself, if it may be read."""
    folder = os.environ.get(FOLDER_VARIABLE)
    if folder and not is_below(path, Path(folder)):
        raise InputError(
            f"{os.path.normpath(path)} is outside the studio's folder; copy it into {folder}, or "
            "start the studio in a folder that holds both"
        )
    return path
