"""What the page says, and in which order."""

import html
import re
import shutil

import numpy as np
import pytest
from PIL import Image

import lattopt
from lattopt.report.page import render_page
from lattopt.report.verdict import closing_lines

TITANIUM = {"material": {"name": "Ti-6Al-4V"}, "domain.unit": "mm"}  # 4.43 g/cm³, yield 825 MPa
MODES = TITANIUM | {"analysis": {"modes": 2, "buckling": True}}
LIMIT = {"limits.frequency": 92, "optimizer": {"method": "mma"}}
BUILT = {"cell": "tetra", "struts": 9, "triangles": 9, "bodies": 1, "solid_volume": 0}
BUILT |= {"planned_volume": 1000, "volume": 1000, "compliance": 6, "max_stress": 275}
BUILT |= {"proof": "solid"}
STRESS = {"name": "stress", "limit": 250, "value": 200, "met": True}
MISSED = STRESS | {"value": 275, "met": False}
ORIGINAL = {"volume": 4000, "compliance": 2, "max_displacement": 0.05, "max_stress": 55}
ANALYSIS = {"iterations": 0, "uniform_compliance": None, "original": None, "limits": []}


def text_of(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def page_of(run):
    return render_page(run, {}, None, [])


def top_of(run):
    return text_of(page_of(run).partition("<body>")[2].partition('<div class="cards"')[0])


def cards_of(run):
    """The state and the text of each, by its title."""
    pattern = r'<section class="card (\w+)">\s*<h2>([^<]*)(.*?)</section>'
    found = re.findall(pattern, page_of(run), re.DOTALL)
    return {title.strip(): (state, text_of(rest)) for state, title, rest in found}


def rows_of(run, name):
    table = page_of(run).partition(f'id="{name}"')[2].partition("</table>")[0]
    rows = re.findall(r"<tr>(.*?)</tr>", table)
    return [[text_of(cell) for cell in re.findall(r"<t[hd].*?</t[hd]>", row)] for row in rows]


@pytest.fixture
def cases(finished):
    """Makes the two load cases with these buckling factors."""

    def make(*factors):
        pairs = zip(finished.summary["load_cases"].items(), factors, strict=True)
        return {
            name: case | {"buckling_factor": factor, "max_displacement": 0.2}
            for (name, case), factor in pairs
        }

    return make


def test_the_answers_come_first_then_the_view_and_the_keys_last(finished):
    page, summary = (finished.folder / "report.html").read_text("utf-8"), finished.summary
    top = text_of(page.partition("<body>")[2].partition('id="still"')[0])
    assert f"Mass predicted {summary['mass']:.3g}" in top
    assert f"of the original part's {summary['original']['mass']:.3g}" in top
    assert f"Highest stress predicted {summary['max_stress']:.3g}" in top
    assert f"{summary['uniform_compliance'] / summary['compliance']:.2f} times as stiff" in top
    assert summary["warnings"]
    assert all(warning in top for warning in summary["warnings"])
    marks = ['id="headline"', 'id="viewer"', 'id="original"', 'id="answer"', "peak memory mb"]
    assert sorted(marks, key=page.index) == marks
    compared = text_of(page.partition('id="answer"')[2].partition("</table>")[0])
    for key in ("mass", "compliance", "uniform_compliance", "max_stress", "uniform_max_stress"):
        assert f"{summary[key]:.4g}" in compared


def test_the_proved_part_is_set_against_the_original(changed, cases):
    lattice = BUILT | {"load_cases": cases(None, None)}
    run = changed(TITANIUM, original=ORIGINAL, lattice=lattice, max_stress=110)
    cards = cards_of(run)
    assert cards["Mass"] == ("plain", "as built 4.43 g 25 % of the original part's 17.7 g")
    assert cards["Largest displacement"][1] == "proved 0.2 mm the original part: 0.05 mm"
    assert cards["Safety on yield"][1].startswith("proved 3 highest stress 275 MPa")
    assert cards["Safety on buckling"][0] == cards["First frequency"][0] == "unknown"
    rows = {name: cells for name, *cells in rows_of(run, "original")}
    assert rows[""] == ["original part", "predicted", "proved", "ratio"]
    assert rows["highest stress"] == ["55 MPa", "110 MPa", "275 MPa", "5"]


def test_results_without_the_original_part_or_a_proof(changed):
    unverified = BUILT | {"proof": "none", "compliance": None, "max_stress": None}
    run = changed(TITANIUM, original=None, lattice=unverified, max_stress=1650)
    assert "original" not in text_of(page_of(run).partition("<body>")[2])
    assert cards_of(run)["Safety on yield"] == (
        "doubtful",
        "predicted 0.5 highest stress 1,650 MPa",
    )
    assert "passed unproved This part is unproved" in top_of(run)
    assert "the part, unproved: volume 1,000 mm³" in closing_lines(run.summary, run.case)


def test_an_extruded_lattice_is_compared_with_an_original_as_thick(changed, finished):
    flat = {name: x | {"applied": [0, 1]} for name, x in finished.summary["load_cases"].items()}
    run = changed(TITANIUM, original=ORIGINAL, lattice=BUILT, load_cases=flat)
    table = finished.case.replace({"lattice": {"strut_diameter": 0.1, "thickness": 2.5}}).lattice
    run.case = run.case.model_copy(update={"lattice": table})
    assert "10 % of the original part's 44.3 g" in cards_of(run)["Mass"][1]


def test_frequencies_stand_side_by_side_in_hertz_if_the_units_are_known(changed):
    missed = {"name": "frequency", "limit": 92, "value": 90, "met": False, "at_least": True}
    lattice = BUILT | {"frequencies": [90.0, 210.0]}
    run = changed(MODES | LIMIT, frequencies=[100.0], lattice=lattice, limits=[missed])
    assert rows_of(run, "frequencies") == [
        ["mode", "predicted", "proved"],
        ["1", "100 Hz", "90 Hz"],
        ["2", "–", "210 Hz"],
    ]
    state, text = cards_of(run)["First frequency"]
    assert (state, text) == ("failed", "proved 90 Hz then 210 Hz at least 92 Hz is asked for")
    lines = list(closing_lines(run.summary, run.case))
    assert "natural frequencies, proved: 90 Hz, 210 Hz" in lines
    assert rows_of(changed(frequencies=[100.0]), "frequencies")[1] == ["1", "100"]


def test_a_factor_under_one_stands_out_and_no_factor_is_a_result(changed, cases):
    lattice = BUILT | {"load_cases": cases(0.8, None)}
    run = changed(MODES, load_cases=cases(5.0, None), lattice=lattice)
    assert cards_of(run)["Safety on buckling"] == ("doubtful", 'proved 0.8 times load case "down"')
    assert 'id="alarms"' not in page_of(run)  # no limit was set, so it has passed
    assert "buckling factor, proved: down: 0.8; " in list(closing_lines(run.summary, run.case))[-1]
    figures = [row[1:] for row in rows_of(run, "buckling")]
    assert figures == [["predicted", "proved"], ["5", "0.8"], ["cannot buckle"] * 2]


def test_the_parts_limits_decide_and_the_designs_do_not(changed):
    limited = TITANIUM | {"limits.stress": 250, "optimizer": {"method": "mma"}}
    passed = changed(limited, lattice=BUILT, limits=[STRESS], design_limits=[MISSED])
    assert not re.search("not met|does not meet|o not print", text_of(page_of(passed)))
    assert cards_of(passed)["Safety on yield"][0] == "plain"
    assert rows_of(passed, "limits")[1] == ["stress", "≤ 250 MPa", "200 MPa", "proved", "met"]
    assert rows_of(passed, "design-limits")[1] == ["stress", "≤ 250 MPa", "275 MPa"]
    assert list(closing_lines(passed.summary, passed.case))[-1] == "It meets its limits."

    verdict = {"status": "failed", "failure": "it is too weak", "limits": [MISSED]}
    failed = changed(limited, lattice=BUILT, design_limits=[STRESS], **verdict)
    assert top_of(failed).endswith("failed Do not print this part: it is too weak.")
    assert cards_of(failed)["Safety on yield"][0] == "failed"
    assert rows_of(failed, "limits")[1][3:] == ["proved", "not met"]


@pytest.mark.parametrize(
    ("keys", "said", "card"),
    [
        ({"status": "stopped"}, "stopped The run was stopped", "Nothing to print"),
        ({"status": "stopped", "lattice": BUILT}, "stopped Do not print", "Do not print"),
        ({"status": "running", "lattice": BUILT}, "running Do not print", "Do not print"),
        ({"status": "failed", "failure": "no room"}, "has failed: no room.", "Nothing to print"),
        (
            {"status": "failed", "failure": "loose", "lattice": BUILT},
            "part: loose.",
            "Do not print",
        ),
    ],
)
def test_a_run_that_has_not_passed_says_so_first(changed, keys, said, card):
    run = changed(**keys)
    assert said in top_of(run)
    assert cards_of(run)["Printing"] == ("failed", f"{card} see the reason above")
    assert list(closing_lines(run.summary))[-1] in top_of(run)


def test_a_part_too_large_for_voxels_says_which_figures_are_its_beams(changed, cases):
    lattice = BUILT | {"proof": "submodels", "stress_error": 0.35, "frequencies": [90.0]}
    run = changed(MODES, lattice=lattice | {"load_cases": cases(2, 3)})
    assert "too large for voxels" in top_of(run)
    sources = {title: text.split()[0] for title, (_, text) in cards_of(run).items()}
    assert sources["Safety on yield"] == "submodels"
    assert sources["Largest displacement"] == sources["First frequency"] == "beams"
    assert "275 MPa ± 35 %" in cards_of(run)["Safety on yield"][1]
    assert not re.search(r"\bproved", text_of(page_of(run).partition("<body>")[2]))


@pytest.mark.parametrize(("struts", "source"), [(9, "beams"), (0, "voxels")])
def test_a_stored_part_is_unproved_and_its_old_keys_do_not_show(changed, cases, struts, source):
    old = {"resolved": {"compliance": 2.1}, "tuning_failure": "it gave up"}
    lattice = BUILT | old | {"proof": "beams", "struts": struts, "load_cases": cases(None, None)}
    run = changed(TITANIUM, lattice=lattice)
    assert cards_of(run)["Safety on yield"][1].startswith(f"{source} 3 ")
    assert "passed unproved" in top_of(run)
    text = text_of(page_of(run).partition("<body>")[2])
    assert not re.search(r"\bproved|resolved|it gave up", text)


def test_only_a_part_that_was_analysed_for_it_cannot_buckle(changed, cases):
    asked = changed(MODES)
    assert cards_of(asked)["Safety on buckling"][1].startswith("predicted Cannot buckle")
    assert "down: cannot buckle" in list(closing_lines(asked.summary, asked.case))[-1]
    assert "cannot buckle" not in page_of(changed(TITANIUM)).lower()
    lattice = BUILT | {"load_cases": cases(None, None)}
    doubtful = changed(MODES, load_cases=cases(0.5, None), lattice=lattice)
    assert rows_of(doubtful, "buckling")[1] == ["down", "0.5", "–"]
    assert cards_of(doubtful)["Safety on buckling"] == ("unknown", "None found the design's is 0.5")


def test_lower_limits_read_as_such(changed):
    limits = [
        {"name": "frequency", "limit": 92, "value": 80, "met": False, "at_least": True},
        {"name": "stress", "limit": 500, "value": 100, "met": True},
    ]
    run = changed(TITANIUM | LIMIT, limits=limits)
    assert rows_of(run, "limits")[1:] == [
        ["frequency", "≥ 92 Hz", "80 Hz", "predicted", "not met"],
        ["stress", "≤ 500 MPa", "100 MPa", "predicted", "met"],
    ]


@pytest.mark.parametrize(
    ("keys", "state", "said"),
    [
        ({}, "unknown", "[print] checks"),
        ({"overhang_share": 0.004}, "plain", "0.4 % of the strut length"),
        ({"overhang_share": 0.53}, "doubtful", "53 % of the strut length"),
        ({"overhang_share": 0, "joints_in_mid_air": 2}, "doubtful", "2 joints start in mid-air"),
        ({"struts": 0, "overhang_area": 12.0}, "doubtful", "Faces overhang 12 of its surface"),
        ({"struts": 0, "overhang_area": 0.0}, "plain", "No face overhangs"),
    ],
)
def test_whether_it_can_be_printed(changed, keys, state, said):
    card = cards_of(changed(lattice=BUILT | keys))["Printing"]
    assert card[0] == state
    assert said in card[1]


def test_an_analysis_says_nothing_of_optimizing(changed, cases):
    keys = {"mass": 2e-5, "max_stress": 75, "load_cases": cases(0.9, 3), "part": "/a/<i>.stl"}
    keys |= {"stress_error": 0.04, "corner_stress": 60, "corner_radius": 0.5}
    keys |= {"status": "failed", "limits": [MISSED], "warnings": []}
    run = changed(MODES, **ANALYSIS | keys)
    (run.folder / "history.csv").unlink()
    text = text_of(page_of(run).partition("<body>")[2].partition("<details>")[0])
    assert "Analysis of <i>.stl as a solid" in text
    assert "lattopt analyse case.toml --part /a/<i>.stl" in text
    assert not re.search("uniform|predicted|onverge|lattice", text)
    first, factors, alarm = closing_lines(run.summary, run.case)
    assert "mass 20 g, largest displacement 0.2 mm, highest stress 75 MPa ± 4 %" in first
    assert factors.startswith("buckling factor: down: 0.9; ")
    assert alarm == "This part does not meet its limits: stress."
    assert alarm in top_of(run)
    assert "error ± 4 % mean stress at sharp corners 60 MPa radius of that mean 0.5 mm" in text


def test_the_picture_shows_a_part(finished):
    pixels = np.asarray(Image.open(finished.folder / "design.png"))
    assert 0.05 < (pixels.min(axis=2) < 250).mean() < 0.6


def test_a_failed_picture_leaves_the_page_and_a_warning(finished, tmp_path, monkeypatch):
    out = shutil.copytree(finished.folder, tmp_path / "out", ignore=lambda *_: ["report.html"])
    monkeypatch.setattr("lattopt.report.scene.kernels_beside", lambda _: 1 / 0)
    lattopt.run_case(finished.case, out, resume=True)
    assert "could not make" in lattopt.Result(out).summary["warnings"][-1]
    assert "could not make" in (out / "report.html").read_text(encoding="utf-8")
