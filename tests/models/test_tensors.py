import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lattopt.models.tensors import (
    STRAINS,
    anisotropy,
    base_moduli,
    cholesky_factor,
    engineering_constants,
    forms,
    hashin_shtrikman,
    mean_moduli,
    project,
)


@given(st.lists(st.floats(1e-3, 1e3), min_size=2, max_size=3))
def test_the_cholesky_factor_gives_the_isotropic_or_cubic_tensor(moduli):
    bulk, shear, last = moduli[0], moduli[1], moduli[-1]
    expected = np.diag([2 * shear] * 3 + [last] * 3)
    expected[:3, :3] += bulk - 2 * shear / 3
    factor = cholesky_factor(np.array(moduli))
    assert np.array_equal(factor, np.tril(factor))
    np.testing.assert_allclose(factor @ factor.T, expected, atol=1e-12 * max(moduli))


def test_the_isotropic_projection_is_the_mean_over_rotations():
    moduli = np.array([3.0, 0.5, 2.0])
    cubic = np.diag(moduli @ forms(3))
    turns = Rotation.create_group("I").as_matrix()  # enough to average a fourth-order tensor
    bases = np.einsum("mij,ria,rjb,nab->rmn", STRAINS, turns, turns, STRAINS)
    mean = (bases @ cubic @ bases.mT).mean(axis=0)
    np.testing.assert_allclose(mean, np.diag(project(cubic, 2) @ forms(2)), atol=1e-12)
    np.testing.assert_allclose(project(cubic, 2), mean_moduli(moduli))
    assert anisotropy(mean) < 1e-12 and anisotropy(cubic, 3) == 0 and anisotropy(cubic) > 0.1


def test_the_bounds_take_their_simple_form_at_a_poissons_ratio_of_a_fifth():
    density = np.array([0.1, 0.5, 1.0])
    young, poisson = engineering_constants(hashin_shtrikman(density, 0.2))
    np.testing.assert_allclose(young, density / (2 - density))
    assert poisson == pytest.approx(0.2)
    assert engineering_constants(base_moduli(0.33)) == pytest.approx((1, 0.33))
