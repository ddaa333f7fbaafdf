"""lattopt examples"""

import shutil
from importlib.util import find_spec
from pathlib import Path

from lattopt.console import display


def examples(folder: Path = Path("examples"), /) -> None:
    """Copy the example cases and their parts into a folder. Files that are there already stay.

    Args:
        folder: Where to put them.
    """
    spec = find_spec("lattopt.examples")
    assert spec and spec.submodule_search_locations
    folder.mkdir(parents=True, exist_ok=True)
    for source in sorted(Path(next(iter(spec.submodule_search_locations))).iterdir()):
        target = folder / source.name
        if source.is_file():
            display.say(f"{'kept ' if target.exists() else 'wrote'} {target}")
            if not target.exists():
                shutil.copyfile(source, target)
