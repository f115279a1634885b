"""How haloes cluster in the 21-cm signal, against closed forms and fits to N-body simulations."""

import numpy as np
import pytest
from scipy.special import factorial

from zeus21_infer.fluctuations.cells.scales import R_SOURCES
from zeus21_infer.grids import RESPONSE_STRIDE

DELTA_C = 1.686


def press_schechter(sigma, z):
    nu = DELTA_C / sigma
    return np.sqrt(2 / np.pi) * nu * np.exp(-(nu**2) / 2)


def lagrangian_biases(model, z=8.0, masses=(1e8, 1e11)):
    """ν, and b₁, b₂ and b₃, of the haloes between two masses."""
    tables = model.clustering
    z_nodes = tables.geometry.grids.z_response
    row, M = np.argmin(abs(z_nodes - z)), np.exp(tables.haloes.ln_M)
    chosen = (masses[0] <= M) & (masses[1] >= M)
    sigma = np.sqrt(model.cosmology.matter.variance(np.array([R_SOURCES]), z_nodes)[row, 0])
    n = np.arange(1, 4)[:, None]
    biases = tables.cells.bias[row, :3] * np.sqrt(factorial(n)) / sigma**n
    nu = DELTA_C / np.sqrt(tables.haloes.variance[::RESPONSE_STRIDE][row])
    return nu[chosen], *biases[:, chosen]


def test_the_presets_haloes_have_the_bias_of_n_body_haloes(model_with):
    nu, b1, b2, _ = lagrangian_biases(model_with(preset="physical"))
    # Tinker et al. 2010, Table 2, at 200 times the mean density.
    tinker = 1 - nu**0.1325 / (nu**0.1325 + DELTA_C**0.1325) + 0.183 * nu**1.5 + 0.2652 * nu**2.4
    assert 1 + b1 == pytest.approx(tinker, rel=0.03)
    # Lazeyras et al. 2016, Eq. 5.2, where b₂ is well above its zero.
    lazeyras = np.polyval([0.008, 0.929, -2.143, 0.412], 1 + b1)
    assert (b2 + 8 / 21 * b1)[b1 > 3] == pytest.approx(lazeyras[b1 > 3], rel=0.15)


def test_an_own_mass_function_gets_its_own_bias_to_the_third_order(model_with):
    model = model_with(fluctuations="haloes", mass_function=press_schechter)
    nu, *biases = lagrangian_biases(model, masses=(1e8, 1e10))
    # Mo, Jing & White 1997: Hermite polynomials of ν.
    expected = nu**2 - 1, nu**4 - 3 * nu**2, nu**6 - 6 * nu**4 + 3 * nu**2
    for n, (found, polynomial) in enumerate(zip(biases, expected, strict=True), 1):
        assert found == pytest.approx(polynomial / DELTA_C**n, rel=0.03, abs=0.15)


@pytest.mark.parametrize("fluctuations", ["lognormal", "haloes"])
def test_it_has_the_power_of_the_same_built_in_function(model_with, fluctuations):
    own, built_in, released = (
        model_with(fluctuations=fluctuations, **options).run().Delta2_21([7, 14, 18], 0.1)
        for options in (
            {"mass_function": press_schechter},
            {"hmf_A": 0.5, "hmf_a": 1, "hmf_p": 0},
            {"mass_function": press_schechter, "conditional_hmf": "eps"},
        )
    )
    assert own == pytest.approx(built_in, rel=0.02)
    assert released != pytest.approx(built_in, rel=0.3)


@pytest.mark.parametrize(
    ("options", "mass_function", "bias"),
    [
        ({}, "watson", "tinker"),
        ({"mass_function": "yung"}, "yung", "peak_background"),
        ({"hmf_a": 0.8}, "sheth_tormen", "peak_background"),
        ({"mass_window": "sharp_k"}, "sheth_tormen", "peak_background"),
        ({"mass_function": "yung", "conditional_hmf": "tinker"}, "yung", "tinker"),
    ],
)
def test_other_haloes_beside_the_preset_bring_their_bias(model, options, mass_function, bias):
    found = type(model.options).from_input(preset="physical", **options)
    assert (found.mass_function, found.conditional_hmf) == (mass_function, bias)
