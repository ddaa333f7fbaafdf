"""The folder that a run writes. docs/outputs.md describes its files."""

from lattopt.results.design import read_design
from lattopt.results.files import atomic, read_history, read_summary, update_summary

__all__ = ["atomic", "read_design", "read_history", "read_summary", "update_summary"]
