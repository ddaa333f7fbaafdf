"""Turn a failed validation into one line: the key, and the cause."""

import re
from collections.abc import Sequence
from typing import get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from lattopt.case.fields import KeyedError, UnknownKeyError, suggest
from lattopt.case.writer import format_value

_LONGEST_VALUE = 80  # characters quoted in a message
_WANTED = {  # by pydantic's type of error
    "greater_than": "above {gt:g}",
    "greater_than_equal": "at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "at most {le:g}",
    "finite_number": "a finite number",
    "float_type": "a number",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "string_type": "text in quotes",
    "path_type": "a path in quotes",
    "tuple_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
    "too_long": "a list of {max_length}",
}


def explain(error: ValidationError, schema: type[BaseModel]) -> str:
    """The first fault. An unknown key goes first, since it often explains the others."""
    return explain_all(error, schema)[0]


def explain_all(error: ValidationError, schema: type[BaseModel]) -> list[str]:
    # A default that depends on a faulty key is no fault of its own.
    faults = [
        x for x in error.errors(include_url=False) if x["type"] != "default_factory_not_called"
    ]
    faults.sort(key=lambda fault: not isinstance(_raised(fault), UnknownKeyError))
    return [_line(fault, schema) for fault in faults]


def _line(fault: ErrorDetails, schema: type[BaseModel]) -> str:
    path = list(fault["loc"])
    raised = _raised(fault)
    cause = _cause(fault)
    if fault["type"] == "missing" and isinstance(path[-1], int):  # the second entry of a pair
        path.pop()
        cause = f"must be a list of 2, not {format_value(fault['input'])}"
    if fault["type"] == "missing" and len(path) == 2 and path[0] == "material":
        cause += '; give it, or a preset such as name = "Ti-6Al-4V"'
    if isinstance(raised, KeyedError):
        path.append(raised.key)
    # A near miss in this table is likelier than a key of another table.
    is_far_off = isinstance(raised, UnknownKeyError) and "did you mean" not in cause
    if is_far_off and (home := _table_with(str(path[-1]), schema)):
        cause = f"unknown key here; it belongs in {home}"
    return f"{dotted_key(path)}: {cause}"


def dotted_key(path: Sequence[int | str]) -> str:
    """Such as "load[0].region". A union is a plain list in the file, so "any" is left out."""
    steps = [f"[{step}]" if isinstance(step, int) else f".{step}" for step in path if step != "any"]
    return "".join(steps).removeprefix(".")


def _raised(fault: ErrorDetails) -> object:
    """The exception of one of our own validators, or None for a check of pydantic's."""
    return fault.get("ctx", {}).get("error")


def _cause(fault: ErrorDetails) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind == "value_error":
        return str(_raised(fault))
    if kind == "missing":
        return "is missing"
    if kind in ("too_short", "string_too_short"):
        return "is empty"
    value = format_value(fault["input"])[:_LONGEST_VALUE]
    if kind == "literal_error":
        choices = re.findall(r"'(.*?)'", context["expected"])
        if choices:
            return f"{value} is not known; {suggest(str(fault['input']), choices)}"
        return f"must be {context['expected']}, not {value}"
    if kind in _WANTED:
        return f"must be {_WANTED[kind].format(**context)}, not {value}"
    return f"{fault['msg'].lower()}, not {value}"


def _table_with(key: str, schema: type[BaseModel]) -> str:
    """The tables that know a key, as the file writes them."""
    return " or ".join(
        f"[{name}]"
        for name, field in schema.model_fields.items()
        for table in (field.annotation, *get_args(field.annotation))
        if key in getattr(table, "model_fields", ())
    )
