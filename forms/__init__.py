"""Mechanics: weak forms, supports and loads, beams, and the solvers."""
