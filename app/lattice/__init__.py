"""Build the printable lattice of a finished run, and the evidence that it keeps the plan."""

from lattopt.lattice.checks import check_lattice
from lattopt.lattice.pipeline import begin_uniform, build_lattice, compare_with_uniform
from lattopt.lattice.resolve import with_resolved

__all__ = [
    "begin_uniform",
    "build_lattice",
    "check_lattice",
    "compare_with_uniform",
    "with_resolved",
]
