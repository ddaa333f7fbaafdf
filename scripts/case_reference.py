"""Write the tables of docs/case.md from the schema.

.venv/bin/python scripts/case_reference.py
"""

import inspect
from pathlib import Path
from typing import Literal, get_args, get_origin

from lattopt.case import Case
from lattopt.case.fields import Table
from lattopt.case.region import RegionTable
from lattopt.case.writer import format_value

PAGE = Path(__file__).parents[1] / "docs" / "case.md"
MARK = "<!-- What follows is written from the schema by scripts/case_reference.py. -->\n"


def within(annotation):
    """An annotation and all those nested in it."""
    yield annotation
    for argument in get_args(annotation):
        yield from within(argument)


def row(key, field):
    literals = [kind for kind in within(field.annotation) if get_origin(kind) is Literal]
    choices = [f"`{format_value(choice)}`" for kind in literals for choice in get_args(kind)]
    default = "required" if field.is_required() else ""
    if not (default or field.default_factory or field.default in (None, (), {}, "")):
        default = f"`{format_value(field.default)}`"
    meaning = " ".join(field.description.split())
    return (
        f"| `{key}` | {default} | {meaning}{f' Choices: {", ".join(choices)}.' * bool(choices)} |"
    )


def section(heading, table):
    rows = [row(key, field) for key, field in table.model_fields.items()]
    head = [f"## {heading}", "", inspect.getdoc(table), "", "| key | default | meaning |"]
    return "\n".join(["", *head, "|---|---|---|", *rows, ""])


def sections(model, prefix=""):
    for key, field in model.model_fields.items():
        kinds = list(within(field.annotation))
        for table in kinds:
            if isinstance(table, type) and issubclass(table, Table) and table is not RegionTable:
                is_list = any(get_origin(kind) is tuple for kind in kinds)
                yield section(f"`[[{prefix}{key}]]`" if is_list else f"`[{prefix}{key}]`", table)
                yield from sections(table, f"{key}.")


def page():
    Case.model_rebuild()
    RegionTable.model_rebuild()
    prose = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return "".join([prose, MARK, *sections(Case), section("A region", RegionTable)])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
