"""The case file: its schema, and reading and writing it."""

from lattopt.case.reader import about_case, load_case
from lattopt.case.schema import Case

__all__ = ["Case", "about_case", "load_case"]
