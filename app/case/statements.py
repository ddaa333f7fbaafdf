"""A case file's text as a list of statements, each with its place among the tables.

TOML libraries that keep comments give the comment above a heading to the table before it, and so
move or drop it with that table. Here a statement is whole lines, and tomllib says what they mean.
"""

import re
import tomllib
from collections import Counter
from dataclasses import dataclass
from typing import Any, Literal

type KeyPath = tuple[str | int, ...]  # such as ("load", 0, "force")

_KEY = re.compile(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|[^"'=])+=[ \t]*""")


@dataclass(frozen=True)
class Statement:
    kind: Literal["heading", "pair", "other"]  # the others are comments and blank lines
    text: str  # with the end of its last line
    path: KeyPath = ()

    @property
    def is_blank(self) -> bool:
        return not self.text.strip()

    @property
    def lead(self) -> str:
        """A pair's text up to its value."""
        match = _KEY.match(self.text)
        assert match
        return match[0]

    def comments(self) -> tuple[list[str], str]:
        """Those within a pair's value, and the one after it with the spaces that lead up to it."""
        meaning, last_line = _meaning(self.text), self.text.rstrip("\n").rfind("\n")
        within, after, end = [], "", 0
        for match in re.finditer(r"[ \t]*(?=(#.*))", self.text):
            start, stop = match.start(), match.end(1)
            if start >= end and _meaning(self.text[:start] + self.text[stop:]) == meaning:
                end = stop
                if start > last_line:
                    after = self.text[start:stop]
                else:
                    within.append(match[1])
        return within, after


def split_statements(text: str) -> list[Statement]:
    """Of valid TOML. Their texts, joined, are `text`."""
    statements: list[Statement] = []
    entries: Counter[KeyPath] = Counter()  # of each array of tables, so far
    table: KeyPath = ()
    pending = ""
    for line in re.findall(r".*\n|.+", text):
        pending += line
        if _meaning(pending) is None:  # the value goes on in the next line
            continue
        start = pending.lstrip()
        if not start or start.startswith("#"):
            statements.append(Statement("other", pending))
        elif start.startswith("["):
            table = _table_path(_names(pending), start.startswith("[["), entries)
            statements.append(Statement("heading", pending, table))
        else:
            names = _names(Statement("pair", pending).lead + "0")
            statements.append(Statement("pair", pending, (*table, *names)))
        pending = ""
    return statements


def _meaning(text: str) -> str | None:
    """What two texts share if they say the same, even with a nan. None if it is not TOML."""
    try:
        return repr(tomllib.loads(text))
    except tomllib.TOMLDecodeError:
        return None


def _names(text: str) -> list[str]:
    """The parts of the one dotted key in a text, with their quotes resolved."""
    names = []
    place: Any = tomllib.loads(text)
    while isinstance(place, dict) and place:
        ((name, place),) = place.items()
        names.append(name)
    return names


def _table_path(names: list[str], is_new_entry: bool, entries: Counter[KeyPath]) -> KeyPath:
    """Within an array of tables, a heading refers to the latest entry."""
    path: KeyPath = ()
    for depth, name in enumerate(names, 1):
        path = (*path, name)
        if is_new_entry and depth == len(names):
            entries[path] += 1
        if path in entries:
            path = (*path, entries[path] - 1)
    return path
