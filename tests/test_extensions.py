"""Radio backgrounds and collisions, and the checks that hold with every extension on."""

import copy

import numpy as np
import pytest
from cobaya import get_model
from scipy.stats import norm

from zeus21_infer import InputError
from zeus21_infer.constants import C_LIGHT, K_BOLTZMANN, MPC
from zeus21_infer.cosmology.boltzmann import class_run
from zeus21_infer.igm.gas import Gas
from zeus21_infer.processes.collisions import collisional_coupling

from .reference import PRIORS, ROOT, K, Z, misses, outputs, prior_draws
from .test_robustness import assert_sane, largest_step
from .test_theory import asking, minimal

POP3 = {
    "log10_eps_star_III": (-4, -1),
    "log10_L_X_III": (37, 43),
    "log10_f_esc_III": (-3, 0),
    "A_LW": (0, 6),
    "beta_LW": (0.3, 1),
    "A_vcb": (0, 2),
}
RADIO = {"log10_A_radio": (-3, 2), "log10_L_radio": (20, 27), "alpha_radio": (-1.2, 0)}
FEATURES = {
    "pop3": ({"pop3": True}, POP3),
    "radio": ({"radio": "both"}, RADIO),
    "collisions": ({"collisions": True}, {}),
    "all": ({"pop3": True, "radio": "both", "collisions": True, "bubbles": True}, POP3 | RADIO),
}
DARK_AGES = np.array([4, 6, 9, 14, 22, 34, 36, 45, 49.9, 50, 51, 85, 200])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("feature", FEATURES)
def test_many_prior_draws(model_with, feature, many):
    options, priors = FEATURES[feature]
    model = model_with(**options)
    z = DARK_AGES if model.options.collisions else DARK_AGES[:6]
    for params in prior_draws(many, 8, PRIORS | priors):
        assert_sane(model.run(**params), z)


@pytest.mark.parametrize("feature", FEATURES)
def test_doubling_accuracy_stays_within_tolerance(model_with, feature):
    options, priors = FEATURES[feature]
    default, finer = model_with(**options), model_with(**options, accuracy=2)
    for params in [{}, *prior_draws(40, 9, PRIORS | priors)]:
        assert misses(outputs(default.run(**params)), outputs(finer.run(**params))) == {}, params


@pytest.mark.parametrize("name", [*POP3, *RADIO, "E0_X", "log10_M_turn", "log10_L_X"])
def test_outputs_are_continuous(model_with, name):
    low, high = (PRIORS | POP3 | RADIO)[name]
    ends = (low + 0.3 * (high - low), low + 0.5 * (high - low))
    model = model_with(**FEATURES["all"][0])
    assert largest_step(model, name, ends, {"log10_f_esc": -2.5}) < 2e-4


@pytest.mark.parametrize(
    ("options", "off"),
    [
        ({"pop3": True}, {"log10_eps_star_III": -np.inf}),
        ({"radio": "both"}, {"log10_A_radio": -np.inf, "log10_L_radio": -np.inf}),
    ],
)
def test_zero_amplitude_equals_off(model_with, options, off):
    def everything(signal):
        power = signal.Delta2_21(Z, K).ravel()
        return np.concatenate([signal.T21(Z), power, signal.UVLF(9, [-20, -11]), [signal.tau_e]])

    on = model_with(bubbles=True, **options).run(**off)
    np.testing.assert_allclose(
        everything(on), everything(model_with(bubbles=True).run()), rtol=1e-9
    )


def test_uniform_radio_background_deepens_a_saturated_trough(model, model_with):
    coupled = {"N_alpha": 1e7, "log10_L_X": 20}
    signal, z = model_with(radio="uniform").run(log10_A_radio=0.3, **coupled), 14.0
    factor = 1 + 10**0.3 * (1420.406 / 15 / 78) ** -2.6
    assert signal.T_radio(z)[0] == pytest.approx(2.7255 * 15 * factor, rel=1e-5)
    contrast = 2.7255 * 15 / signal.T_k(z)
    expected = model.run(**coupled).T21(z) * (1 - factor * contrast) / (1 - contrast)
    np.testing.assert_allclose(signal.T21(z), expected, rtol=2e-3)
    assert signal.radio_excess(78)[0] == pytest.approx(2.7255 * 10**0.3)


