"""The bias of galaxies, and its likelihood."""

import csv

import numpy as np
import pytest
from cobaya.log import LoggedError

from zeus21_infer import InputError, UnphysicalModel
from zeus21_infer.haloes.linear_bias import sheth_tormen
from zeus21_infer.haloes.mass_functions import ShethTormen
from zeus21_infer.likelihoods.galaxies.bias_table import BIAS_PER_DENSITY

from .reference import prior_draws
from .surveys import BURSTS, OURS, SHARED, DirectSum, alone, best_fit, needs_shared, run_with

M_UV = np.arange(-22.0, -17.0)
DENSITIES = np.array([1e-7, 1e-5, 1e-3, 0.02])
# Zeus21's branch zeus21_hack (e7e6ef2) at its defaults, in bins 0.5 mag wide and z ± 0.5.
ZEUS21 = {6: [8.761, 6.753, 5.334, 4.395, 3.745], 10: [15.36, 12.52, 10.40, 8.83, 7.64]}
CASES = [
    ({}, {}),
    ({"dust": False}, {"sigma_UV": 0.1, "beta_star": -2}),
    ({"uv_scatter": "mean"}, {"sigma_UV": 1.5, "log10_M_turn": 10}),
    ({"uv_scatter": "bursts"}, {**BURSTS, "log10_UV_boost": 1}),
]


@pytest.mark.parametrize("z", ZEUS21)
def test_matches_zeus21(model, z):
    np.testing.assert_allclose(model.run().galaxy_bias(z, M_UV, z_width=1), ZEUS21[z], rtol=0.05)


@pytest.mark.parametrize(("options", "params"), CASES)
@pytest.mark.parametrize("z", [4.0, 11.0])
def test_matches_a_direct_sum_over_haloes(model_with, options, params, z):
    model = model_with(**options)
    signal, direct = model.run(**params), DirectSum(model, params, z)
    in_bins = [direct.bias(M - 0.4, M + 0.4) for M in M_UV]
    np.testing.assert_allclose(signal.galaxy_bias(z, M_UV, 0.8), in_bins, rtol=1e-3)
    above = [direct.bias(-99, M) for M in M_UV]
    np.testing.assert_allclose(signal.threshold_bias(z, M_UV), above, rtol=1e-3)
    matched = [direct.bias(-99, direct.limit(n)) for n in DENSITIES]
    np.testing.assert_allclose(signal.threshold_bias(z, None, DENSITIES), matched, rtol=1e-3)


def test_a_range_of_redshift_is_weighted_by_its_galaxies(model):
    signal, background, z = model.run(), model.cosmology.background, np.linspace(6.05, 7.95, 20)
    galaxies = signal.UVLF(z, -20) * background.distance(z) ** 2 / background.H(z)
    mean = np.average(signal.galaxy_bias(z, -20), weights=galaxies)
    assert signal.galaxy_bias(7, -20, z_width=2)[0] == pytest.approx(mean, rel=1e-3)
    density = signal.UVLF(7, [-24, -21], [2, 4], z_width=2) @ [2, 4]
    by_density = signal.threshold_bias(7, number_density=density, z_width=2)
    np.testing.assert_allclose(by_density, signal.threshold_bias(7, -19, z_width=2), rtol=1e-3)


def test_sheth_tormens_bias_is_the_response_of_its_mass_function(model):
    haloes = model.clustering.haloes_at(np.array([7.0]), np.geomspace(1e8, 1e13, 6))
    low, high = (ShethTormen(delta_c=1.686 + d)(haloes.variance**0.5, 7) for d in (-1e-5, 1e-5))
    np.testing.assert_allclose(sheth_tormen(haloes), 1 + np.log(low / high) / 2e-5, rtol=1e-6)


