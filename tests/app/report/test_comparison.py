"""What the report says of each design, from summaries whose answers are known."""

import pytest

from lattopt.report import tables
from lattopt.report.comparison import contenders
from lattopt.report.remarks import remarks
from lattopt.report.verdict import closing_lines
from lattopt.results.summary import Summary

BUILT = {"cell": "tetra", "triangles": 9, "bodies": 1, "planned_volume": 10, "solid_volume": 0}
GRADED = BUILT | {"struts": 700, "volume": 10, "proof": "solid", "compliance": 5, "max_stress": 150}
GRADED |= {"beam_compliance": 6, "beam_stress": 90}
GRADED |= {"uniform_volume": 10, "uniform_compliance": 12, "uniform_max_stress": 200}
TUNED = GRADED | {"struts": 400, "compliance": 1.8, "max_stress": 50, "tuning_iterations": 80}
TUNED |= {"beam_compliance": 2, "beam_stress": 30}
TUNED |= {"untuned_volume": 10, "untuned_compliance": 6, "untuned_struts": 700}
TUNED |= {"untuned_max_stress": 90}


@pytest.fixture
def summary(finished):
    def made(lattice, **keys):
        plain = {"compliance": 7, "uniform_compliance": 14, "converged": True}
        return Summary(**finished.summary | plain | keys | {"lattice": lattice})

    return made


def rows_of(summary, case):
    return {name: cells for name, *cells in tables.answer(contenders(summary), case)}


def test_four_designs_stand_side_by_side_and_beams_never_beside_a_proof(summary, finished):
    case = finished.case.replace({"material.yield_stress": 100})
    rows = rows_of(summary(TUNED, solid_compliance=1.5), case)
    assert rows[""] == ["uniform", "graded", "tuned", "solid"]
    assert rows["compliance, predicted"] == [14, 7, None, 1.5]
    assert rows["compliance, beams"] == [12, 6, 2, None]
    assert rows["compliance, proved"] == [None, None, 1.8, None]
    assert rows["nominal stress, beams"] == [200, 90, 30, None]
    assert rows["highest stress, proved"] == [None, None, 50, None]
    assert rows["safety on yield, proved"] == [None, None, 2, None]
    assert "safety on yield, beams" not in rows
    assert rows["mass, as built"] == [20, 20, 20, None]
    assert rows["struts, as built"] == [None, 700, 400, None]
    ratios = ["1.00 (beams)", "2.00 (beams)", "6.00 (beams)", "8.00 (predicted)"]
    assert rows["stiffness for its mass"] == ratios


def test_a_sheet_has_no_beams(summary, finished):
    beams = dict.fromkeys(["beam_compliance", "beam_stress", "uniform_max_stress"])
    rows = rows_of(summary(GRADED | beams | {"struts": 0}), finished.case)
    assert rows["compliance, voxels"] == [12, None]
    assert rows["stiffness for its mass"] == ["1.00 (voxels)", "2.40 (proved)"]
    assert not any("beams" in name for name in rows)


def test_without_tuning_the_exported_part_is_the_graded_one(summary, finished):
    planned = summary(GRADED | {"predicted_compliance": 6.25})
    rows = rows_of(planned, finished.case)
    assert rows[""] == ["uniform", "graded"]
    sources = ("predicted", "predicted for the print", "beams", "proved")
    assert [rows[f"compliance, {source}"][1] for source in sources] == [7, 6.25, 6, 5]
    assert "The part's proved compliance is 20.0 % below the prediction." in remarks(planned)


@pytest.mark.parametrize(
    ("solid", "said"),
    [
        (1.44, "design is predicted to be 1.25 times as stiff"),
        (2.7, "The proved part is 1.50 times as stiff"),
    ],
)
def test_the_winner_is_named_whichever_it_is(summary, solid, said):
    made = summary(TUNED, solid_compliance=solid)
    for text in map(" ".join, (remarks(made), closing_lines(made))):
        assert "3.00 times as stiff as the graded lattice" in text
        assert "6.00 times as stiff as a uniform one, each taken as beams" in text
        assert said in text


def test_a_lighter_part_is_compared_for_its_mass_and_not_with_the_bound(summary):
    text = " ".join(remarks(summary(TUNED | {"volume": 7.5}, lower_bound=5)))
    assert "4.00 times as stiff as the graded" in text
    assert "mass is 25.0 % below" in text
    assert "No design" not in text


def test_a_tuned_part_that_was_not_analysed_gets_no_figure(summary, finished):
    unknown = dict.fromkeys(["compliance", "beam_compliance", "untuned_compliance"])
    made = summary(TUNED | unknown | {"proof": "none"}, solid_compliance=1)
    assert "times" not in " ".join(remarks(made))
    assert rows_of(made, finished.case)["stiffness for its mass"][2] is None
