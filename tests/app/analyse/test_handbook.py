"""Peaks of stress on STL files, against the handbook: a part of benchmarks/stress.py."""

import pytest
from support import benchmark

from lattopt import analyse_case

stress = benchmark("stress")


@pytest.mark.parametrize(
    ("part", "degrees"),
    [(stress.plate, (0, 0, 0)), (stress.plate, (20, 35, 50)), (stress.shaft, (10, 5, 3))],
)
def test_the_peak_is_within_a_twentieth_at_any_angle_to_the_grid(part, degrees, tmp_path):
    case = stress.as_surface(part(tmp_path), degrees)
    summary = analyse_case(case, tmp_path / "out").summary
    for name, found in summary["load_cases"].items():
        assert found["max_stress"] == pytest.approx(stress.HANDBOOK[name][0], rel=0.05)
    assert summary["corner_stress"] < summary["max_stress"]  # the clamp needs no exclusion
