"""From a case to a checked, distributed problem. Nothing is solved here."""

from lattopt.problem.build import Problem, build_problem
from lattopt.problem.geometry import load_part
from lattopt.problem.size import Estimate, estimate

__all__ = ["Estimate", "Problem", "build_problem", "estimate", "load_part"]
