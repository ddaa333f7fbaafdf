import pytest
from support import ROOT

from lattopt import load_case
from lattopt.console import launch
from lattopt.console.rank_count import analysis_ranks, default_ranks, evident_ranks

BRACKET = ROOT / "examples" / "bracket.toml"


@pytest.mark.parametrize("cores", [1, 2, 4])
def test_a_glance_at_a_case_gives_the_ranks_that_loading_it_does(cores, monkeypatch):
    monkeypatch.setattr(launch, "usable_cores", lambda: cores)
    case = load_case(BRACKET)
    assert evident_ranks(BRACKET) == default_ranks(case) == analysis_ranks(case, True) == cores


def test_many_cores_need_the_size_of_the_part(monkeypatch):
    monkeypatch.setattr(launch, "usable_cores", lambda: 8)
    assert evident_ranks(BRACKET) is None


@pytest.mark.parametrize(
    "content",
    [b"[domain]\nbox = [1, 1]", b"domain = 3", b"domain = [1]", b"[domain", b"\xff\xfe[\0", b""],
)
def test_any_other_file_is_left_to_the_reader(content, tmp_path, monkeypatch):
    monkeypatch.setattr(launch, "usable_cores", lambda: 2)
    (tmp_path / "a.toml").write_bytes(content)
    assert evident_ranks(tmp_path / "a.toml") is None
    assert evident_ranks(tmp_path / "missing.toml") is None
