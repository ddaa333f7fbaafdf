"""Each kind of support on beams and bricks: against the proved solid, and in the deck."""

import numpy as np
import pytest
from calculix import run_calculix
from lattices import (
    END,
    bar,
    beams_of,
    body_of,
    compliances,
    export,
    made,
    slab,
    solid_compliances,
)
from tuned import beam, gain, sound

ROOT = {"face": 1}
BEND = {"region": END, "force": [0, 1, 0]}
TILTED = [[1, 1, 0], [-1, 1, 0], [0, 0, 1]]
BORE = {"cylinder": [[5, 7, 0], [5, 7, 12]], "radius": 2.5}
PINNED = {
    "void": [{"region": BORE}],
    "solid": [{"region": [BORE | {"radius": 4.5}, slab(22, 24)]}],
    "support": [{"region": BORE, "kind": "pin"}, {"region": END, "fix": "y", "axes": TILTED}],
    "load": [{"region": END, "force": [1, 1, 0.3]}],
}
CASES = {
    "a pin and a skew roller": PINNED,
    "springs": {
        "support": [{"region": ROOT, "stiffness": [900, 200, 400], "axes": TILTED}],
        "load": [BEND],
    },
    "a rigid remote force": {"load": [BEND | {"at": [40, 7, 0], "rigid": True}]},
    "supports by load case": {
        "support": [
            {"region": ROOT},
            {"region": END, "stiffness": 300, "cases": "sprung"},
            {"region": END, "kind": "frictionless", "displacement": [0.1, 0, 0], "cases": "moved"},
        ],
        "load": [BEND | {"case": "sprung"}, BEND | {"case": "free"}],
    },
}
each_case = pytest.mark.parametrize("tables", CASES.values(), ids=CASES)


@each_case
def test_the_beams_agree_with_the_solid_and_with_their_deck(tables, tmp_path):
    job = bar({"strut_diameter": 0.7, "formats": ["inp"]}, 0.15, **tables)
    built = beams_of(job)
    assert compliances(built) == pytest.approx(solid_compliances(job, body_of(job), 0.2), rel=0.1)
    export(job, built, tmp_path, solved=False)
    steps, nodes = run_calculix(tmp_path / "lattice.inp"), len(built.structure.points)
    for (_, theirs), ours in zip(steps, built.deformations.values(), strict=True):
        difference = theirs[:nodes, 1:] - ours.displacement[:, :3]
        assert np.linalg.norm(difference) < 0.1 * np.linalg.norm(theirs[:nodes, 1:])


def test_a_pin_on_bare_struts_lets_the_part_turn_freely():
    """A soft spring then takes the whole moment about the pin."""
    supports = [PINNED["support"][0], {"region": END, "stiffness": [0, 1e-3, 0]}]
    job = bar({"strut_diameter": 0.7}, void=PINNED["void"], support=supports, load=[BEND])
    assert beams_of(job).compliance == pytest.approx(1e3, rel=1e-3)


def test_a_pinned_part_is_tuned(tmp_path):
    result = made(beam(**PINNED), tmp_path)
    sound(result, tmp_path)
    assert gain(result.summary) > 1.3
