"""The three explanations of JWST's galaxies, the newer luminosity functions, and counts."""

import csv

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from scipy import stats

from zeus21_infer import InputError, Model
from zeus21_infer.sources import galaxy_samples

from .reference import PRIORS, ROOT, K, Z, misses, outputs, prior_draws
from .surveys import (
    BURSTS,
    HALOES,
    OURS,
    SHARED,
    DirectSum,
    alone,
    best_fit,
    needs_shared,
    run_with,
)
from .test_robustness import assert_sane

M_UV = np.arange(-23.0, -13.0)
EXPLANATIONS = [BURSTS, {"log10_eps_boost": 0.8}, {"log10_UV_boost": 0.8}]
ALWAYS = {"z_boost_mid": 4, "z_boost_width": 0.5}  # at z > 11, the boost is whole to 1e-6
NEW_PRIORS = {
    "sigma_UV": (0, 2),
    "dsigma_UV_dlogM": (-2, 0.3),
    "dsigma_UV_dz": (-0.2, 1),
    "log10_eps_boost": (-0.5, 2),
    "log10_UV_boost": (-0.5, 2),
    "z_boost_mid": (8, 14),
    "z_boost_width": (0.5, 3),
}


@pytest.mark.parametrize("params", [*EXPLANATIONS, {**BURSTS, "log10_M_turn": 10, "sigma_UV": 0.1}])
@pytest.mark.parametrize("z", [5.0, 13.0])
def test_the_luminosity_function_is_a_sum_over_haloes(model_with, params, z):
    model = model_with(uv_scatter="bursts")
    direct = DirectSum(model, params, z)
    expected = [direct.between(M - 0.25, M + 0.25).sum() / 0.5 for M in M_UV]
    np.testing.assert_allclose(model.run(**params).UVLF(z, M_UV), expected, rtol=5e-3, atol=1e-12)


@pytest.mark.parametrize(
    "options", [{}, {"turnover": "sharp"}, {"turnover": "duty"}, {"pop3": True}]
)
def test_a_scatter_with_almost_no_slope_is_the_constant_one(model_with, options):
    bins = {"z": 9, "M_UV": M_UV, "z_width": 2, "H0": 70, "Omega_m": 0.3}
    constant = model_with(uv_scatter="mean", **options).run(log10_M_turn=9.5).UVLF(**bins)
    sloped = model_with(uv_scatter="bursts", **options).run(log10_M_turn=9.5, dsigma_UV_dz=1e-9)
    np.testing.assert_allclose(sloped.UVLF(**bins), constant, rtol=0.01, atol=1e-11)


def test_many_bins_are_summed_in_parts(model_with, monkeypatch):
    signal = model_with(uv_scatter="bursts").run(**BURSTS)
    whole = signal.UVLF(8, M_UV, z_width=1)
    monkeypatch.setattr(galaxy_samples, "_MOST_TERMS", 700)
    np.testing.assert_allclose(signal.UVLF(8, M_UV, z_width=1), whole, rtol=1e-12)


@pytest.mark.parametrize("params", EXPLANATIONS)
def test_the_galaxies_light_is_the_light_that_ionizes(model_with, params):
    model = model_with(uv_scatter="bursts", dust=False)
    signal, M = model.run(log10_M_turn=9.7, **params), np.arange(-25.95, -10, 0.1)
    light = 0.1 * signal.UVLF(12, M, 0.1) @ (1.15e-28 * 10 ** (0.4 * (51.63 - M)))
    atoms_a_second = 1.98841e33 / 3.15576e7 / model.cosmology.background.mass_per_atom
    assert signal.emissivity(12)[0] == pytest.approx(500 * atoms_a_second * light, rel=0.01)


@pytest.mark.parametrize("options", [{"pop3": True, "bubbles": True}, {**HALOES, "pop3": True}])
def test_a_constant_ultraviolet_boost_is_a_change_of_the_yields(model_with, options):
    model, z = model_with(**options), [11, 13, 16, 22]
    boosted = model.run(log10_UV_boost=np.log10(3), **ALWAYS)
    brighter = model.run(N_alpha=3 * 9690, N_ion=3 * 5000, N_LW=3 * 6200)
    for name in ("T21", "T_k", "x_alpha", "Q", "J21", "sfrd", "sfrd_III", "emissivity"):
        np.testing.assert_allclose(getattr(boosted, name)(z), getattr(brighter, name)(z), rtol=1e-4)
    np.testing.assert_allclose(boosted.Delta2_21(z, K), brighter.Delta2_21(z, K), rtol=1e-3)
    shells = [s.shell_contribution(14, [5, 50], "J_alpha") for s in (boosted, brighter)]
    np.testing.assert_allclose(*shells, rtol=1e-4)


