import numpy as np
import pytest
from support import lattopt

from lattopt.models import SHIPPED, load_model


def test_list_names_every_model():
    lines = lattopt("material", "list").stdout.splitlines()
    assert [line.split()[0] for line in lines] == list(SHIPPED)


def test_a_spreadsheet_becomes_a_model_that_is_shown(tmp_path):
    rows = "ρ;E [GPa];ν\r\n0,1;1,8;0,25\r\n0,2;4,4;0,25\r\n0,4;12,5;0,25\r\n0,6;27;0,25\r\n"
    (tmp_path / "my tests.CSV").write_text(rows, encoding="utf-16")
    command = "material", "train", "my tests.CSV", "--youngs-modulus", "110"
    assert lattopt(*command, cwd=tmp_path).returncode == 0
    moduli = load_model(tmp_path / "my tests.npz").material(110, 0.3).moduli(np.array([0.4]))[0]
    assert moduli[:, 0] == pytest.approx([12.5 / 1.5, 12.5 / 2.5], rel=0.01)

    again = lattopt(*command, cwd=tmp_path)
    assert again.returncode == 2 and "--overwrite" in again.stderr
    shown = lattopt("material", "show", "my tests.npz", cwd=tmp_path)
    assert "density 0.1 to 0.6" in shown.stdout and "moduli alone" in shown.stderr
    assert (tmp_path / "my tests.png").read_bytes().startswith(b"\x89PNG")


def test_a_list_of_struts_becomes_a_model_like_the_shipped_one(tmp_path):
    (tmp_path / "x.csv").write_text("0,0,0,1,1,1\n1,0,0,0,1,1\n0,1,0,1,0,1\n0,0,1,1,1,0\n")
    done = lattopt("material", "train", "x.csv", "--resolution", "8", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    own, shipped, density = load_model(tmp_path / "x.npz"), load_model("bcc"), np.array([0.4, 1])
    assert own.cell == "struts" and own.struts.shape == (8, 2, 3)
    assert own.aspect_ratio(0.4) == pytest.approx(shipped.aspect_ratio(0.4), rel=2e-3)
    moduli = [model.material(1, 0.3).moduli(density)[0] for model in (own, shipped)]
    np.testing.assert_allclose(*moduli, rtol=0.1)
