"""The syntax of Abaqus and CalculiX decks: keyword lines, each with its data lines."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from lattopt.meshes.runtime.confinement import confined
from lattopt.meshes.runtime.errors import InputError
from lattopt.meshes.runtime.text import read_text

_LONGEST_CAUSE = 80  # characters of Python's own message, which may quote the file
_WORD = re.compile(r'(?:"[^"]*"|[^,])*')  # up to a comma that is not within quotes
# A line that goes on with a keyword's parameters, and is no data line. Some programs end every
# keyword line with a comma.
_PARAMETERS = re.compile(
    r"[a-z][^,]*=|(generate|internal|unsorted|perturbation|nlgeom|follower)\s*(,|$)", re.IGNORECASE
)


@dataclass(frozen=True)
class Keyword:
    title: str  # in upper case, as in "RIGID BODY"
    options: dict[str, str]  # keys in upper case; "" for a key alone
    place: str  # such as "line 12", for messages
    lines: list[str] = field(default_factory=list)

    @cached_property
    def name(self) -> str:
        """Its title without blanks, which do not count."""
        return self.title.replace(" ", "")

    @property
    def where(self) -> str:
        return f"*{self.title} at {self.place}"

    def word(self, option: str, default: str = "") -> str:
        """An option's value in upper case."""
        return self.options.get(option, default).upper()

    @property
    def rows(self) -> list[list[str]]:
        """The words of each data line."""
        return [_split(line.rstrip(", \t")) for line in self.lines]

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row if word]


@contextmanager
def reading(keyword: Keyword) -> Iterator[None]:
    """Turn a failure within the block into an `InputError` that says where the keyword stands."""
    where = keyword.where
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    except (ValueError, LookupError, ArithmeticError) as error:
        cause = str(error)[:_LONGEST_CAUSE]
        raise InputError(f"{where} is cut short or damaged ({cause})") from error


@contextmanager
def if_understood(keyword: Keyword, left_out: list[str]) -> Iterator[None]:
    """Only note a failure, since the mesh is of use without its supports, loads or material."""
    try:
        with reading(keyword):
            yield
    except InputError as error:
        left_out.append(str(error))


@contextmanager
def noting(subject: str, left_out: list[str]) -> Iterator[None]:
    """Note an `InputError` as the reason why something is left out."""
    try:
        yield
    except InputError as error:
        left_out.append(f"{subject}: {error}")


def _split(line: str) -> list[str]:
    """Quotes keep a name together, and are no part of it."""
    if '"' not in line:
        return [word.strip() for word in line.split(",")]
    words, position = [], 0
    while position <= len(line) and (found := _WORD.match(line, position)):
        words.append(found[0].strip().replace('"', ""))
        position = found.end() + 1
    return words


def padded(words: list[str], count: int) -> list[str]:
    """The first words of a row, with blanks for those that it omits."""
    return (words + [""] * count)[:count]


def number(word: str) -> float:
    """As Fortran reads it: blank is zero, and D marks an exponent."""
    return float(word.upper().replace("D", "E") or 0)


def read_keywords(path: Path) -> list[Keyword]:
    keywords: list[Keyword] = []
    for entry in _entries(path, ()):
        if isinstance(entry, Keyword):
            keywords.append(entry)
        elif keywords:
            keywords[-1].lines.append(entry)
    return keywords


def _entries(path: Path, including: tuple[Path, ...]) -> Iterator[Keyword | str]:
    """The keywords and data lines of a file and of those that it includes, in order.

    `including` holds the files that led to this one, the main deck first.
    """
    if path.resolve() in including:
        raise InputError(f"{path.name} includes itself")
    for line_number, line in _logical_lines(read_text(path)):
        if not line.startswith("*"):
            yield line
            continue
        place = f"line {line_number} of {path.name}" if including else f"line {line_number}"
        keyword = _keyword(line, place)
        if keyword.name != "INCLUDE":
            yield keyword
        if "INPUT" in keyword.options and keyword.name in ("INCLUDE", "NODE", "ELEMENT"):
            source = confined(_find_included(keyword.options["INPUT"], [*including[:1], path]))
            yield from _entries(source, (*including, path.resolve()))


def _logical_lines(text: str) -> list[tuple[int, str]]:
    """With their numbers. Comments go, and a keyword line that is continued becomes one."""
    lines: list[tuple[int, str]] = []
    for line_number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith("**"):
            continue
        first_number, earlier = lines[-1] if lines else (0, "")
        if earlier.startswith("*") and earlier.endswith(",") and _PARAMETERS.match(line):
            lines[-1] = first_number, earlier + line
        else:
            lines.append((line_number, line))
    return lines


def _keyword(line: str, place: str) -> Keyword:
    title, *options = _split(line[1:])
    pairs = (option.partition("=") for option in options if option)
    named = {"".join(key.upper().split()): value.strip() for key, _, value in pairs}
    return Keyword(" ".join(title.upper().split()), named, place)


def _find_included(name: str, decks: list[Path]) -> Path:
    """Look beside each deck, also for a Windows path, a moved folder or other capitals."""
    given = Path(name.replace("\\", "/"))
    for deck in decks:
        if (deck.parent / given).is_file():
            return deck.parent / given
        for sibling in sorted(deck.parent.iterdir()):
            if sibling.name.lower() == given.name.lower():
                return sibling
    raise InputError(f"it includes {name}, which is missing")