@pytest.mark.parametrize("sfr", ["exponential", "park"])
def test_the_two_boosts_differ_in_the_stars_that_they_make(model_with, sfr):
    model, z = model_with(sfr=sfr), np.array([6.0, 11.0, 15.0])
    dim = {"log10_eps_star": -3}  # so that f* stays below 1
    usual, efficient = model.run(**dim), model.run(**dim, log10_eps_boost=0.5)
    bright = model.run(**dim, log10_UV_boost=0.5)
    boost = 10 ** (0.5 / (1 + np.exp(11 - z)))
    np.testing.assert_allclose(efficient.sfrd(z) / usual.sfrd(z), boost, rtol=1e-4)
    np.testing.assert_allclose(bright.UVLF(z, -15), efficient.UVLF(z, -15), rtol=1e-9)
    np.testing.assert_array_equal(bright.sfrd(z), usual.sfrd(z))
    np.testing.assert_array_equal(bright.T_k(z), usual.T_k(z))


def test_bursts_raise_the_shot_noise_by_their_second_moment(model_with):
    def power(options, **params):
        return model_with(**options).run(**params).component_power(15, K, "J_alpha")

    smooth, quiet = power({"fluctuations": "haloes"}), power({**HALOES, "uv_scatter": "mean"})
    bursty = power({**HALOES, "uv_scatter": "bursts"}, sigma_UV=1.0857)
    np.testing.assert_allclose((bursty - smooth) / (quiet - smooth), np.e, rtol=1e-3)

    model = model_with(**HALOES, uv_scatter="bursts")
    z = model.clustering.geometry.grids.z_response[12]
    direct = DirectSum(model, BURSTS, z)
    expected = direct.n @ (direct.sfr**2 * np.exp(direct.s**2)) / (direct.n @ direct.sfr) ** 2
    assert model.run(**BURSTS)._history.hosts().noises[0].amplitude[12] ** 2 == pytest.approx(
        expected, 0.01
    )


def test_the_slopes_of_the_scatter_need_bursts(model):
    with pytest.raises(InputError, match="needs the option uv_scatter: bursts"):
        model.run(dsigma_UV_dz=0.1)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_they_hold_across_their_priors(model_with):
    model = model_with(**HALOES, uv_scatter="bursts")
    for params in prior_draws(60, seed=2, priors=PRIORS | NEW_PRIORS):
        assert_sane(signal := model.run(**params))
        assert np.all(signal.UVLF(12, M_UV) >= 0)


@pytest.mark.parametrize("boost", ["log10_eps_boost", "log10_UV_boost"])
def test_the_sharpest_boost_is_resolved(cosmology, boost):
    params = {boost: 1.2, "z_boost_width": 0.5, "dlog10_eps_dz": -0.08}
    default, finer = (outputs(Model(cosmology, accuracy=n).run(**params), Z) for n in (1, 2.5))
    assert misses(default, finer) == {}


# Near the best fit of yaml/joint.yaml.
JOINT_BEST_FIT = {
    "log10_eps_star": -1.019,
    "dlog10_eps_dz": -0.063,
    "alpha_star": 0.745,
    "log10_M_pivot": 11.716,
    "log10_M_turn": 9.2,
    "sigma_UV": 0.426,
    "log10_eps_boost": 1.176,
    "z_boost_mid": 10.81,
    "log10_f_esc": -0.964,
    "log10_L_X": 40.37,
    "E0_X": 650,
    "beta_esc": 1.97,
    "mean_free_path": 29.7,
    "T_HII": 19900,
}


def test_joint_fits_hst_jwst_and_the_forest():
    run = get_model(yaml_load_file(str(ROOT / "yaml" / "joint.yaml")))
    run.logpost(JOINT_BEST_FIT)
    (hst, hst_points), (jwst, jwst_points) = (run.likelihood[n].chi2() for n in ("HST", "JWST"))
    assert (hst_points, jwst_points) == (51, 29)
    assert hst / hst_points < 1.1 and jwst / jwst_points < 1.3
    for name in "PhotoionizationRate", "MeanFreePath", "NeutralFraction", "OpticalDepth":
        chi2, points = run.likelihood[f"zeus21_infer.likelihoods.{name}"].chi2()
        assert chi2 < 0.6 * points


UNCERTAIN = ["harikane2022", "whitler2025", "weibel2025", "naidu2025", "castellano2025"]


