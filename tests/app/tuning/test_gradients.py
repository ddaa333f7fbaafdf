"""The merit's gradient against central differences."""

from dataclasses import replace

import numpy as np
import pytest
from lattices import (
    END,
    LOADS,
    beams_of,
    slab,
)
from tuned import beam

from lattopt.lattice.analysis import AsBuilt
from lattopt.tuning import modal_limits
from lattopt.tuning.loop import first_state
from lattopt.tuning.merit import Merit
from lattopt.tuning.schedule import Phase
from lattopt.tuning.task import make_task

MATERIAL = {"youngs_modulus": 1000.0, "poissons_ratio": 0.3, "mass_density": 1e-3}
WEIGHT = {"acceleration": [0, 0.5, -2], "case": "bend"}
TIP = {"region": END, "max": 0.02, "direction": [0, 1, 1]}
TILTED = [[1, 0, 1], [0, 1, 0], [-1, 0, 1]]
CASES = {
    "compliance": {},
    "three cases and self-weight": {"load": [*LOADS, WEIGHT], "material": MATERIAL},
    "mass under all limits": {
        "load": [LOADS[0] | {"force": [-40, 0, 0]}, LOADS[1], WEIGHT],
        "material": MATERIAL,
        "optimizer": {"objective": "mass"},
        "limits": {"stress": 0.2, "compliance": 0.3, "displacement": [TIP]},
    },
    "springs, a moved support and a rigid end": {
        "support": [
            {"region": {"face": 1}, "axes": TILTED, "stiffness": [900, 500, 700]},
            {"region": {"point": [1, 0, 0]}, "fix": "y", "displacement": [0, 0.01, 0]},
        ],
        "load": [LOADS[1] | {"rigid": True, "at": [30, 0, 0]}, WEIGHT | {"region": slab(9, 30)}],
        "material": MATERIAL,
        "limits": {"stress": 0.2},
    },
    "overhangs": {"print": {"build_direction": [1, 0.3, 0.5], "max_bridge": 2.5}},
    "frequency and buckling": {
        "load": [LOADS[0] | {"force": [-40, 3, 1]}, WEIGHT | {"case": "pull"}],
        "mass": [{"region": END, "mass": 0.2, "at": [26, 3, 4]}],
        "material": MATERIAL,
        "limits": {"frequency": 1.0, "buckling_factor": 200.0},
    },
    "periodic": {"model": "octet", "lattice": {"strut_diameter": None, "cell_size": 6}},
}


@pytest.fixture(autouse=True)
def exact_modes(monkeypatch):
    monkeypatch.setattr(modal_limits, "TOLERANCE", 1e-12)


@pytest.fixture(scope="module", params=CASES.values(), ids=CASES)
def start(request):
    """Shaken, so that radii differ threefold and every penalty acts."""
    job = beam({"max_density": 0.3}, **request.param)
    task = make_task(job, job.table.tune, beams_of(job))
    state, random = first_state(task), np.random.default_rng(1)
    struts = replace(
        state.struts,
        nodes=state.struts.nodes + random.uniform(-0.3, 0.3, state.struts.nodes.shape),
        radii=random.uniform(*task.radii, len(state.struts)),
    )
    return Merit(task, 1e-16), replace(state, struts=struts)


@pytest.mark.parametrize(("variable", "slope"), [("radii", "by_radius"), ("nodes", "by_position")])
def test_gradients_match_finite_differences(start, variable, slope):
    merit, state = start
    phase, values = Phase.at(0.5), getattr(state.struts, variable)
    now = merit(state, phase)
    direction, step = np.random.default_rng(2).normal(size=values.shape), 1e-5

    def at(shift):
        struts = replace(state.struts, **{variable: values + shift * direction})
        return merit(replace(state, struts=struts), phase)

    ahead, behind = at(step), at(-step)
    for value, gradient in (("merit", now.merit_gradient), ("volume", now.volume_gradient)):
        difference = (getattr(ahead, value) - getattr(behind, value)) / (2 * step)
        assert np.vdot(getattr(gradient, slope), direction) == pytest.approx(difference, rel=1e-4)


def test_the_differentiable_model_is_the_one_that_is_analysed(start):
    merit, state = start
    now, task = merit(state, Phase.at(0)), merit.task
    job = task.job
    built = AsBuilt(job, replace(job.graded, volume=now.volume), task.structure(state.struts))
    assert now.compliance == pytest.approx(built.compliance, rel=1e-6)
    values = {limit.name: limit.value for limit in now.limits}
    for name, case in built.load_cases.items():
        suffix = f' in load case "{name}"' * (len(built.load_cases) > 1)
        assert values[f"strut buckling{suffix}"] == pytest.approx(built.buckling_ratios[name], 1e-3)
        if job.case.limits.stress:
            assert values[f"stress{suffix}"] == pytest.approx(case.max_strut_stress, 1e-3)
            in_solid = values[f"stress of the solid{suffix}"]
            assert in_solid == pytest.approx(case.max_solid_stress, 1e-3)