@pytest.mark.parametrize("z", [0.0, 12.0])
def test_radio_background_of_galaxies_matches_direct_integration(model_with, z):
    model = model_with(radio="galaxies", eulerian_normalisation=False)
    signal, background = model.run(log10_L_radio=25, alpha_radio=-0.5), model.cosmology.background
    nu, z_source = 1420.406e6, np.linspace(max(z, 4), 35, 3000)
    emissivity = (
        1e32 * signal.sfrd(z_source) * (nu * (1 + z_source) / (1 + z) / 150e6) ** -0.5 / MPC**3
    )
    intensity = (
        (1 + z) ** 3
        * C_LIGHT
        / (4 * np.pi)
        * np.trapezoid(emissivity * background.dt_dz(z_source), z_source)
    )
    ours = signal.T_radio(z) - background.T_cmb(z) if z else signal.radio_excess(1420.406)
    assert ours[0] == pytest.approx(intensity * C_LIGHT**2 / (2 * K_BOLTZMANN * nu**2), rel=3e-3)


def test_radio_fluctuations_are_one_of_the_components(model_with):
    signal = model_with(radio="galaxies").run(log10_L_radio=25)
    b = signal.coefficients(Z)
    parts = {
        (p, q): (b[p] * b[q])[:, None] * signal.component_power(Z, K, p, q) for p in b for q in b
    }
    power = signal.Delta2_21(Z, K, "none")
    np.testing.assert_allclose(sum(parts.values()), power, rtol=2e-3)
    assert (parts["T_radio", "T_radio"] / power).max() > 0.3


def test_responses_are_the_derivatives_of_the_signal(model_with):
    """In the dark ages nothing is approximated, so finite differences must agree."""
    signal = model_with(collisions=True, radio="uniform").run(log10_A_radio=-2)
    gas, step = signal._at([60.0, 90.0, 150.0]).mean().gas, 1e-3

    def T21(density=1.0, heat=0.0, radio=0.0):
        unlit = copy.copy(gas.unlit)
        unlit.T_0, unlit.n_H, unlit.T_b = unlit.T_0 * density, unlit.n_H * density, unlit.T_b + heat
        excess = gas.T_r - unlit.T_cmb + radio
        return Gas(unlit, signal._history.xrays(), gas.J_alpha, gas.x_e, gas.x_HI, excess).T21

    np.testing.assert_allclose((T21(density=1 + step) - T21()) / step, gas.b_gas, rtol=2e-3)
    np.testing.assert_allclose((T21(heat=step) - T21()) / step, gas.b_T, rtol=5e-3)
    np.testing.assert_allclose((T21(radio=step) - T21()) / step, gas.b_T_r, rtol=2e-3)


def test_collision_rates_follow_the_published_fit():
    T = np.array([20.0, 50.0, 200.0, 1000.0])
    x_c, _ = collisional_coupling(np.ones(4), np.zeros(4), T, np.ones(4))
    kuhlen = 3.1e-11 * T**0.357 * np.exp(-32 / T)  # Kuhlen, Madau & Montgomery 2006
    np.testing.assert_allclose(x_c * 2.85e-15 / 0.0682, kuhlen, rtol=0.08)


def test_dark_ages_trough(model, model_with):
    signal, z = model_with(collisions=True).run(), np.arange(30.0, 201.0)
    T21 = signal.T21(z)
    assert T21.min() == pytest.approx(-40, abs=2.5) and z[T21.argmin()] == pytest.approx(85, abs=6)
    assert np.abs(np.diff(T21, 3)).max() < 0.05  # no step where heating or the stars begin
    np.testing.assert_allclose(signal.T21([10, 13, 16]), model.run().T21([10, 13, 16]), rtol=5e-3)
    with pytest.raises(InputError, match="collisions: true"):
        model.run().T21(85)