@needs_shared
@pytest.mark.parametrize("name", UNCERTAIN)
def test_the_bundled_sets_hold_the_published_values(name):
    with open(SHARED / "galaxies" / f"uvlf_{name}.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["z"] != "14.3"]
    data = alone("UVLF", datasets=name).data
    np.testing.assert_allclose(data.phi, [float(row["phi"]) for row in rows], rtol=5e-3)
    np.testing.assert_array_equal(data.M_UV, [float(row["M_UV"]) for row in rows])
    for side in ("err_lo", "err_hi"):
        copies = [[row[side] or row["phi"], row.get(f"{side}_other_copy", 0)] for row in rows]
        np.testing.assert_allclose(getattr(data, side), np.array(copies, float).max(1), rtol=5e-3)


@pytest.mark.parametrize("name", [*UNCERTAIN, "perezgonzalez2025"])
def test_an_uncertain_set_says_so(name, caplog):
    alone("UVLF", datasets=name)
    assert any("cop" in r.getMessage() for r in caplog.records if r.levelname == "WARNING")


@pytest.mark.parametrize(
    "pair",
    [
        ["bouwens2021", "harikane2022"],
        ["donnan2024", "whitler2025"],
        ["perezgonzalez2025", "castellano2025"],
    ],
)
def test_overlapping_sets_are_refused(pair):
    with pytest.raises(LoggedError, match="count galaxies twice"):
        run_with({"UVLF": {"datasets": pair}})


COUNTS = {"z": [14] * 3, "M_UV": [-21, -19, -18], "width": [1] * 3, "volume": [1e5, 1e5, 2e4]}


def test_counts_are_poisson(model):
    counted = {"file": COUNTS | {"count": [0, 3, 1]}, "poisson": True, "z_width": 0}
    run = run_with({"UVLF": {"datasets": {"mine": counted}}}, {"log10_eps_star": (-2, 0)})
    for efficiency in (-1.2, -0.4):
        loglike = run.loglike([efficiency], return_derived=False)
        expected = run.provider.get_UVLF(14, COUNTS["M_UV"], 1) * COUNTS["volume"]
        ratio = stats.poisson.logpmf([0, 3, 1], expected) - stats.poisson.logpmf(*[[0, 3, 1]] * 2)
        assert loglike == pytest.approx(ratio.sum(), rel=1e-6)


def test_counts_may_be_given_as_phi():
    as_counts = {"file": COUNTS | {"N": [0, 3, 1]}, "poisson": True}
    as_phi = {"file": COUNTS | {"phi": ["<2e-5", 3e-5, 5e-5]}, "poisson": True}
    first, second = (alone("UVLF", datasets={"mine": each}).data for each in (as_counts, as_phi))
    np.testing.assert_allclose(first.phi, second.phi)
    # Gehrels 1986: no count is under 1.841, and three lie from 1.367 to 5.918.
    np.testing.assert_allclose(first.phi[0], 1.841e-5, rtol=1e-3)
    np.testing.assert_allclose([first.err_lo[1], first.err_hi[1]], [1.633e-5, 2.918e-5], rtol=1e-3)


def test_a_column_of_volumes_changes_nothing_unless_asked():
    table = COUNTS | {"phi": [1e-6, 3e-5, 5e-5], "error": [1e-6] * 3}
    assert not alone("UVLF", datasets={"mine": {"file": table}}).data.volume.any()
    assert alone("UVLF", datasets="perezgonzalez2025").data.volume.all()
    assert not alone("UVLF", datasets={"perezgonzalez2025": {"poisson": False}}).data.volume.any()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"count": [0, -1, 1]}, "cannot be negative"),
        ({"count": [0, 3, 1], "volume": [1, 0, 2]}, "positive"),
        ({"count": [0, 300, 1], "volume": [1, 1, 2]}, "cannot fit in its volume"),
        ({"phi": [1e-6, ">3e-5", 5e-5]}, "lower limit"),
    ],
)
def test_impossible_counts_are_refused(columns, message):
    with pytest.raises(LoggedError, match=message):
        alone("UVLF", datasets={"mine": {"file": COUNTS | columns, "poisson": True}})


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("perezgonzalez2025", {"log10_UV_boost": 1.3, "alpha_star": 0.45}),
        ("donnan2024", {"dsigma_UV_dlogM": -0.3, "dsigma_UV_dz": 0.12}),
    ],
)
def test_mock_luminosity_functions_give_back_their_inputs(name, truth):
    priors = {key: (value - 0.1, value + 0.3) for key, value in truth.items()}
    mock = {"datasets": name, "mock": {"params": truth}}
    assert best_fit(run_with({"UVLF": mock}, priors, uv_scatter="bursts")) == pytest.approx(
        truth, abs=0.01
    )


def test_noisy_mock_counts_are_whole_numbers():
    mock = {"params": {"log10_UV_boost": 2}, "noise": True, "seed": 3}
    run = run_with({"UVLF": {"datasets": "perezgonzalez2025", "mock": mock}})
    run.loglike([])
    data = run.likelihood[OURS + "UVLF"]._statistic.data
    counts = (data.phi * data.volume * data.width)[data.kind == 0]
    assert counts.max() > 3
    np.testing.assert_allclose(counts, counts.round())
