"""The studio's folder: the only place that it reads and writes."""

import codecs
import filecmp
import hashlib
import os
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

from lattopt.case.reader import read_case_text
from lattopt.meshes.readers import FORMATS
from lattopt.meshes.runtime.confinement import is_below
from lattopt.meshes.runtime.errors import InputError
from lattopt.results.files import atomic

CASE_SUFFIX = ".toml"
RUN_RECORD = ".studio.json"  # in the folder of a run that the studio started
_UPLOADED_SUFFIXES = (*FORMATS, CASE_SUFFIX, ".h5")  # the last holds an XDMF file's arrays
_LONGEST_NAME = 200  # bytes: file systems allow 255, and drafts and numbers add to a name
# A listing stays quick and short even if the folder is somebody's home.
_DEEPEST, _MOST_FOLDERS = 3, 2000


class ForbiddenError(InputError):
    """The request reaches for what is not the studio's."""


@dataclass(frozen=True)
class Listing:
    parts: list[str]
    cases: list[str]
    runs: list[str]  # the newest first


@dataclass(frozen=True)
class Workspace:
    root: Path  # with no link in it

    def path(self, name: str) -> Path:
        """Of a file or folder that the page names. Hidden ones are not the studio's."""
        path = self.root / name
        is_hidden = any(step.startswith(".") for step in Path(name).parts)
        if "\0" in name or is_hidden or not is_below(path, self.root):
            raise ForbiddenError(f"{name} is outside the studio's folder")
        return path

    def case_path(self, name: str) -> Path:
        if (path := self.path(name)).suffix.lower() != CASE_SUFFIX:
            raise ForbiddenError(f"{name} is not a case: its name must end in {CASE_SUFFIX}")
        return path

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def listing(self) -> Listing:
        parts, cases, runs = [], [], []
        for folder, files in islice(self._folders(), _MOST_FOLDERS):
            if is_run(folder):
                runs.append(folder)
                continue
            paths = [folder / name for name in sorted(files) if not name.startswith(".")]
            paths = [path for path in paths if is_below(path, self.root)]
            parts += [path for path in paths if path.suffix.lower() in FORMATS]
            cases += [path for path in paths if path.suffix.lower() == CASE_SUFFIX]
        runs.sort(key=lambda folder: -folder.stat().st_mtime)
        return Listing(*([self.name(path) for path in paths] for paths in (parts, cases, runs)))

    def _folders(self) -> Iterator[tuple[Path, list[str]]]:
        for folder, folders, files in self.root.walk():
            is_last = len(folder.parts) - len(self.root.parts) >= _DEEPEST or is_run(folder)
            folders[:] = [] if is_last else sorted(x for x in folders if not x.startswith("."))
            yield folder, files

    def upload_path(self, name: str) -> Path:
        path = self.path(name)
        if path.name != name or "\\" in name or not name.isprintable():
            raise ForbiddenError(f"{name} is not a plain file name")
        if len(name.encode()) > _LONGEST_NAME:
            raise InputError(f"{name}: a name may have at most {_LONGEST_NAME} bytes")
        if path.suffix.lower() not in _UPLOADED_SUFFIXES:
            raise InputError(
                f"{name}: cannot read this kind of file: export one of {' '.join(FORMATS)}"
            )
        return path


def is_run(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in ("summary.json", RUN_RECORD))


def numbered(path: Path, suffix: str = "") -> Iterator[Path]:
    """The path, and then the same with -2, -3 and so on ahead of `suffix`."""
    yield path
    stem = path.name.removesuffix(suffix)
    yield from (path.with_name(f"{stem}-{number}{suffix}") for number in count(2))


def unused(path: Path, suffix: str = "") -> Path:
    return next(each for each in numbered(path, suffix) if not os.path.lexists(each))


def keep_copy(source: Path, wanted: Path) -> Path:
    """Replace nothing: take the first name that is free, or that has this content already."""
    for path in numbered(wanted, wanted.suffix):
        if not os.path.lexists(path):
            with atomic(path) as draft:
                shutil.copyfile(source, draft)
            break
        if not path.is_symlink() and path.is_file() and filecmp.cmp(source, path, shallow=False):
            break
    return path


def revision_of(path: Path) -> str | None:
    """What changes with a file's content. None if there is no file."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def save_case(path: Path, text: str, revision: str | None) -> None:
    """`revision` is that of the file that the text came from. Its line ends and mode are kept."""
    path = path.resolve()
    exists = path.is_file()
    if exists and text == read_case_text(path):
        return
    if exists and revision != revision_of(path):
        raise InputError(
            f"{path.name} was changed elsewhere, and is left as it is; copy what you need from "
            "the text, and open it again"
        )
    before = path.read_bytes() if exists else b""
    is_windows = b"\r" in before
    encoding = "utf-8-sig" if before.startswith(codecs.BOM_UTF8) else "utf-8"
    with atomic(path) as draft:
        draft.write_text(text, encoding, "replace", newline="\r\n" if is_windows else "\n")
        if exists:
            shutil.copymode(path, draft)
