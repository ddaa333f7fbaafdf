"""The released version, to compare with: taken from git, and run by this same Python.

with released() as old:
    seconds = old.seconds("run", old.examples / "bracket.toml", "--out", folder)
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

COMMIT = "2a89a49"
ROOT = Path(__file__).resolve().parent.parent
SUBPACKAGES = ("meshes", "forms", "models", "examples")


@dataclass(frozen=True)
class Version:
    """A version of lattopt. With `environment` added, any Python program imports that one."""

    examples: Path
    environment: dict[str, str] = field(default_factory=dict)

    def command(self, *arguments: object) -> list[str]:
        return [sys.executable, "-P", "-m", "lattopt", *map(str, arguments)]

    def seconds(self, *arguments: object) -> float:
        """The wall time of `lattopt ARGUMENTS` as a whole process."""
        command, start = self.command(*arguments), time.perf_counter()
        environment = os.environ | self.environment
        done = subprocess.run(command, capture_output=True, text=True, env=environment)
        if done.returncode:
            sys.exit(f"{command} failed:\n{done.stderr}")
        return time.perf_counter() - start


CURRENT = Version(ROOT / "examples")


@contextmanager
def released(commit: str = COMMIT) -> Iterator[Version]:
    """Unpacked into a temporary folder. Run it once before timing it, to fill its caches."""
    archive = ["git", "-C", str(ROOT), "archive", commit, "app", *SUBPACKAGES]
    packed = subprocess.run(archive, capture_output=True)
    if packed.returncode:
        sys.exit(f"commit {commit} is needed from git's history: {packed.stderr.decode().strip()}")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as files:
            files.extractall(folder, filter="data")
        package = Path(folder, "app").rename(Path(folder, "lattopt"))
        for name in SUBPACKAGES:
            Path(folder, name).rename(package / name)
        version = Version(package / "examples", {"PYTHONPATH": folder})
        _check_imports(version, package)
        yield version


def _check_imports(version: Version, package: Path) -> None:
    """An editable install must not put its own files in the place of the released ones."""
    program = "import lattopt.meshes as module; print(module.__file__)"
    found = subprocess.check_output(
        [sys.executable, "-P", "-c", program], text=True, env=os.environ | version.environment
    )
    if not Path(found.strip()).is_relative_to(package):
        sys.exit(f"the released version is hidden by {found.strip()}")
