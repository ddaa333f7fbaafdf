"""A whole run: case → problem → optimize → results → lattice → report."""

from lattopt.run.loop import Stopped
from lattopt.run.pipeline import run

__all__ = ["Stopped", "run"]
