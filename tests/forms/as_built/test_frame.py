import numpy as np
import pytest

from lattopt.forms import beams
from lattopt.forms.as_built.bricks import Bricks, brick_grid
from lattopt.forms.as_built.dofs import ROTATIONS, TRANSLATIONS
from lattopt.forms.as_built.frame import Frame, JointCorrection
from lattopt.forms.as_built.solve import solve
from lattopt.forms.as_built.structure import Structure
from lattopt.forms.conditions.constraints import Constraint
from lattopt.forms.conditions.description import Support
from lattopt.forms.conditions.nodal import NodalCase, NodalConditions
from lattopt.forms.rigid import rigid_motions
from lattopt.meshes.lattice.struts.network import Struts

E, NU, RADIUS, LENGTH = 200.0, 0.25, 0.3, 7.0
AREA, INERTIA, G = np.pi * RADIUS**2, np.pi * RADIUS**4 / 4, E / 2.5
AXIS, ACROSS = np.array([2, 3, 6]) / 7, np.array([3, -2, 0]) / np.sqrt(13)
BENT = LENGTH**3 / (3 * E * INERTIA) + LENGTH / (7.5 / 8.5 * G * AREA)


def post(filled):
    """A strut that stands in a block of bricks, or in nothing."""
    nodes = np.array([0.4, 0.7, 1.8]) + np.outer([0, LENGTH], AXIS)
    struts = Struts(nodes, np.array([[0, 1]]), np.array([RADIUS]), np.array([True, False]))
    grid = brick_grid(np.array([[-1.0, -1, 0], [2, 3, 2]]), 1)
    return Structure(
        struts, Bricks(grid, np.full(grid.shape, filled)), E, NU, JointCorrection(0, 0, 0)
    )


@pytest.mark.parametrize(
    ("components", "direction", "compliance", "stress"),
    [
        (TRANSLATIONS, AXIS, LENGTH / (E * AREA), 1 / AREA),
        (TRANSLATIONS, ACROSS, BENT, LENGTH * RADIUS / INERTIA),
        (ROTATIONS, ACROSS, LENGTH / (E * INERTIA), RADIUS / INERTIA),
        (ROTATIONS, AXIS, LENGTH / (2 * G * INERTIA), np.sqrt(3) * RADIUS / (2 * INERTIA)),
    ],
)
def test_a_clamped_strut_matches_timoshenko(components, direction, compliance, stress):
    root = Support("root", None, (0, 1, 2))
    clamp = Constraint(root, np.zeros(1, int), np.eye(6)[None], np.zeros((1, 6)))
    load = np.zeros((2, 6))
    load[1, components] = direction
    conditions = NodalConditions((2, 6), [clamp], [NodalCase("only", 1, load)])
    deformed = solve(post(0.0), conditions, {"only": load})["only"]
    assert deformed.compliance == pytest.approx(compliance, rel=1e-7)
    assert deformed.strut_stresses == pytest.approx([stress], rel=0.02)


def test_the_frame_is_that_of_the_natural_modes():
    random = np.random.default_rng(0)
    ends = np.array([[0, 1], [2, 1], [0, 2], [3, 0], [1, 3]])
    struts = Struts(9 * random.random((4, 3)), ends, random.uniform(0.1, 0.3, 5), np.zeros(4, bool))
    frame, moved = Frame(struts, E, NU, JointCorrection()), random.normal(size=(4, 6))
    modes = beams.natural_modes(struts.directions, struts.section_axes[0], struts.lengths)
    b = beams.assemble_modes(modes, ends, 4).toarray()
    assert frame.deformations(moved).ravel() == pytest.approx(b @ moved.ravel())
    assert frame.matrix().toarray() == pytest.approx(b.T * frame.stiffnesses.ravel() @ b)


def test_an_anchor_follows_every_rigid_motion_of_the_bricks():
    structure = post(1.0)
    motions = np.zeros((*structure.dofs.shape, 6))
    motions[:, TRANSLATIONS] = rigid_motions(structure.points)
    motions[:, ROTATIONS, ROTATIONS] = np.eye(3)
    ties = structure.tie_matrix()
    assert ties.shape[1] == ties.shape[0] - 6
    followed = ties @ motions[structure.independent]
    assert followed == pytest.approx(motions[structure.dofs.exists], abs=1e-12)


def test_bricks_store_the_energy_and_stress_of_a_uniform_strain():
    structure = post(0.5)
    bricks, strain = structure.bricks, np.array([[1, 0.2, 0], [0.2, -0.4, 0.7], [0, 0.7, 0.1]])
    moved, deviator = bricks.nodes @ strain, strain - np.trace(strain) / 3 * np.eye(3)
    density = E / 1.5 * np.trace(strain) ** 2 + 2 * G * np.sum(deviator**2)
    assert moved.ravel() @ bricks.matrix(tuple(structure.moduli)) @ moved.ravel() == pytest.approx(
        12 * density
    )
    assert bricks.stresses(moved, G) == pytest.approx(2 * G * np.sqrt(1.5 * np.sum(deviator**2)))
