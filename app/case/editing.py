"""Change one key in a case file's text, and leave every other line as it is."""

import tomllib
from copy import deepcopy
from itertools import pairwise
from typing import Any

from lattopt.case.messages import dotted_key
from lattopt.case.overrides import RIVALS
from lattopt.case.schema import Case
from lattopt.case.statements import KeyPath, Statement, split_statements
from lattopt.case.writer import SUBTABLES, format_key, format_value
from lattopt.meshes.runtime.errors import InputError

# The arrays of tables. A file may write one of a single entry as a plain table.
LISTS: tuple[KeyPath, ...] = (
    *((name,) for name in ("support", "load", "mass", "solid", "void")),
    ("limits", "displacement"),
)


def with_lists(tables: dict[str, Any]) -> dict[str, Any]:
    """A copy in which each array of tables is a list."""
    tables = deepcopy(tables)
    for path in LISTS:
        if isinstance(entry := value_at(tables, path), dict):
            value_at(tables, path[:-1])[path[-1]] = [entry]
    return tables


def value_at(place: Any, path: KeyPath) -> Any:
    """None if there is none."""
    for step in path:
        try:
            place = place[step]
        except (LookupError, TypeError):
            return None
    return place


def edited(text: str, path: KeyPath, value: Any) -> str:
    """With a key set, or removed by None. An index one past a list's end adds an entry.

    `text` must be valid TOML. Comments on lines of their own always stay.
    """
    wanted = with_lists(tomllib.loads(text))
    if repr(value_at(wanted, path)) == repr(value):
        return text
    if value is not None and path[-1] in (rivals := RIVALS.get(str(path[0]), ())):
        for rival in set(rivals) - {path[-1]}:
            text = edited(text, (*path[:-1], rival), None)
        wanted = with_lists(tomllib.loads(text))
    try:
        _assign(wanted, path, value)
        statements = _with_list_headings(text if text.endswith("\n") else f"{text}\n", path)
        _rewrite(statements, path, wanted)
        result = "".join(each.text for each in statements)
        is_faithful = _canonical(with_lists(tomllib.loads(result))) == _canonical(wanted)
    except (LookupError, TypeError, tomllib.TOMLDecodeError):
        is_faithful = False
    if not is_faithful:
        raise InputError(f"{dotted_key(path)}: is written in a way that only the text can change")
    return result


def _assign(tables: dict[str, Any], path: KeyPath, value: Any) -> None:
    place: Any = tables
    for step, following in pairwise(path):
        if isinstance(place, dict) and step not in place:
            place[step] = [] if isinstance(following, int) else {}
        place = place[step]
    if value is None:
        del place[path[-1]]
    elif path[-1] == len(place) and isinstance(place, list):
        place.append(value)
    else:
        place[path[-1]] = value


def _canonical(value: Any) -> Any:
    """Comparable whatever the order of keys. An empty table may be there only by its heading."""
    if isinstance(value, dict):
        return {key: inner for key, item in value.items() if (inner := _canonical(item))}
    return list(map(_canonical, value)) if isinstance(value, list | tuple) else repr(value)


def _starts_with(path: KeyPath, start: KeyPath) -> bool:
    return path[: len(start)] == start


def _with_list_headings(text: str, path: KeyPath) -> list[Statement]:
    """If the path leads into a [load], that becomes a [[load]]."""
    texts = [
        each.text.replace("[", "[[", 1).replace("]", "]]", 1)
        if each.kind == "heading" and each.path in LISTS and _starts_with(path, each.path)
        else each.text
        for each in split_statements(text)
    ]
    return split_statements("".join(texts))


def _rewrite(statements: list[Statement], path: KeyPath, wanted: dict[str, Any]) -> None:
    value = value_at(wanted, path)
    for index, each in enumerate(statements):
        is_holder = each.kind == "pair" and _starts_with(path, each.path)
        if is_holder and (value is not None or each.path != path):
            statements[index] = _with_value(each, value_at(wanted, each.path))
            return
    _remove(statements, path)
    if value is None:
        return
    if _has_heading(path) and isinstance(value, dict):
        _add_table(statements, path, value)
    else:
        _add_pair(statements, path, value)


def _with_value(pair: Statement, value: Any) -> Statement:
    """Comments within the old value move above the key."""
    within, after = pair.comments()
    above = "".join(f"{comment}\n" for comment in within)
    return Statement("pair", f"{above}{pair.lead}{format_value(value)}{after}\n", pair.path)


def _remove(statements: list[Statement], path: KeyPath) -> None:
    """A heading takes one of the blank lines around it along."""
    for index in reversed(range(len(statements))):
        if statements[index].kind != "other" and _starts_with(statements[index].path, path):
            is_heading = statements.pop(index).kind == "heading"
            around = statements[index - 1 : index + 1] if index else []
            if is_heading and around and all(each.is_blank for each in around):
                del statements[index - 1]


def _has_heading(path: KeyPath) -> bool:
    return len(path) == 1 or path[:-1] in LISTS or dotted_key(path) in SUBTABLES


def _pair_text(names: KeyPath, value: Any) -> str:
    return f"{'.'.join(format_key(str(name)) for name in names)} = {format_value(value)}\n"


def _add_pair(statements: list[Statement], path: KeyPath, value: Any) -> None:
    """After the last pair of its table, which is made if it is not there."""
    table: KeyPath = ()
    owner: KeyPath = ()  # the table whose lines take the pair
    place = None
    for index, each in enumerate(statements):
        table = each.path if each.kind == "heading" else table
        is_within = each.kind != "other" and each.path[0] == path[0] and _starts_with(path, table)
        if is_within and len(table) >= len(owner):
            owner, place = table, index + 1
    if place is None and len(path) > 1:
        _add_table(statements, path[:-1], {str(path[-1]): value})
    else:
        statements.insert(place or 0, Statement("pair", _pair_text(path[len(owner) :], value)))


def _add_table(statements: list[Statement], path: KeyPath, table: dict[str, Any]) -> None:
    names = ".".join(format_key(name) for name in path if isinstance(name, str))
    heading = f"[[{names}]]\n" if isinstance(path[-1], int) else f"[{names}]\n"
    text = heading + "".join(_pair_text((key,), value) for key, value in table.items())
    place = _place_for(statements, path)
    if place and not statements[place - 1].is_blank:
        text = f"\n{text}"
    if place < len(statements) and not statements[place].is_blank:
        text = f"{text}\n"
    statements.insert(place, Statement("heading", text, path))


def _place_for(statements: list[Statement], path: KeyPath) -> int:
    """After its kin; or else ahead of the first table that the schema lists later.

    The comments right above the next heading stay with that heading.
    """
    order = list(Case.model_fields)
    later = order[order.index(str(path[0])) + 1 :] if path[0] in order else []
    headings = [index for index, each in enumerate(statements) if each.kind == "heading"]
    if kin := [index for index in headings if statements[index].path[0] == path[0]]:
        following = [index for index in headings if index > kin[-1]]
    else:
        following = [index for index in headings if statements[index].path[0] in later]
    if not following:
        return len(statements)
    place = following[0]
    while place and statements[place - 1].kind == "other" and not statements[place - 1].is_blank:
        place -= 1
    return place
