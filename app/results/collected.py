"""The warnings that are logged during a piece of work, for its summary."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The list grows while the block runs, and holds each message once."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.getMessage() not in messages:
                messages.append(record.getMessage())

    source, handler = logging.getLogger("lattopt"), Collector(logging.WARNING)
    source.addHandler(handler)
    try:
        yield messages
    finally:
        source.removeHandler(handler)


@contextmanager
def withheld_warnings() -> Iterator[list[str]]:
    """The same, but nothing else hears them. That suits work whose result may yet be replaced."""
    source = logging.getLogger("lattopt")
    listeners, propagates = source.handlers, source.propagate

    class Relay(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.levelno < logging.WARNING:
                outside = logging.Logger(source.name)
                outside.handlers, outside.parent = listeners, source.parent if propagates else None
                outside.handle(record)

    source.handlers, source.propagate = [Relay()], False
    try:
        with collected_warnings() as messages:
            yield messages
    finally:
        source.handlers, source.propagate = listeners, propagates