def test_the_halo_bias_is_an_option(model, model_with):
    direct, other = DirectSum(model, {}, 6.0), model_with(halo_bias="sheth_tormen")
    direct.b = sheth_tormen(direct.haloes)[0]
    ours = other.run().galaxy_bias(6, M_UV)
    np.testing.assert_allclose(ours, [direct.bias(M - 0.25, M + 0.25) for M in M_UV], rtol=1e-3)
    assert (ours / model.run().galaxy_bias(6, M_UV)).min() == pytest.approx(0.775, abs=0.005)


def test_bursts_lower_the_bias_at_a_fixed_abundance(model_with):
    model = model_with(uv_scatter="bursts")
    biases = [model.run(sigma_UV=s).threshold_bias(7, None, 1e-4)[0] for s in (0.2, 0.8, 1.6)]
    assert biases[0] > 1.05 * biases[1] > 1.15 * biases[2]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_abundances_are_matched_across_the_priors(model):
    for params in prior_draws(100, seed=5):
        bias = model.run(**params).threshold_bias([4, 7, 12], None, [2e-3, 1e-4, 4e-6], z_width=1)
        assert np.all((bias > 1) & (bias < 40))


def test_samples_that_do_not_exist(model_with):
    signal = model_with(turnover="sharp").run(log10_M_turn=11, sigma_UV=0.1)
    assert np.isnan(signal.galaxy_bias(6, [-20, -11])).tolist() == [False, True]
    with pytest.raises(UnphysicalModel, match=r"fewer than 0\.1 galaxies"):
        signal.threshold_bias(6, number_density=[1e-5, 0.1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "one of M_UV and number_density"),
        ({"M_UV": -19, "number_density": 1e-3}, "one of M_UV"),
        ({"z": 2, "M_UV": -19, "z_width": 10}, "below z = 0"),
        ({"number_density": -3}, "number_density = -3"),
        ({"M_UV": [-19, -20], "z_width": [1, 1, 1]}, "one entry for each sample"),
    ],
)
def test_bad_samples_are_refused(model, arguments, message):
    with pytest.raises(InputError, match=message):
        model.run().threshold_bias(**{"z": 6} | arguments)


@needs_shared
def test_the_bundled_sets_hold_the_published_values(caplog):
    def rows(name):
        with open(SHARED / "galaxies" / f"{name}_paquereau2025.csv") as file:
            kept = [row for row in csv.DictReader(file) if row.get("sample") != "extended"]
        return {(row["z_min"], row["log10_Mstar_min"]): row for row in kept}

    likelihood = alone("GalaxyBias", datasets=["paquereau2025", "paquereau2025_high_z"])
    biases, densities = rows("bias"), rows("density")
    np.testing.assert_allclose(likelihood.values, [float(r["bias"]) for r in biases.values()], 2e-3)
    ours = np.concatenate([s.arguments["number_density"] for s in likelihood.sets.values()])
    np.testing.assert_allclose(ours, [float(densities[key]["n"]) for key in biases], rtol=5e-3)
    assert "paquereau2025_high_z: the abundances" in caplog.text


def test_the_slope_that_carries_the_error_of_an_abundance(model):
    samples = alone("GalaxyBias").sets["paquereau2025"].arguments
    denser = samples | {"number_density": 1.1 * samples["number_density"]}
    ratio = model.run().threshold_bias(**samples) / model.run().threshold_bias(**denser)
    np.testing.assert_allclose(np.log(ratio) / np.log(1.1), BIAS_PER_DENSITY, atol=0.04)


def test_nested_samples_are_correlated_and_share_the_models_error():
    table = {"z": [5, 5, 7], "n": [1e-3, 1e-4, 1e-4], "bias": [5, 6, 8], "error": [0.1, 0.3, 0.8]}
    table["n_error"] = [2e-4, 3e-5, 0]
    run = run_with({"GalaxyBias": {"datasets": {"mine": {"file": table}}}})
    loglike = run.loglike([], return_derived=False)
    covariance = np.array([[0.02**2, 0.9 * 0.02**2, 0], [0.9 * 0.02**2, 0.05**2, 0], [0, 0, 0.01]])
    covariance += np.outer([0.024, 0.036, 0], [0.024, 0.036, 0]) + 0.1**2 + 0.05**2 * np.eye(3)
    r = np.log(table["bias"] / run.provider.get_threshold_bias(table["z"], None, table["n"]))
    assert loglike == pytest.approx(-r @ np.linalg.solve(covariance, r) / 2)


