"""Optimize a built lattice strut by strut: diameters, joints, and which struts exist.

Read `stage.py`, then `loop.py`. docs/tuning.md describes the method. Rank 0 leads all of it.
"""

from lattopt.tuning.stage import tune_lattice

__all__ = ["tune_lattice"]
