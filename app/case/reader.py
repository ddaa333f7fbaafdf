"""Read a case file."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lattopt.case.fields import RECORDED
from lattopt.case.messages import explain
from lattopt.case.overrides import assign, parse
from lattopt.case.schema import Case
from lattopt.meshes.runtime.errors import InputError, about
from lattopt.meshes.runtime.text import read_text

_MOST_MEGABYTES = 64
_LONGEST_LINE = 120  # characters quoted in a message
_PART_SUFFIXES = (".step", ".stp", ".stl", ".iges", ".igs", ".3mf", ".msh", ".inp")
# Common mistakes in TOML: a pattern in the faulty line, and its remedy. The first match is used.
_REMEDIES = {
    r"[^ -~]\\": "save the file as UTF-8",
    r"=\s*[“”‘’„]": "use straight quotes",
    r"^```": "remove the Markdown fence",
    r"[−–]": "use a plain minus sign",
    r"[\u00a0\u200b\u202f]": "it holds an invisible space that is not a plain one",
    r'"[^"]*\\': "write paths with / or in 'single quotes'",
    r"=\s*-?\d+,\d": "write decimals with a point",
    r"[=\[, -]\.\d|\d\.(\D|$)": "a decimal point needs a digit on each side",
    r"=\s*(True|False|NaN|Inf)": "write it in lower case",
    r"=\s*[A-Za-z]": "text needs quotes",
}


def load_case(path: str | Path, overrides: Iterable[str] = ()) -> Case:
    """Read and validate a case file, after changes written as `--set` takes them: "KEY=VALUE".

    Raises `InputError`, with one line that names the file, the key and the cause.
    """
    path = Path(path)
    tables = parse_tables(read_case_text(path), path)
    with about(path):
        for key, value in map(parse, overrides):
            assign(tables, key, _from_working_folder(key, value, path.parent))
        return Case.from_dict(tables, path.parent)


def load_record(path: Path) -> Case:
    """The case that a run recorded, even if the files that it names have moved since."""
    try:
        return Case.model_validate(parse_tables(read_case_text(path), path), context=RECORDED)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Case)}") from None


@contextmanager
def about_case(path: Path) -> Iterator[None]:
    """Put the case file's name ahead of an `InputError` that starts with one of its keys."""
    try:
        yield
    except InputError as error:
        if re.match(rf"({'|'.join(Case.model_fields)})[.\[:]", str(error)):
            raise InputError(f"{path}: {error}") from error
        raise


def _from_working_folder(key: str, value: Any, folder: Path) -> Any:
    """A path on the command line may also start from the working folder."""
    is_path = key.endswith((".file", ".model")) and isinstance(value, str)
    if is_path and Path(value).is_file() and not (folder / value).exists():
        return str(Path(value).absolute())
    return value


def read_case_text(path: Path) -> str:
    if path.suffix.lower() in _PART_SUFFIXES:
        raise InputError(f"{path}: is a part, not a case; `lattopt init` writes a case for it")
    if path.is_file() and path.stat().st_size > _MOST_MEGABYTES * 2**20:
        raise InputError(f"{path}: a case file may have at most {_MOST_MEGABYTES} MB")
    return read_text(path)


def parse_tables(text: str, path: Path) -> dict[str, Any]:
    """`path` is only for messages."""
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {_syntax_fault(str(error), text)}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists are nested too deeply") from None
    if not tables:
        raise InputError(f"{path}: the case is empty; `lattopt init` writes one to start from")
    return tables


def _syntax_fault(message: str, text: str) -> str:
    place = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)
    if not place:
        return f"is not valid TOML, or is cut short: {message}"
    cause, line_number = place.groups()
    line = text.split("\n")[int(line_number) - 1].strip()[:_LONGEST_LINE]
    remedies = [remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, line)]
    is_repeated_key = cause.startswith("Cannot")  # as in "Cannot overwrite a value"
    if remedies and not is_repeated_key:
        cause += f"; {remedies[0]}"
    return f"line {line_number} is not valid TOML ({cause}): {line}"