BINS = {"z": [6, 6, 9], "M_UV": [-21, -19, -19], "width": [1] * 3, "b": [6, 4, 8], "err": [0.1] * 3}
LIMITS = {"z": [5, 5], "M_UV_max": [-20, -19], "bias": [5, 4], "error": [0.1, 0.1]}


@pytest.mark.parametrize(
    "datasets", ["paquereau2025", {"bins": {"file": BINS}, "limits": {"file": LIMITS}}]
)
def test_mock_biases_give_back_their_inputs(datasets):
    options = {"datasets": datasets, "mock": {"params": {"sigma_UV": 1.1}}}
    run = run_with({"GalaxyBias": options}, {"sigma_UV": (0.1, 1.5)})
    assert best_fit(run) == pytest.approx({"sigma_UV": 1.1}, abs=2e-3)


def test_noisy_mocks_have_the_chi_squared_of_their_covariance():
    run = run_with({"GalaxyBias": {"mock": {"noise": True, "seed": 0}}})
    run.loglike([])
    likelihood, chi2 = run.likelihood[OURS + "GalaxyBias"], []
    for seed in range(200):
        likelihood._mock = type(likelihood._mock)({}, True, seed)
        del likelihood.values
        chi2.append(likelihood.chi2()[0])
    assert np.mean(chi2) == pytest.approx(9, abs=3 * np.sqrt(18 / 200))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"z": [5], "bias": [5], "error": [1]}, "just one of the columns"),
        (LIMITS | {"n": [1e-3, 1e-4]}, "just one of the columns"),
        (LIMITS | {"M_UV_max": [-19, -19]}, "same sample"),
        (LIMITS | {"M_UV_max": [25, 26]}, "M_UV is outside"),
        (LIMITS | {"bias": ["<5", 4]}, "only measurements"),
        (LIMITS | {"bias": [-5, 4]}, "positive"),
        ({"z": [5], "n": [18.9], "bias": [5], "error": [1]}, "number_density is outside"),
        ({"z": [5], "M_UV": [-19], "bias": [5], "error": [1]}, "no bin width"),
        ({"z": [5], "n": [1e-3], "bias": [5]}, "needs a positive error"),
    ],
)
def test_bad_tables_are_refused(table, message):
    with pytest.raises(LoggedError, match=message):
        alone("GalaxyBias", datasets={"mine": {"file": table}})


def test_abundances_in_other_units():
    table = {"z": [5], "n [1e-4 h^3/Mpc^3]": [10], "bias": ["5 +0.3 -0.1"]}
    (samples,) = alone("GalaxyBias", datasets={"mine": {"file": table, "h": 0.7}}).sets.values()
    assert samples.arguments["number_density"] == pytest.approx(3.43e-4)
    assert samples.covariance() == pytest.approx(0.04**2)


@pytest.mark.parametrize("order", [1, -1])
def test_a_sample_that_the_model_lacks_rejects_the_point(order):
    dense = {"z": [6], "n": [0.1], "bias": [2], "error": [1]}
    datasets = dict([("dense", {"file": dense}), ("paquereau2025", None)][::order])
    run = run_with(
        {"GalaxyBias": {"datasets": datasets}}, {"log10_M_turn": (8, 11)}, turnover="duty"
    )
    assert np.isfinite(run.loglike([8], return_derived=False))
    assert run.loglike([11], return_derived=False) == -np.inf


def test_tinkers_bias_does_not_follow_the_window_of_the_mass_function(model, model_with):
    sharp_k = model_with(mass_window="sharp_k").run().galaxy_bias(6, M_UV)
    np.testing.assert_allclose(sharp_k, model.run().galaxy_bias(6, M_UV), rtol=0.03)