def test_dark_ages_power_matches_the_baryons_of_class(model_with):
    """Integrate the gas temperature's perturbation, driven by CLASS's own δ_b(k, z)."""
    model, k = model_with(collisions=True), np.array([0.05, 0.3, 1.0])
    background, z = model.cosmology.background, np.geomspace(601, 51, 250) - 1
    settings = {"output": "dTk", "z_max_pk": 700, "P_k_max_1/Mpc": 2}
    with class_run(dict(model.cosmology.settings) | settings) as run:
        tables = [run.get_transfer(each) for each in [*z, 0.0]]
    ln_k = np.log(tables[0]["k (h/Mpc)"] * background.h)
    today = np.interp(np.log(k), ln_k, tables[-1]["d_m"])
    delta = np.array([np.interp(np.log(k), ln_k, t["d_b"]) for t in tables[:-1]]) / today

    middle = (z[1:] + z[:-1]) / 2
    x_e, T_cmb = background.x_e(middle), background.T_cmb(middle)
    compton = (
        4.9147e-22 * T_cmb**4 * x_e / (1 + background.x_He + x_e) * T_cmb / background.T_b(middle)
    )
    relative = np.zeros(3)
    for damping, growth in zip(
        compton * background.dt_dz(middle) * -np.diff(z), np.diff(delta, axis=0), strict=True
    ):
        relative = relative * np.exp(-damping) + 2 / 3 * growth * np.exp(-damping / 2)

    signal = model.run(N_alpha=0)
    gas = signal._at(50.0).mean().gas
    expected = (
        gas.b_gas * delta[-1] + gas.b_T * gas.T_k * relative
    ) ** 2 * model.cosmology.matter.Delta2_today(k)
    np.testing.assert_allclose(signal.Delta2_21(50, k, "none")[0], expected, rtol=0.05)


def test_extensions_from_yaml(model_with):
    options = FEATURES["all"][0]
    request = {"T21": {"z": [85.0]}, "radio_excess": {"nu": [78.0]}}
    params = {"log10_eps_star_III": -3, "log10_A_radio": -1, "J21_z15": None, "T21_z85": None}
    run = get_model(minimal(params, options, {"asking": asking(request)}))
    derived = run.logposterior([40.0], as_dict=True)["derived"]
    signal = model_with(**options).run(log10_L_X=40, log10_eps_star_III=-3, log10_A_radio=-1)
    assert [derived["J21_z15"], derived["T21_z85"]] == pytest.approx(
        [*signal.J21(15), *signal.T21(85)], rel=1e-3
    )
    np.testing.assert_allclose(
        run.provider.get_radio_excess([78.0]), signal.radio_excess(78), rtol=1e-3
    )


def test_radio_bound():
    info = minimal({"log10_A_radio": {"prior": {"min": -9, "max": 4}}}, {"radio": "uniform"})
    info["likelihood"] = {"zeus21_infer.likelihoods.RadioBackground": None}
    run = get_model(info)
    nu, T, error = np.loadtxt(
        ROOT / "likelihoods/backgrounds/data/radio_background.csv", delimiter=",", skiprows=4
    ).T
    for log10_A in (-8, 2.5, 3):
        excess = 2.7255 * 10**log10_A * (nu / 78) ** -2.6
        expected = norm.logcdf(T, 2.7255 + excess, error).sum()
        assert run.loglike({"log10_L_X": 40, "log10_A_radio": log10_A})[0] == pytest.approx(
            expected
        )
    # The data follow Dowell & Taylor's fit, 30.4 K (ν/310 MHz)^−2.58, which is A = 390.
    np.testing.assert_allclose((T - 2.7255)[1:7], 30.4 * (nu[1:7] / 310) ** -2.58, rtol=0.2)
