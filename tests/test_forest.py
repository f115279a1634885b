"""The ionizing emissivity, and the neutral fractions at the end of reionization."""

import csv

import numpy as np
import pytest
from cobaya.log import LoggedError

from .surveys import SHARED, alone, best_fit, needs_shared, run_with


def published(name):
    with open(SHARED / "forest" / f"{name}.csv") as file:
        return list(csv.DictReader(file))


def test_the_emissivity_is_what_ionizes_the_gas(model):
    """With no recombinations, each photon has ionized one atom."""
    signal, background = model.run(clumping=0, alpha_esc=-0.3), model.cosmology.background
    z = np.linspace(9, 35, 2000)
    photons = np.trapezoid(signal.emissivity(z) * background.dt_dz(z), z)
    atoms = background.n_H(np.zeros(1))[0] * (1 + background.x_He) * 3.0857e24**3
    assert photons / atoms == pytest.approx(signal.Q(9)[0], rel=3e-3)


def test_the_emissivity_is_a_derived_parameter(model):
    run = run_with({"Emissivity": None}, {"emissivity_z5p5": None})
    assert run.logposterior([]).derived[0] == pytest.approx(model.run().emissivity(5.5)[0], 1e-3)


@needs_shared
def test_the_bundled_sets_hold_the_published_values(caplog):
    rows = published("gaikwad2023")
    (points,) = alone("Emissivity").data_points()
    for ours, theirs in (points.value, "ndot_ion"), (points.err_hi, "ndot_hi"), (points.z, "z"):
        np.testing.assert_allclose(ours, [float(row[theirs]) for row in rows])
    for name, kept in ("gaikwad2023", rows[4:]), ("umeda2026", published("x_HI_new")):
        (points,) = alone("NeutralFraction", datasets=name).data_points()
        np.testing.assert_allclose(points.z, [float(row["z"]) for row in kept])
        np.testing.assert_allclose(points.value, [float(row["x_HI"]) for row in kept], rtol=5e-3)
    assert caplog.text.count("gaikwad2023: this set rests on one copy") == 2


def test_the_forest_is_held_to_the_models_accuracy_and_no_better():
    likelihood = alone("NeutralFraction", datasets="gaikwad2023")
    assert likelihood._z.min() == 5.3
    assert likelihood._below.min() == pytest.approx(0.015, rel=1e-3)


def test_an_error_may_be_zero_where_the_fraction_ends():
    table = {"z": [5, 9], "x_HI": [0, 1], "err_lo": [0, 0.2], "err_hi": [0.12, 0]}
    run = run_with({"NeutralFraction": {"datasets": {"mine": {"file": table}}}})
    loglike = run.loglike([], return_derived=False)
    x_HI = run.provider.get_x_HI([5, 9])
    assert x_HI[0] == 0 and loglike == pytest.approx(-(((1 - x_HI[1]) / 0.2) ** 2) / 2)
    for wrong in ({"x_HI": [0.1, 1]}, {"err_hi": [0, 0]}, {"err_lo": [-0.1, 0.2]}):
        with pytest.raises(LoggedError, match="must be positive"):
            alone("NeutralFraction", datasets={"mine": {"file": table | wrong}})


@pytest.mark.parametrize("pair", [["gaikwad2023", "mcgreer2015"], ["umeda2026", "tang2024"]])
def test_sets_that_share_objects_are_refused(pair):
    with pytest.raises(LoggedError, match="not independent"):
        alone("NeutralFraction", datasets=pair)


def test_one_forest_is_not_counted_twice():
    fractions = {"NeutralFraction": {"datasets": "gaikwad2023"}}
    with pytest.raises(LoggedError, match="same spectra"):
        run_with({"Emissivity": None, **fractions})
    assert np.isfinite(run_with({"Emissivity": {"allow_overlap": True}, **fractions}).logpost([]))


@pytest.mark.parametrize("z_length", [0, 0.5])
def test_the_errors_are_correlated_in_redshift(z_length):
    table = {"z": [5, 6], "ndot [1e51 /s/Mpc^3]": [0.6, 0.7], "error": [0.12, 0.28]}
    run = run_with({"Emissivity": {"datasets": {"mine": {"file": table}}, "z_length": z_length}})
    loglike = run.loglike([], return_derived=False)
    x, y = np.log([6e50, 7e50] / run.provider.get_emissivity([5, 6])) / [0.2, 0.4]
    rho = np.exp(-2) if z_length else 0
    assert loglike == pytest.approx(-(x**2 - 2 * rho * x * y + y**2) / (1 - rho**2) / 2)


def test_logarithms_are_read_and_a_lost_power_of_ten_is_refused():
    table = {"z": [5], "log10(ndot_ion)": [50.8], "error": [0.1]}
    likelihood = alone("Emissivity", datasets={"mine": {"file": table}})
    assert likelihood.values == pytest.approx(10**50.8)
    with pytest.raises(LoggedError, match="so far from 1e50"):
        alone("Emissivity", datasets={"mine": {"file": {"z": [5], "ndot": [0.6], "err": [0.2]}}})


def test_mock_emissivities_give_back_their_inputs():
    truth = {"log10_f_esc": -1.3, "dlog10_eps_dz": 0.05}
    priors = {"log10_f_esc": (-2, 0), "dlog10_eps_dz": (-0.2, 0.22)}
    run = run_with({"Emissivity": {"mock": {"params": truth}}}, priors)
    assert best_fit(run) == pytest.approx(truth, abs=2e-3)


def test_any_table_may_carry_the_models_error():
    mine = {"file": {"z": [5.5], "x_HI": [0.01], "error": [0.003]}, "model_error": 0.004}
    chosen = {"mine": mine, "greig2022": {"model_error": 0.1}, "gaikwad2023": {"model_error": 0}}
    errors = alone("NeutralFraction", datasets=chosen)._below[:3]
    np.testing.assert_allclose(errors, [0.005, np.hypot(0.11, 0.1), 4e-4])


def test_a_users_two_tables_may_share_a_name():
    fractions = {"mine": {"file": {"z": [7], "x_HI": [0.5], "error": [0.1]}}}
    photons = {"mine": {"file": {"z": [5], "ndot": [6e50], "error": [2e50]}}}
    both = {"NeutralFraction": {"datasets": fractions}, "Emissivity": {"datasets": photons}}
    assert np.isfinite(run_with(both).logpost([]))
