"""Measure the analysis as built alone, on a block of struts, for docs/performance.md.

    .venv/bin/python benchmarks/built.py [STRUTS ...]

It needs no optimization and no surface, so a million struts take about a minute and 4 GB. For the
analyses within a whole job, see job.py.
"""

import json
import logging
import resource
import sys
import time
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np
from launch import script
from mpi4py import MPI
from table import head, row

from lattopt.forms.as_built.bricks import Bricks, brick_grid
from lattopt.forms.as_built.solve import solve
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.conditions.constraints import Constraint
from lattopt.forms.conditions.description import Support
from lattopt.forms.conditions.nodal import NodalCase, NodalConditions
from lattopt.forms.solvers import shared_rows
from lattopt.meshes.lattice.struts.network import Struts
from lattopt.meshes.runtime import team

SIZES = 10_000, 100_000, 1_000_000
# The edges of a cube's six tetrahedra, less its diagonal: twelve struts meet in a joint.
STEPS = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [0, 1, 1], [1, 0, 1]])
PROPORTIONS, JITTER, RADIUS = np.array([4, 2, 1]), 0.15, 0.12
MEASURE = "--measure"


def cantilever(count: int) -> tuple[Structure, NodalConditions]:
    """About so many struts, clamped at one end and bent at the other."""
    shape = np.ceil(PROPORTIONS * np.cbrt(count / len(STEPS) / PROPORTIONS.prod())).astype(int)
    places = np.indices(shape).reshape(3, -1).T
    starts, steps = np.nonzero(np.all(places[:, None] + STEPS < shape, axis=2))
    finishes = np.ravel_multi_index((places[starts] + STEPS[steps]).T, shape)
    nodes = places + np.random.default_rng(0).uniform(-JITTER, JITTER, places.shape)
    ends = np.column_stack([starts, finishes])
    struts = Struts(nodes, ends, np.full(len(ends), RADIUS), np.zeros(len(nodes), bool))
    no_bricks = Bricks(brick_grid(np.array([[0, 0, 0], [1, 1, 1]]), 1), np.zeros((1, 1, 1)))

    held = np.flatnonzero(places[:, 0] == 0)
    directions, values = np.tile(np.eye(6), (len(held), 1, 1)), np.zeros((len(held), 6))
    clamp = Constraint(Support("root", None, (0, 1, 2)), held, directions, values)
    load = np.zeros((len(nodes), 6))
    load[places[:, 0] == shape[0] - 1, 2] = 1 / len(held)
    conditions = NodalConditions(load.shape, [clamp], [NodalCase("bend", 1, load)])
    return Structure(struts, no_bricks, 1.0, 0.3), conditions


def analysed(count: int) -> dict:
    """The time runs from the struts to their stresses."""
    records = BufferingHandler(capacity=1000)
    shared_rows.logger.addHandler(records)
    shared_rows.logger.setLevel(logging.DEBUG)
    structure, conditions = cantilever(count)
    started = time.perf_counter()
    [bent] = solve(structure, conditions, {"bend": conditions.load_cases[0].forces}).values()
    return {
        "seconds": time.perf_counter() - started,
        "struts": len(structure.struts),
        "compliance": bent.compliance,
        "steps": records.buffer[-1].args[-1],
    }


def measure(count: int) -> None:
    """On the ranks that were launched. The first, small analysis loads the kernels."""
    comm = MPI.COMM_WORLD
    team.lead(comm, lambda: analysed(SIZES[0]))
    found = team.lead(comm, lambda: analysed(count))
    peaks = comm.reduce(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    if comm.rank == 0:
        print(json.dumps(found | {"gigabytes": peaks / 1e9}))


def compare(counts: list[int]) -> None:
    head("struts", "CG steps", "seconds", "two ranks against one", "compliance differs by", "GB")
    for count in counts:
        one, two = (script(Path(__file__), MEASURE, count, ranks=ranks) for ranks in (1, 2))
        row(
            f"{one['struts']:,}",
            f"{one['steps']}, {two['steps']}",
            f"{one['seconds']:.2f}, {two['seconds']:.2f}",
            f"{one['seconds'] / two['seconds']:.2f}×",
            f"{abs(two['compliance'] / one['compliance'] - 1):.0e}",
            f"{one['gigabytes']:.1f}, {two['gigabytes']:.1f}",
        )


if __name__ == "__main__":
    if MEASURE in sys.argv:
        measure(int(sys.argv[-1]))
    else:
        compare([int(count) for count in sys.argv[1:]] or list(SIZES))
