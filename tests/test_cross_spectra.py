"""Galaxies and lines as tracers, their cross spectra with the 21-cm signal, and fits to those."""

import numpy as np
import pytest
from cobaya.log import LoggedError

from zeus21_infer import InputError, Model, UnphysicalModel
from zeus21_infer.fluctuations.cells._poisson import amplitudes_of_yield
from zeus21_infer.fluctuations.cells.series import series_power
from zeus21_infer.prediction.tracers import tracer_series

from .reference import benchmark, prior_draws
from .surveys import BURSTS, HALOES, DirectSum, alone, best_fit, cii, run_with

K = np.geomspace(0.005, 2.5, 25)
GALAXIES, LINE = {"M_UV": -18}, {"line": "cii"}
TRACERS = [GALAXIES, {"number_density": 1e-4}, LINE]
MODELS = [
    {"bubbles": True},
    {"fluctuations": "haloes"},
    {**HALOES, "uv_scatter": "bursts"},
    {**HALOES, "pop3": True, "collisions": True, "turnover": "duty"},
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("options", MODELS)
def test_cauchy_schwarz_holds_across_the_priors(model_with, options):
    model, z, largest = model_with(lines=cii, **options), [5, 6.5, 8, 10, 13, 17, 22], 0
    for params in [{}, *prior_draws(25, seed=6)]:
        signal = model.run(**params)
        for tracer, rsd in zip(TRACERS, ["none", "spherical", 0.8], strict=True):
            try:
                autos = signal.Delta2_21(z, K, rsd) * signal.tracer_power(z, K, tracer, rsd)
            except UnphysicalModel:
                continue
            cross = signal.cross_power(z, K, tracer, rsd)
            assert np.all(cross**2 <= autos * (1 + 1e-9)), (params, tracer)
            largest = max(largest, (cross**2 / (autos + 1e-200)).max())
    assert largest > 0.99


@pytest.mark.parametrize("options", MODELS)
@pytest.mark.parametrize("tracer", TRACERS)
def test_a_tracer_is_its_bias_times_the_density_on_large_scales(model_with, options, tracer):
    signal, z, k = model_with(lines=cii, **options).run(), [7, 11], [0.005, 0.01]
    moments = signal.tracer_moments(z, tracer)
    amplitude = (moments["bias"] * (moments["mean"] if tracer is LINE else 1))[:, None]
    with_density = signal.component_power(z, k, "T21", "delta")
    ours = signal.cross_power(z, k, tracer, "none")
    np.testing.assert_allclose(ours, amplitude * with_density, rtol=0.05)
    noise = moments["shot_noise"][:, None] * np.array(k) ** 3 / (2 * np.pi**2)
    clustered = signal.tracer_power(z, k, tracer, "none") - noise
    matter = signal.component_power(z, k, "delta", linear=True)
    np.testing.assert_allclose(clustered, amplitude**2 * matter, rtol=0.1)
    linear = signal.tracer_power(z, k, tracer, "none", linear=True)
    np.testing.assert_allclose(linear, amplitude**2 * matter, rtol=1e-9)


@pytest.mark.parametrize("options", MODELS[:3])
@pytest.mark.parametrize("tracer", TRACERS)
def test_the_sign_follows_coupling_heating_and_ionization(model_with, options, tracer):
    signal = model_with(lines=cii, **options).run()
    coupling, heating, ionizing, after = signal.cross_power([21, 12, 6.8, 4.5], 0.05, tracer)[:, 0]
    assert coupling < 0 < heating and ionizing < 0 and abs(after) < 1e-6 * heating


@pytest.mark.parametrize("options", MODELS[:2])
def test_redshift_space_is_the_mean_over_directions(model_with, options):
    signal, z = model_with(lines=cii, **options).run(), [8, 14]
    cosines, weights = np.polynomial.legendre.leggauss(6)
    for power in (signal.cross_power, signal.tracer_power):
        by_direction = [power(z, K, LINE, float(mu)) for mu in cosines[3:]]
        mean = np.tensordot(weights[3:], by_direction, 1)
        np.testing.assert_allclose(power(z, K, LINE, "spherical"), mean, rtol=1e-9)
    # In one direction, two linear fields are perfectly correlated.
    cross = signal.cross_power(z, K, LINE, 0.7, linear=True)
    autos = signal.tracer_power(z, K, LINE, 0.7, linear=True) * signal.Delta2_21(
        z, K, 0.7, linear=True
    )
    np.testing.assert_allclose(cross**2, autos, rtol=1e-9)


def test_galaxies_have_the_bias_and_the_noise_of_their_sample(model):
    signal, z = model.run(), [9, 6, 9]
    moments = signal.tracer_moments(z, {"M_UV": -19})
    np.testing.assert_allclose(moments["bias"], signal.threshold_bias(z, -19))
    np.testing.assert_allclose(moments["mean"], 4 * signal.UVLF(z, -21, 4), rtol=3e-3)
    np.testing.assert_allclose(moments["shot_noise"], 1 / moments["mean"])
    np.testing.assert_allclose(signal.tracer_moments(z, TRACERS[1])["mean"], 1e-4, rtol=1e-5)


@pytest.mark.parametrize("slope", [0.7, 1.3])
def test_a_lines_moments_are_those_of_a_lognormal(cosmology, slope):
    def scattered(galaxies, params):
        return cii(galaxies, params, slope) | {"scatter": 0.3}

    model = Model(cosmology, uv_scatter="bursts", lines=scattered)
    moments = model.run(**BURSTS).tracer_moments(7, {"line": "scattered"})
    direct = DirectSum(model, BURSTS, 7.0)
    L = 1e7 * direct.sfr**slope * np.exp(slope * (slope - 1) * direct.s**2 / 2)
    L2 = L**2 * np.exp((slope * direct.s) ** 2 + (0.3 * np.log(10)) ** 2)
    H = cosmology.background.H(np.array([7.0]))[0]
    jansky = 158e-4 / (4 * np.pi * H) * 3.828e33 / 3.0857e24**3 * 1e23
    expected = {
        "mean": jansky * direct.n @ L,
        "bias": np.average(direct.b, weights=direct.n * L),
        "shot_noise": jansky**2 * direct.n @ L2,
    }
    assert moments == pytest.approx(expected, rel=1e-3)


def test_shared_noise_is_that_of_drawn_galaxies(model_with):
    """The covariance of a count with the star formation, from galaxies drawn one by one."""
    model = model_with(**HALOES, uv_scatter="bursts", lines=cii)
    params = BURSTS | {"alpha_esc": -0.5}
    direct, signal = DirectSum(model, params, 9.0), model.run(**params)
    x = np.random.default_rng(0).standard_normal((1000, len(direct.n)))
    sfr, found = (
        direct.sfr * np.exp(direct.s * x - direct.s**2 / 2),
        direct.M_UV - direct.sigma * x < -18,
    )
    photons = sfr * np.minimum(0.1 * (direct.haloes.M / 1e10) ** -0.5, 1)

    def relative_noise(first, second):
        means = [direct.n @ each.mean(axis=0) for each in (first * second, first, second)]
        return means[0] / (means[1] * means[2])

    sources, hosts = signal._history.sources(), signal._history.hosts()
    with_stars, apart = tracer_series(sources, signal._tracer(9.0, GALAXIES)[2]).noise[0, :, 0, 0]
    to_z, noise = signal._at(9.0).observers.from_response[0], hosts.noises[0]
    assert with_stars * to_z @ noise.amplitude == pytest.approx(relative_noise(found, sfr), 0.02)
    in_each = amplitudes_of_yield(noise, hosts.shares[0], sources.emissions[0].escaping)
    with_photons = to_z @ (with_stars * in_each[0] + apart * in_each[1])
    assert with_photons == pytest.approx(relative_noise(found, photons), rel=0.02)


def test_a_line_of_star_formation_has_the_orders_of_the_sources(model_with):
    signal = model_with(**HALOES, lines=cii).run()
    hosts, z = signal._history.hosts(), signal._tables.geometry.grids.z_response[12]
    series = tracer_series(signal._history.sources(), signal._tracer(z, LINE)[2])
    np.testing.assert_allclose(series.distant[:3, 0, 0], hosts.series[0][36, 1:4], 0.01)
    assert series.noise[0, 0, 0, 0] == pytest.approx(hosts.noises[0].amplitude[12], rel=0.01)


@pytest.mark.parametrize(
    ("tracer", "message"),
    [
        ("galaxies", "A tracer is one of"),
        ({"M_UV": -19, "line": "cii"}, "A tracer is one of"),
        ({"MUV": -19}, "M_UV"),
        ({"M_UV": 25}, "outside"),
        ({"number_density": [1e-3, 1e-4]}, "must be a number"),
        ({"line": "CII"}, "cii"),
    ],
)
def test_bad_tracers_are_refused(model_with, tracer, message):
    with pytest.raises(InputError, match=message):
        model_with(lines=cii).run().cross_power(8, 0.1, tracer)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda galaxies, params: galaxies.sfr, "gave no wavelength"),
        (lambda galaxies, params: {"luminosity": -galaxies.sfr, "wavelength": 1}, "negative"),
        (lambda galaxies, params: {"L": galaxies.sfr, "wavelength": 1}, "key from"),
    ],
)
def test_bad_lines_are_refused(cosmology, function, message):
    with pytest.raises(InputError, match=message):
        Model(cosmology, lines=function).run().tracer_moments(8, {"line": "<lambda>"})


