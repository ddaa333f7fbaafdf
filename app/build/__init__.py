"""Build the printable lattice of a finished run, and the evidence that it keeps the plan."""

from lattopt.build.checks import check_lattice
from lattopt.build.pipeline import build_lattice

__all__ = ["build_lattice", "check_lattice"]
