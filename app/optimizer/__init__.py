"""The optimizer: it sees a material and an analysis, and nothing of files or the command line."""

from lattopt.optimizer.method import Iteration

__all__ = ["Iteration"]
