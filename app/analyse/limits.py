"""Hold an analysed solid against the case's limits. They are named as in a run."""

from collections.abc import Callable, Iterator

import numpy as np
from mpi4py import MPI

from lattopt.case.limits import LimitsTable
from lattopt.forms.conditions.description import in_load_case
from lattopt.meshes.runtime.arrays import Floats, in_space
from lattopt.optimizer.method import Limit
from lattopt.optimizer.stress import largest
from lattopt.results.summary import BuiltCaseSummary


def solid_limits(
    limits: LimitsTable,
    compliance: float,
    load_cases: dict[str, BuiltCaseSummary],
    frequencies: list[float] | None,
    movements: Callable[[int, str], Floats],
    comm: MPI.Comm,
) -> Iterator[Limit]:
    """A load case that cannot buckle has no entry for that. Collective.

    `movements` gives those of this rank's nodes, by a displacement limit's number and a load case.
    """
    if limits.compliance:
        yield Limit("compliance", limits.compliance, compliance)
    for name, found in load_cases.items():
        suffix = in_load_case(name, len(load_cases))
        for number, limit in enumerate(limits.displacement):
            if limit.case in (None, name):
                moves = in_space(movements(number, name))
                if limit.direction:
                    direction = in_space(np.array([limit.direction])).T
                    moves = moves @ direction / np.linalg.norm(direction)
                value = largest(comm, np.linalg.norm(moves, axis=1))
                yield Limit(limit.label("displacement", number) + suffix, limit.max, value)
        if limits.stress:
            yield Limit(f"stress{suffix}", limits.stress, found.max_stress or 0.0)
        if limits.buckling_factor and (factor := found.buckling_factor):
            yield Limit(f"buckling_factor{suffix}", limits.buckling_factor, factor, is_lower=True)
    if limits.frequency and frequencies:
        yield Limit("frequency", limits.frequency, frequencies[0], is_lower=True)
