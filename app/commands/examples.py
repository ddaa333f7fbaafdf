"""lattopt examples"""

from importlib.resources import files
from pathlib import Path

from lattopt.console import display


def examples(folder: Path = Path("examples"), /) -> None:
    """Copy the example cases and their parts into a folder.

    Args:
        folder: Where to put them. Files that are there already stay as they are.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for source in sorted(files("lattopt.examples").iterdir(), key=str):
        target = folder / source.name
        if source.is_file() and source.name != "__init__.py":
            display.say(f"{'kept ' if target.exists() else 'wrote'} {target}")
            if not target.exists():
                target.write_bytes(source.read_bytes())