GRID = {"z": [7, 9], "k": [0.1, 0.2, 0.4], "k_unit": "1/Mpc"}


@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        ({"tracer": GALAXIES, "sigma": 0.1}, {"log10_f_esc": -1.15, "log10_L_X": 40.2}),
        ({"tracer": LINE, "sigma": 10}, {"log10_f_esc": -1.15, "slope_CII": 0.9}),
        ({"tracer": LINE, "spectrum": "auto", "sigma": 100}, {"slope_CII": 0.9}),
    ],
)
def test_mock_spectra_give_back_their_inputs(settings, truth):
    priors = {name: (value - 0.1, value + 0.2) for name, value in truth.items()}
    options = GRID | settings | {"mock": {"params": truth}}
    run = run_with({"PowerSpectrum": options}, priors, **HALOES, lines=f"{cii.__module__}:cii")
    assert best_fit(run) == pytest.approx(truth, abs=2e-3)


def test_two_tracers_keep_their_own_spectra(model_with):
    def entry(M_UV):
        settings = {"tracer": {"M_UV": M_UV}, "Delta2": -3, "sigma": 1}
        return {"class": "zeus21_infer.likelihoods.PowerSpectrum", **GRID, **settings}

    run = run_with({"faint": entry(-17), "bright": entry(-20)}, bubbles=True)
    loglikes = run.loglikes([], return_derived=False)
    signal = model_with(bubbles=True).run()
    ours = [signal.cross_power(GRID["z"], GRID["k"], {"M_UV": M_UV}) for M_UV in (-17, -20)]
    np.testing.assert_allclose(loglikes, [-((power + 3) ** 2).sum() / 2 for power in ours], 1e-4)


