"""Hold an analysed solid against the case's limits. They are named as in a run."""

from collections.abc import Iterator

import numpy as np

from lattopt.forms.conditions.description import in_load_case
from lattopt.optimizer.continuum import Response
from lattopt.optimizer.method import Limit
from lattopt.optimizer.stress import largest
from lattopt.problem import Problem
from lattopt.results.summary import CaseSummary


def solid_limits(
    problem: Problem,
    response: Response,
    load_cases: dict[str, CaseSummary],
    frequencies: list[float] | None,
) -> Iterator[Limit]:
    """A load case that cannot buckle has no entry for that. Collective."""
    limits = problem.case.limits
    if limits.compliance:
        yield Limit("compliance", limits.compliance, response.compliance)
    for (name, found), solution in zip(load_cases.items(), response.solutions, strict=True):
        suffix = in_load_case(name, len(load_cases))
        for number, limit in enumerate(limits.displacement):
            if limit.case in (None, name):
                moves = solution.displacement[problem.watched[number]]
                if limit.direction:
                    moves = moves @ np.c_[list(limit.direction)] / np.linalg.norm(limit.direction)
                value = largest(problem.domain.comm, np.linalg.norm(moves, axis=1))
                yield Limit(limit.label("displacement", number) + suffix, limit.max, value)
        if limits.stress:
            yield Limit(f"stress{suffix}", limits.stress, found.max_stress)
        if limits.buckling_factor and (factor := found.buckling_factor):
            yield Limit(f"buckling_factor{suffix}", limits.buckling_factor, factor, is_lower=True)
    if limits.frequency and frequencies:
        yield Limit("frequency", limits.frequency, frequencies[0], is_lower=True)
