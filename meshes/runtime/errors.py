"""The two failures that users are meant to read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """What the user gave cannot be used. The message names the cause in one line."""


class RunError(RuntimeError):
    """The input was sound, but the work could not be done. The message says why."""


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Put a file's name or a key ahead of any `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error


def place_in_words(point: Iterable[float]) -> str:
    """For a message."""
    return f"({', '.join(f'{round(float(x), 9) + 0.0:.4g}' for x in point)})"
