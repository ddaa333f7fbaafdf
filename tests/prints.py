"""A small filament print, and the slicer's view of it."""

import shutil

import pytest
from cases import changed
from support import benchmark

_GCODE = benchmark("gcode")
block_densities = _GCODE.block_densities


def block(**changes):
    """Lopsided, with a bore and a solid pad. `a__b=1` sets the key `a.b`."""
    tables = {
        "domain": {"box": [60.0, 24.0, 30.0], "cells": [20, 8, 10], "unit": "mm"},
        "material": {"name": "PLA", "model": "gyroid"},
        "design": {"volume_fraction": 0.38, "density": [0.1, 0.6]},
        "optimizer": {"filter_radius": 4.5, "max_iterations": 25},
        "support": [{"region": {"box": [[0, 0, 0], [0, 24, 30]]}}],
        "load": [{"region": {"box": [[60, 0, 0], [60, 9, 9]]}, "force": [0, 20, -100]}],
        "solid": [{"region": {"box": [[54, 0, 0], [60, 9, 9]]}}],
        "void": [{"region": {"cylinder": [[45, -1, 22], [45, 25, 22]], "radius": 4}}],
        "infill": {},
        "output": {"report": False},
    }
    return changed(tables, changes)


def sliced(project):
    if not shutil.which("prusa-slicer"):
        pytest.skip("needs prusa-slicer")
    return _GCODE.slice_with_prusa(project)
