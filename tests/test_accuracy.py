"""The engine against an independent solution, and against itself on finer grids."""

import numpy as np
import pytest

from zeus21_infer import Cosmology, Model
from zeus21_infer.cosmology.boltzmann import class_run

from .reference import CONVERGED, Z, benchmark, misses, outputs, prior_draws

CASES = CONVERGED["cases"]


@pytest.fixture(scope="module")
def compton_heated(cosmology):
    """The cosmology with the reference's T_b, which CLASS's own reionization heats below z = 9."""
    with class_run(CONVERGED["cosmology"], "thermodynamics") as run:
        table = run.get_thermodynamics()
    background = Cosmology.from_class(**CONVERGED["cosmology"]).background
    background.T_b = lambda z: np.interp(z, table["z"], table["Tb [K]"])
    return Cosmology(background, cosmology.matter)


@pytest.mark.parametrize("name", CASES)
def test_matches_the_reference(model_with, name):
    case = CASES[name]
    ours = outputs(model_with(**case["options"]).run(**case["params"]))
    # In these two the gas is cold enough below z = 9 for the reference's T_b to show.
    rows = Z >= 9 if name in ("cold", "park") else True
    assert misses(ours, case, rows) == {}


@pytest.mark.parametrize("name", CASES)
def test_matches_the_reference_everywhere_given_its_T_b(compton_heated, name):
    case = CASES[name]
    ours = outputs(Model(compton_heated, **case["options"]).run(**case["params"]))
    assert misses(ours, case) == {}


def test_the_reference_holds_heat_from_the_reionization_of_class(model, compton_heated):
    z = Z[:2]
    leak = compton_heated.background.T_b(z) - model.cosmology.background.T_b(z)
    excess = CASES["cold"]["T_k"][:2] - model.run(**CASES["cold"]["params"]).T_k(z)
    assert leak[0] > 3.5
    np.testing.assert_allclose(excess, leak, atol=0.05)


def test_tau_reio_of_class_changes_nothing(model):
    early = Model(CONVERGED["cosmology"] | {"tau_reio": 0.15}).run(log10_L_X=37)
    usual = model.run(log10_L_X=37)
    np.testing.assert_allclose(early.T_k(Z), usual.T_k(Z), rtol=1e-4)
    np.testing.assert_allclose(early.x_e(Z), usual.x_e(Z), rtol=1e-4)


def test_unheated_gas_cools_adiabatically(model):
    T_k = model.run(log10_L_X=20).T_k([5, 11])
    assert T_k[1] / T_k[0] == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize("sfr", ["exponential", "eps", "park"])
def test_doubling_accuracy_stays_within_tolerance(model_with, sfr):
    default, finer = model_with(sfr=sfr), model_with(sfr=sfr, accuracy=2)
    for params in [{}, *prior_draws(60, seed=1)]:
        assert misses(outputs(default.run(**params)), outputs(finer.run(**params))) == {}, params


# Errors over their tolerance that docs/validation.md states and explains. All others are below 1.
SHORTFALLS = {
    **dict.fromkeys(("hera", "cosmology"), {"power": 1.7, "small-scale power": 2.4}),
    "joint": {"histories": 1.8, "power": 5.2, "small-scale power": 6.4},
    "forest": {"histories": 1.8, "power": 4, "small-scale power": 1.2},
    "jwst_bursts": {"power": 17.5, "small-scale power": 3.5},
    "jwst_luminosity": {"power": 18.5, "small-scale power": 2.2},
    "forecast": {"small-scale power": 1.7},
    "hera_2023": {"histories": 7.5, "power": 4.5, "small-scale power": 1.2},
    "hera_2023_haloes": {"histories": 9, "power": 6, "small-scale power": 4},
}


@pytest.mark.parametrize("run", benchmark("corners").RUNS)
def test_the_corners_of_the_ready_priors(run, cosmology):
    found = benchmark("corners").scan(run, cosmology, 12)
    assert len(found) == 12
    for name in found[0]:
        assert max(each[name] for each in found) < SHORTFALLS.get(run, {}).get(name, 1), name
