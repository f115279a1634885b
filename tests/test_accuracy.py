"""The engine against an independent solution, and against itself on finer grids."""

import re

import numpy as np
import pytest

from zeus21_infer import Model

from .reference import (
    CONVERGED,
    ROOT,
    Z,
    benchmark,
    errors_over_tolerance,
    misses,
    outputs,
    prior_draws,
)

CASES = CONVERGED["cases"]


@pytest.mark.parametrize("name", CASES)
def test_matches_the_reference(model_with, name):
    case = CASES[name]
    ours = outputs(model_with(**case["options"]).run(**case["params"]))
    assert misses(ours, case) == {}


def test_the_record_holds_the_comparisons_with_the_references(model_with):
    def split(row):
        number = r"\d+(?:\.\d+)?"
        return re.sub(number, "#", row), [int(n.replace(".", "")) for n in re.findall(number, row)]

    page = (ROOT / "tests/data/README.md").read_text(encoding="utf-8").splitlines()
    for table in benchmark("references").tables(model_with):
        for printed, written in zip(table, page[page.index(table[0]) :], strict=False):
            words, digits = split(written)
            # Another version of CLASS may move the last digit.
            assert split(printed) == (words, pytest.approx(digits, abs=3)), printed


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


# Errors over their tolerance that docs/accuracy.md allows for. All others are below 1.
SHORTFALLS = {
    "edges": {"small-scale power": 1.05},
    "jwst_bursts": {"power": 17.5, "small-scale power": 3.5},
    "jwst_luminosity": {"power": 18.5, "small-scale power": 5.7},
    "hera_2023": {"histories": 7.5, "power": 4.5, "small-scale power": 1.2},
    "hera_2023_haloes": {"histories": 9, "power": 6, "small-scale power": 5.6},
}


def test_the_preset_is_converged_unless_its_sources_are_rare(model_with):
    models = model_with(preset="physical"), model_with(preset="physical", accuracy=2)
    priors = {"log10_eps_star": (-2, -0.5), "log10_M_turn": (8, 9.2), "log10_f_esc": (-2, -1)}
    priors |= {"alpha_star": (0, 1), "log10_L_X": (38, 42), "E0_X": (300, 1500)}
    for params in prior_draws(15, seed=1, priors=priors):
        default, finer = (outputs(m.run(**params), k=np.array([0.1, 0.25, 0.5])) for m in models)
        assert max(errors_over_tolerance(default, finer, least_c_T=0.1).values()) < 1, params


@pytest.mark.parametrize("run", benchmark("corners").RUNS)
def test_the_corners_of_the_ready_priors(run, cosmology):
    found = benchmark("corners").scan(run, cosmology, 12)
    assert len(found) == 12
    for name in found[0]:
        assert max(each[name] for each in found) < SHORTFALLS.get(run, {}).get(name, 1), name
