"""Graded lattices from a CAD part, its supports and its loads."""
