"""A change to a case's text says what was asked, by tomllib, and touches no other line."""

import difflib
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT

from lattopt import InputError
from lattopt.case.editing import edited, value_at, with_lists
from lattopt.case.statements import split_statements

EXAMPLES = {path.name: path.read_text("utf-8") for path in sorted(ROOT.glob("examples/*.toml"))}
ODD = """\
# top
material = { name = "PLA" }  # inline
domain.file = "a # b.step"   # dotted

[[support]]  # first
region = [
  { face = 1 },  # left
  # { face = 2 },
]  # after
note = '''
[not a table]
'''

# of the load
[load]
"force" = [0, 0, 1]
[load.region]
face = 3

[[support]]
region.all = [{ face = 4 }]
"""


def differences(before, after):
    lines = difflib.ndiff(before.splitlines(), after.splitlines())
    return [line for line in lines if line[0] in "+-" and line[1:].strip()]


@pytest.mark.parametrize(
    ("path", "value", "expected"),
    [
        (("domain", "file"), "c.stl", ['+ domain.file = "c.stl"   # dotted']),
        (("domain", "unit"), "m", ['+ domain.unit = "m"']),
        (("material", "model"), "bcc", ['+ material = { name = "PLA", model = "bcc" }  # inline']),
        (("support", 1, "kind"), "pin", ['+ kind = "pin"']),
        (("support", 1, "region"), {"face": [5]}, ["+ region = { face = [5] }"]),
        (("load", 0, "region", "face"), 6, ["+ [[load]]", "+ face = 6"]),
        (("load", 0, "pressure"), 2, ["+ [[load]]", "+ pressure = 2"]),
        (("lattice", "tune", "max_iterations"), 9, ["+ [lattice.tune]", "+ max_iterations = 9"]),
        (("case_weights", "a b"), 2, ["+ [case_weights]", '+ "a b" = 2']),
        (
            ("support", 0, "region"),
            {"face": 7},
            ["+ # left", "+ # { face = 2 },", "+ region = { face = 7 }  # after"],
        ),
    ],
)
def test_every_way_of_writing_a_key_can_be_changed(path, value, expected):
    after = edited(ODD, path, value)
    assert value_at(with_lists(tomllib.loads(after)), path) == value
    assert [line for line in differences(ODD, after) if line[0] == "+"] == expected


def test_a_comment_stays_above_its_heading_as_entries_come_and_go():
    text = EXAMPLES["bracket.toml"]
    added = edited(text, ("support", 1), {"region": {"face": [3]}})
    assert differences(text, added) == ["+ [[support]]", "+ region = { face = [3] }"]
    assert "through both lugs.\n[[load]]" in added
    assert edited(added, ("support", 1), None) == text
    assert "through both lugs.\n[[load]]" in edited(text, ("support", 0), None)


def test_a_key_takes_the_place_of_its_rival():
    after = tomllib.loads(edited(EXAMPLES["bracket.toml"], ("lattice", "cell_size"), 5))
    assert after["lattice"] == {"cell_size": 5}


def test_what_cannot_be_changed_faithfully_is_refused():
    with pytest.raises(InputError, match=r"support\[5\].kind: .* only the text"):
        edited(ODD, ("support", 5, "kind"), "pin")


@pytest.mark.parametrize("text", [ODD, *EXAMPLES.values()], ids=["odd", *EXAMPLES])
def test_the_statements_are_the_whole_text_and_know_their_values(text):
    statements, tables = split_statements(text), tomllib.loads(text)
    assert "".join(each.text for each in statements) == text
    for pair in (each for each in statements if each.kind == "pair"):
        value = tomllib.loads(f"x = {pair.text.removeprefix(pair.lead)}")["x"]
        assert value_at(tables, pair.path) == value


PATHS = [
    ("design", "symmetry"),
    ("load", 0, "name"),
    ("support", 0, "region"),
    ("lattice", "tune", "diameters"),
    ("limits", "stress"),
    ("print", "min_angle"),
]
VALUES = st.none() | st.text(st.characters(codec="utf-8")) | st.lists(st.floats(0, 9), max_size=3)


@given(st.sampled_from(list(EXAMPLES)), st.lists(st.tuples(st.sampled_from(PATHS), VALUES)))
def test_any_edits_keep_each_comment_line_and_each_other_key(name, changes):
    text = before = EXAMPLES[name]
    for path, value in changes:
        text = edited(text, path, value)
        assert value_at(tomllib.loads(text), path) == value
    assert [line for line in differences(before, text) if line.startswith("- #")] == []
    for table in ("domain", "material", "solid"):
        assert tomllib.loads(text).get(table) == tomllib.loads(before).get(table)
