"""The figures of docs/modes.md: `python benchmarks/modes.py [iteration] [limits]`."""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from launch import EXAMPLES
from table import head, off, row

from lattopt import Case, Result, RunError, load_case, run_case


def optimized(case: Case) -> tuple[np.ndarray, float]:
    """The seconds of each later iteration, and the first frequency. Limits may be missed."""
    with tempfile.TemporaryDirectory() as folder:
        with suppress(RunError):
            run_case(case, folder)
        return Result(folder).history["seconds"][1:], Result(folder).summary["frequencies"][0]


def iteration() -> None:
    """On one rank, over the first 60 iterations, in which the design changes most."""
    head("case", "limit over unlimited", "OC", "MMA", "with six modes", "ratio", "of the means")
    common = {"optimizer.max_iterations": 60, "optimizer.tolerance": 0, "output.report": False}
    common |= {"lattice": None, "limits": None, "analysis.modes": 1}
    block = load_case(EXAMPLES / "cantilever.toml").replace(common | {"material.mass_density": 1})
    bracket = load_case(EXAMPLES / "bracket_frequency.toml").replace(common)
    for name, case, factors in (("cantilever", block, (1.2, 3)), ("bracket", bracket, (1.2,))):
        oc, _ = optimized(case)
        mma, first = optimized(case.replace({"optimizer.method": "mma"}))
        for factor in factors:
            modal, _ = optimized(case.replace({"limits.frequency": factor * first}))
            times = (f"{np.median(each):.3f} s" for each in (oc, mma, modal))
            ratios = (f"{middle(modal) / middle(mma):.1f}×" for middle in (np.median, np.mean))
            row(name, factor, *times, *ratios)


def as_built(case: Case) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return run_case(case.replace({"output.report": False}), Path(folder)).summary["lattice"]


def limits() -> None:
    head("case", "limit", "proved", "mass", "compliance")
    bracket = load_case(EXAMPLES / "bracket_frequency.toml")
    free = as_built(bracket.replace({"limits": None}))
    first = free["frequencies"][0]
    row(
        "bracket",
        "none",
        f"{first:.0f} Hz",
        f"{1e6 * free['mass']:.1f} g",
        f"{free['compliance']:.0f}",
    )
    built = as_built(bracket.replace({"limits.frequency": 1.2 * first}))
    changes = (off(built[key], free[key]) for key in ("mass", "compliance"))
    row("bracket", f"{1.2 * first:.0f} Hz", f"{built['frequencies'][0]:.0f} Hz", *changes)

    column = load_case(EXAMPLES / "column.toml")
    free = as_built(column.replace({"limits": None, "analysis.buckling": True}))
    row(
        "column",
        "none",
        f"{free['buckling_factor']:.2f}",
        f"{1e6 * free['mass']:.1f} g",
        f"{free['compliance']:.0f}",
    )
    built = as_built(column)
    changes = (off(built[key], free[key]) for key in ("mass", "compliance"))
    row("column", column.limits.buckling_factor, f"{built['buckling_factor']:.2f}", *changes)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (iteration, limits)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
