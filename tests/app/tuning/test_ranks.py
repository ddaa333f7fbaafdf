"""Tuning on several ranks, which share its solves as they do those of a large lattice."""

import numpy as np
import pytest
from lattices import beams_of
from mpi4py import MPI
from support import on_ranks
from tuned import beam

from lattopt.forms.solvers import sparse
from lattopt.meshes.runtime import team
from lattopt.tuning.loop import first_state
from lattopt.tuning.merit import Merit
from lattopt.tuning.schedule import Phase
from lattopt.tuning.task import make_task


def assessed():
    """The most ranks that a solve ran on, then the merit and sums of its gradient."""
    job, sizes, shares = beam(), [], sparse._shares
    task = make_task(job, job.table.tune, beams_of(job))

    def counting(*arguments):
        sizes.append(arguments[-1])
        return shares(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sparse, "_shares", counting)
        patch.setattr(sparse, "SHARED_BLOCKS", 0)
        patch.setattr(sparse, "DIRECT_FASTER_BLOCKS", 0)
        now = Merit(task, 1e-12)(first_state(task), Phase.at(0))
    gradient = now.merit_gradient
    sums = np.abs(gradient.by_radius).sum(), np.abs(gradient.by_position).sum()
    return max(sizes), now.merit, *sums


def assessed_by_the_team():
    return team.lead(MPI.COMM_WORLD, assessed)


def test_three_ranks_share_the_solves_and_find_the_same_gradient():
    ranks, *figures = on_ranks(3, assessed_by_the_team)
    assert ranks == 3
    assert figures == pytest.approx(assessed()[1:], rel=1e-5)
