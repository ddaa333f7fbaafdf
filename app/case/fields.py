"""The kinds of value that a case holds, and the base of its tables."""

import difflib
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from lattopt.case.paths import find_file

# A context of validation: the case is a run's record, and its files are not looked for.
RECORDED = object()


class KeyedError(ValueError):
    """A fault that a table finds in one of its keys."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


class UnknownKeyError(KeyedError):
    def __init__(self, key: str, known: Sequence[str]) -> None:
        super().__init__(key, f"unknown key; {suggest(key, known)}")


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that is none of the known ones."""
    known = list(known)
    near = difflib.get_close_matches(word.lower(), known, n=1)
    near = near or [name for name in known if len(word) > 2 and word.lower() in name]
    return f'did you mean "{near[0]}"?' if near else f"choose from {', '.join(known)}"


class Table(BaseModel):
    """A TOML table. The docstrings of its keys are the reference in docs/case.md."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _know_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    raise UnknownKeyError(str(key), list(cls.model_fields))
        return data

    def one_of(self, *keys: str) -> str:
        """Which of the keys is given. It is a fault to give none or several."""
        given = [key for key in keys if getattr(self, key) is not None]
        if not given:
            raise ValueError(f"needs one of {', '.join(keys)}")
        if len(given) > 1:
            raise ValueError(f"has both {given[0]} and {given[1]}; keep one")
        return given[0]


def _number(value: Any) -> Any:
    if isinstance(value, str):
        raise ValueError(f'must be a number with no quotes or unit, not "{value}"')
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("must be a finite number, not nan")
    return value


def _two_or_three[T](vector: tuple[T, ...]) -> tuple[T, ...]:
    if len(vector) not in (2, 3):
        raise ValueError(f"needs 2 or 3 components, not {len(vector)}")
    return vector


def _axes(value: Any) -> str:
    letters = "".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    axes = set(letters.lower()) - set(" ,")
    if not axes <= set("xyz"):
        raise ValueError(f'must name axes, such as "y" or "xz", not "{letters}"')
    return "".join(sorted(axes))


def _file(path: Path, info: ValidationInfo) -> Path:
    """The context is the folder that the case's paths start from, or `RECORDED`."""
    if info.context is RECORDED:
        return path
    return find_file(str(path), Path(info.context or Path.cwd()))


def _model_name(model: str, info: ValidationInfo) -> str:
    is_shipped = not Path(model).suffix and not {"/", "\\"} & set(model)
    return model if is_shipped else str(_file(Path(model), info))


# Validators, for use in `Annotated`.
NUMERIC = BeforeValidator(_number)
SPATIAL = AfterValidator(_two_or_three)
ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
ONE_OR_MANY = BeforeValidator(
    lambda value: [value] if isinstance(value, str | int | float | dict | Table) else value
)

# The types of the keys.
Number = Annotated[float, Field(allow_inf_nan=False), NUMERIC]
Positive = Annotated[float, Field(allow_inf_nan=False, gt=0), NUMERIC]
NonNegative = Annotated[float, Field(allow_inf_nan=False, ge=0), NUMERIC]
Fraction = Annotated[float, Field(allow_inf_nan=False, gt=0, le=1), NUMERIC]
Whole = Annotated[int, Field(ge=0), NUMERIC]
Count = Annotated[int, Field(ge=1), NUMERIC]
Vector = Annotated[tuple[Number, ...], SPATIAL]
Corner = Annotated[tuple[Annotated[float, NUMERIC], ...], SPATIAL]  # may be infinite
Axes = Annotated[str, BeforeValidator(_axes)]
Name = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
File = Annotated[Path, AfterValidator(_file)]
ModelName = Annotated[Name, AfterValidator(_model_name)]
