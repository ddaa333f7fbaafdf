"""Opening, changing, judging and saving a case, through the studio's server."""

import codecs
import shutil
import tomllib

import numpy as np
import pytest
from studios import BLOCK
from support import ROOT, shared

from lattopt import Case, InputError, load_case
from lattopt.meshes.readers import read_part
from lattopt.studio import layout
from lattopt.studio.forms import describe_forms
from lattopt.studio.parts import whole_faces

EXAMPLES = sorted(path.name for path in ROOT.glob("examples/*.toml"))


@pytest.fixture(scope="module", autouse=True)
def examples(folder):
    shutil.copytree(ROOT / "examples", folder, dirs_exist_ok=True)


def edit(studio, opened, *changes):
    listed = [{"path": path, "value": value} for path, value in changes]
    return studio.tell("edit", **opened, changes=listed)


@pytest.mark.parametrize("name", EXAMPLES)
def test_opening_and_saving_an_example_changes_no_byte(studio, folder, name):
    opened = studio.tell("open", name=name)
    review = edit(studio, opened)
    assert review["faults"] == []
    assert len(review["marks"]) >= 2
    # Also if a key is changed, and changed back.
    there = edit(studio, opened, (["design", "initial_density"], 0.123))
    was = review["tables"]["design"].get("initial_density")
    back = edit(studio, opened | {"text": there["text"]}, (["design", "initial_density"], was))
    assert there["text"] != back["text"]
    assert "error" not in studio.tell("save", **opened | {"text": back["text"]})
    assert (folder / name).read_bytes() == (ROOT / "examples" / name).read_bytes()


def test_a_file_from_windows_keeps_its_form_and_is_not_saved_over_a_newer_one(studio, folder):
    path, content = folder / "windows.toml", f"# Träger\n{BLOCK}".replace("\n", "\r\n").encode()
    path.write_bytes(codecs.BOM_UTF8 + content)
    opened = studio.tell("open", name=path.name)
    text = edit(studio, opened, (["optimizer", "max_iterations"], 7))["text"]
    studio.tell("save", **opened | {"text": text})
    assert path.read_bytes() == codecs.BOM_UTF8 + content.replace(b"ions = 5", b"ions = 7")
    assert "changed elsewhere" in studio.tell("save", **opened)["error"]
    assert load_case(path).optimizer.max_iterations == 7


def test_each_fault_has_its_key_and_the_words_of_the_command_line(studio):
    changes = (["design", "volume_fraction"], 2), (["load", 0, "force"], [1, "x", 0])
    review = edit(studio, {"name": "a.toml", "text": BLOCK}, *changes)
    first, second = review["faults"]
    with pytest.raises(InputError) as refusal:
        Case.from_dict(tomllib.loads(review["text"]))
    assert f"{first['key']}: {first['cause']}" == str(refusal.value)
    assert second["key"] == "load[0].force[1]"
    assert review["units"]["force"] == "N"


def test_the_check_finds_what_only_the_part_shows_or_else_the_cost(studio):
    opened = {"name": "a.toml", "text": BLOCK}
    assert {"memory", "time"} <= dict(studio.tell("check", **opened)["rows"]).keys()
    review = edit(studio, opened, (["load", 0, "region"], {"face": 9}), (["load", 0, "name"], "a:"))
    (fault,) = studio.tell("check", name="a.toml", text=review["text"])["faults"]
    assert fault["key"] == "load[0].region"
    assert "9" in fault["cause"]


def test_a_part_gets_a_new_case_whose_sizes_follow_its_unit(studio, folder):
    opened = studio.tell("open", name="bracket.step")
    assert opened["name"] == "bracket-2.toml"
    assert not (folder / opened["name"]).exists()
    millimetres, metres = edit(studio, opened), edit(studio, opened, (["domain", "unit"], "m"))
    assert millimetres["faults"][0]["key"] == "support"
    for table, key in [("domain", "voxel_size"), ("lattice", "strut_diameter")]:
        assert metres["tables"][table][key] == pytest.approx(
            millimetres["tables"][table][key] / 1e3
        )
    assert metres["units"]["stress"] == "Pa"


def test_the_halves_of_a_bore_are_one_whole_and_its_counterbore_another():
    part = read_part(shared("parts/featuretype_inch.step"))
    labels = whole_faces(part)
    holes = [face for face in part.faces if face.hole]
    assert len(holes) == 34
    for hole in holes:
        (other,) = {part.faces[x] for x in np.flatnonzero(labels == labels[hole.number - 1])} - {
            hole
        }
        assert (other.radius, *other.centre) == pytest.approx((hole.radius, *hole.centre), abs=1e-3)


def test_every_key_of_the_reference_has_one_field_and_the_layout_names_no_other():
    forms, keys, table = describe_forms(), set(), ""
    reference = (ROOT / "docs/case.md").read_text("utf-8").partition("<!-- What follows")[2]
    for line in reference.partition("## A region")[0].splitlines():
        table = line.strip("#`[] ") if line.startswith("## ") else table
        keys |= {f"{table}.{line.split('`')[1]}"} if line.startswith("| `") else set()
    placed = [key for each in forms["sections"] for key in (*each["first"], *each["more"])]
    placed += [key for each in forms["entries"].values() for key in each["keys"]]
    assert sorted(placed) == sorted(
        keys - {"lattice.tune", "limits.displacement"} | {"case_weights"}
    )
    assert {*layout.LABELS, *layout.MENUS, *layout.HELP} <= set(placed)
    assert set(layout.QUANTITIES) <= {key.rpartition(".")[2] for key in placed}
