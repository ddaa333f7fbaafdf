"""The page's forms, from the case's JSON schema. web/fields.js has an editor for each kind."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from lattopt.case import Case
from lattopt.forms.conditions.description import LOAD_KINDS
from lattopt.studio.layout import ENTRIES, HELP, LABELS, MENUS, QUANTITIES, SECTIONS, FormSection

type JsonSchema = dict[str, Any]

_NUMBERS = ("number", "integer")
_NOT_FOR_USERS = ("format_version",)


@dataclass(frozen=True)
class FormField:
    key: str  # dotted, with no index
    kind: str  # of its editor; "table" and "tables" have none, and hold other fields
    label: str
    help: str
    default: Any
    is_optional: bool  # whether it may be absent with no default in its place
    quantity: str | None
    menu: list[tuple[str, Any]]  # what is shown, and the value


def describe_forms() -> dict[str, Any]:
    schema = Case.model_json_schema()
    fields = {each.key: each for each in _fields(schema, schema["$defs"], "")}
    placed = {section.table for section in SECTIONS}
    tables = [each for each in fields.values() if each.kind == "table" and each.key not in placed]
    sections = [*SECTIONS, *(FormSection(each.label, each.key) for each in tables)]
    in_view = {key for section in sections for key in section.first}

    def keys_of(table: str) -> list[str]:
        own = [key for key in fields if table in (key, key.rpartition(".")[0])]
        return [key for key in own if not fields[key].kind.startswith("table")]

    lists = [each.key for each in fields.values() if each.kind == "tables"]
    return {
        "fields": {key: asdict(each) for key, each in fields.items()},
        "sections": [
            asdict(section) | {"more": [x for x in keys_of(section.table) if x not in in_view]}
            for section in sections
        ],
        "entries": {key: {"first": ENTRIES.get(key, ()), "keys": keys_of(key)} for key in lists},
        "loadKinds": LOAD_KINDS,
    }


def _fields(table: JsonSchema, tables: dict[str, JsonSchema], prefix: str) -> Iterator[FormField]:
    for name, schema in table["properties"].items():
        if name in _NOT_FOR_USERS:
            continue
        key = prefix + name
        options = [each for each in schema.get("anyOf", [schema]) if each.get("type") != "null"]
        own = options[0] if len(options) == 1 else {}
        listed = own.get("items", own)
        inner = tables.get(listed.get("$ref", "").rpartition("/")[2], {})
        menu = MENUS.get(key) or {str(choice): choice for choice in listed.get("enum", ())}
        kind = "choice" if key in MENUS else _kind(own, inner)
        yield FormField(
            key=key,
            kind=kind,
            label=LABELS.get(key, name.replace("_", " ").capitalize()),
            help=" ".join((HELP.get(key) or schema.get("description", "")).split()),
            default=schema.get("default"),
            is_optional="default" in schema and schema["default"] is None,
            quantity=QUANTITIES.get(name),
            menu=list(menu.items()),
        )
        if kind.startswith("table"):
            yield from _fields(inner, tables, f"{key}.")


def _kind(schema: JsonSchema, inner: JsonSchema) -> str:
    """`inner` is the table that the schema or its items refer to. "toml" serves for anything."""
    kind, items = schema.get("type"), schema.get("items", {})
    if inner.get("title") == "RegionTable":
        return "region"
    if inner:
        return "tables" if kind == "array" else "table"
    if "enum" in schema:
        return "choice"
    if kind in _NUMBERS:
        return "number"
    if kind in ("boolean", "string"):
        return str(kind)
    if [each.get("type") for each in schema.get("prefixItems", ())] == ["number", "number"]:
        return "range"
    if items.get("type") in _NUMBERS:
        return "vector"
    if "enum" in items:
        return "choices"
    return "names" if items.get("type") == "string" else "toml"