@pytest.mark.parametrize(
    ("settings", "column", "value"),
    [
        ({"tracer": GALAXIES}, "Delta2 [K]", -2000),
        ({"tracer": LINE}, "Delta2 [uK Jy/sr]", -2e-3),
        (
            {"tracer": LINE, "spectrum": "auto", "treat_as": "measurements"},
            "Delta2 [(kJy/sr)^2]",
            -2e6,
        ),
    ],
)
def test_a_table_is_read_in_the_spectrums_unit(settings, column, value):
    table = {"z": [8], "k [1/Mpc]": [0.2], column: [-2], "error": [1]}
    assert alone("PowerSpectrum", file=table, **settings).data.Delta2 == pytest.approx(value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"file": {"z": [8], "k": [0.2], "Delta2 [mK^2]": [2], "error": [1]}}, "must be in mK"),
        ({**GRID, "Delta2": 1, "sigma": 1, "treat_as": "upper_limits"}, "either sign"),
        ({**GRID, "sigma": 1}, "gives no Delta2"),
        ({**GRID, "Delta2": 1, "sigma": 1, "model_error": True}, "give a size"),
        ({**GRID, "Delta2": 1, "sigma": 1, "spectrum": "both"}, "spectrum"),
        ({**GRID, "Delta2": 1, "sigma": 1, "spectrum": "auto", "tracer": None}, "without 'tracer'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(LoggedError, match=message):
        alone("PowerSpectrum", **{"tracer": GALAXIES, **options})


def test_the_series_obeys_cauchy_schwarz_with_no_clipping(model_with):
    model, z = model_with(lines=cii, **MODELS[2]), np.array([6.5, 8, 13, 22, 28])
    k = model.clustering.geometry.grids.k_nonlinear
    for params in prior_draws(25, seed=6):
        signal = model.run(**params)
        sources, spectra = signal._history.sources(), signal._at(z).spectra()
        line = signal._tracer(z, LINE)[2]
        series = spectra._field("T21").series(k), tracer_series(sources, line)
        cross = (
            series_power(model.clustering.cells.scales, *series, k)
            + signal.cross_power(z, k, LINE, linear=True) / line.scale[:, None]
        )
        autos = signal.Delta2_21(z, k) * signal.tracer_power(z, k, LINE) / line.scale[:, None] ** 2
        assert np.all((cross**2 <= autos * (1 + 1e-6))[signal.x_HI(z) > 0])


@pytest.mark.parametrize(("z", "bubbles"), [(15, False), (7, True)])
def test_the_cross_spectrum_matches_a_gaussian_box(z, bubbles):
    found = benchmark("gaussian_box").compare_cross(z, bubbles, cells=128, seeds=2)
    np.testing.assert_allclose(found["series"], found["box"], rtol=0.08)
