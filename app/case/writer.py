"""Write TOML as a person would, with vectors and regions on one line each."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

_WIDTH = 100  # beyond which a list gets a line for each entry
SUBTABLES = {"lattice.tune"}  # these get a heading; other nested tables are values, as regions are


def format_value(value: object) -> str:
    """A value on one line."""
    match value:
        case bool():
            return str(value).lower()
        case str() | PurePath():
            return json.dumps(str(value), ensure_ascii=False).replace("\x7f", "\\u007f")
        case list() | tuple():
            return f"[{', '.join(map(format_value, value))}]"
        case Mapping():
            pairs = ", ".join(
                f"{format_key(key)} = {format_value(item)}" for key, item in value.items()
            )
            return f"{{ {pairs} }}" if pairs else "{}"
    return str(value)


def format_document(tables: Mapping[str, Any]) -> str:
    """Dictionaries at the top level become tables, and lists there become arrays of tables."""
    return "\n".join(_lines(tables)) + "\n"


def _lines(tables: Mapping[str, Any]) -> Iterator[str]:
    for name, content in tables.items():
        if isinstance(content, Mapping):
            yield from _table(f"[{name}]", name, content) if content else ()
        elif isinstance(content, list | tuple):
            for entry in content:
                yield from _table(f"[[{name}]]", name, entry)
        else:
            yield _pair(name, content)


def _table(header: str, name: str, table: Mapping[str, Any]) -> Iterator[str]:
    """Subtables come last, and are written even if empty, since their presence has a meaning."""
    nested = [key for key in table if f"{name}.{key}" in SUBTABLES]
    yield f"\n{header}"
    yield from (_pair(key, value) for key, value in table.items() if key not in nested)
    for key in nested:
        yield from _table(f"[{name}.{key}]", f"{name}.{key}", table[key])


def format_key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else format_value(key)


def _pair(key: str, value: object) -> str:
    line = f"{format_key(key)} = {format_value(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list | tuple):
        return line
    return "\n".join(
        [f"{format_key(key)} = [", *(f"  {format_value(item)}," for item in value), "]"]
    )
