"""Heating terms against direct integration, CLASS and 21cmFAST: means and fluctuations."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import constants as si
from scipy.integrate import solve_ivp

from zeus21_infer import Model, UnphysicalModel
from zeus21_infer.constants import K_BOLTZMANN
from zeus21_infer.igm.adiabatic import compton_rate
from zeus21_infer.processes.cmb_heating import meiksin, venumadhav
from zeus21_infer.processes.lyman_alpha_heating import heating_efficiencies, lyman_alpha_heating

from .reference import benchmark, prior_draws
from .test_robustness import assert_sane

BOTH = {"lyman_alpha_heating": True, "cmb_heating": True}
Z, K = np.array([8.0, 10, 12, 14, 17, 22]), np.array([0.03, 0.1, 0.5, 1.0])
NO_STARS = {"log10_eps_star": -10}
EACH_MODEL = pytest.mark.parametrize("fluctuations", ["lognormal", "haloes"])


def integrated(background, warming, z, start, delta=0.0):
    """T_k of gas whose density today would be 1 + `delta`, under warming(z, T, density) in K/s."""

    def slope(ln_a, T):
        now = np.expm1(-np.array([ln_a]))
        contrast = delta * background.growth(now)
        compression = contrast * background.growth_rate(now) / (1 + contrast)
        compton = compton_rate(background, now) * (background.T_cmb(now) - T)
        heat = compton + warming(now, T, 1 + contrast)
        return (2 / 3 * compression - 2) * T + heat / background.H(now)

    first, times = background.T_b(np.array([start])), -np.log1p(z[::-1])
    span = -np.log1p(start), times[-1]
    return solve_ivp(slope, span, first, "LSODA", times, rtol=1e-8, atol=1e-10).y[0, ::-1]


def dark_matter_cooling(n, T):
    """K/s: stiff at z < 40, steep in T, and in proportion to the density."""
    return -3e-12 * n * (T - 1.0) * (T / 10) ** -1.5


@pytest.mark.parametrize(
    "warming",
    [lambda n, T: 2e-15 + 0 * T, lambda n, T: 1e-13 * n**0.5 / T**0.5, dark_matter_cooling],
    ids=["constant", "weaker when warm", "stiff cooling"],
)
def test_temperature_and_adiabatic_index_follow_a_direct_integration(cosmology, warming):
    def term(gas, params):
        return 1.5 * K_BOLTZMANN * warming(gas.n_H, gas.T_k)

    def in_patch(delta):
        def rate(z, T, density):
            return warming(background.n_H(z) * density, T)

        return integrated(background, rate, z, 800.0, delta)

    background, z = cosmology.background, np.array([8.0, 15, 30, 60, 150])
    signal = Model(cosmology, heating=term, collisions=True).run(**NO_STARS)
    mean = in_patch(0.0)
    assert np.abs(mean / background.T_b(z) - 1).max() > 0.5
    np.testing.assert_allclose(signal.T_k(z), mean, rtol=5e-3)
    c_T = (in_patch(0.01) - in_patch(-0.01)) / (0.02 * background.growth(z) * mean)
    np.testing.assert_allclose(signal.c_T(z), c_T, atol=0.01)


def test_the_built_in_terms_follow_a_direct_integration(model_with):
    """In SI units, from the public outputs of a model that has only the light."""
    params, nodes = {"log10_L_X": 30}, np.linspace(7, 35, 300)
    signal = model_with(**BOTH).run(**params)
    background, at = signal.cosmology.background, signal._history.terms().history.gas
    light = {name: getattr(at, name) for name in ("J_continuum", "J_injected")}
    np.testing.assert_allclose(
        sum(light.values())[:54], signal._at(at.z[:54]).mean().gas.J_alpha, 1e-12
    )
    T_S = signal.T_S(nodes)

    def warming(z, T, density):
        if z[0] > 35:
            return 0.0
        spin, H, n_H = np.interp(z, nodes, T_S), background.H(z), background.n_H(z)
        J = [np.exp(np.interp(z, at.z[:54], np.log(each[:54]))) for each in light.values()]
        tau_GP = 1.342881e-7 * n_H / H
        joules = 1e-7 * np.sum(np.multiply(heating_efficiencies(T, spin, tau_GP), J), axis=0)
        lyman_alpha = 4 * np.pi * H / 1215.67e-8 * joules / n_H
        tau = 3 / (32 * np.pi) * 21.106**3 * 2.85e-15 * 0.0682 / spin * n_H / H
        cmb = 0.75 * si.h * 1420.406e6 * 2.85e-15 * (background.T_cmb(z) / spin - 1)
        return (lyman_alpha - cmb * np.expm1(-tau) / tau) / (1.5 * si.k * (1 + background.x_He))

    expected = integrated(background, warming, Z, 60.0)
    assert expected[0] > 3 * background.T_b(Z)[0]
    np.testing.assert_allclose(signal.T_k(Z), expected, rtol=0.01)


@pytest.mark.parametrize(
    ("options", "function"),
    [
        ({"lyman_alpha_heating": True}, lyman_alpha_heating),
        ({"cmb_heating": True}, venumadhav),
        ({"cmb_heating": True, "cmb_heating_rate": "meiksin"}, meiksin),
    ],
    ids=["lyman_alpha", "venumadhav", "meiksin"],
)
def test_a_stack_of_states_gives_the_responses_of_one_at_a_time(cosmology, options, function):
    def unstacked(gas, params):
        assert gas.z.ndim == 1 and gas.T_k.shape == gas.n_H.shape == gas.z.shape
        return function(gas, params)

    shared = {"radio": "galaxies", "collisions": True, "self_absorption": True}
    models = Model(cosmology, **options, **shared), Model(cosmology, heating=unstacked, **shared)
    for log10_L_X in 36, 39, 40, 42:
        ours, theirs = (model.run(log10_L_X=log10_L_X)._history.terms() for model in models)
        np.testing.assert_allclose(
            ours.history.gas.T_k[:60], theirs.history.gas.T_k[:60], rtol=1e-10
        )
        rounding = 1e-10 * theirs.history.gas.T_k.max()  # of a finite difference, K
        for name in "n_H", "J_continuum", "J_injected", "T_r", "Gamma_X", "sfrd":
            found, expected = ours.history.response(name), theirs.history.response(name)
            np.testing.assert_allclose(found[:60], expected[:60], rtol=1e-4, atol=rounding)
        np.testing.assert_allclose(ours.shells, theirs.shells, rtol=1e-4, atol=rounding)


def test_the_first_columns_of_the_propagator_need_no_others(model_with):
    history = model_with(**BOTH).run()._history.terms().history
    to_z, lit = history.grid.interpolation(np.array([6.0, 20, 34.9, 100])), history.grid.lit
    np.testing.assert_allclose(history.propagator(to_z, lit), history.propagator(to_z)[:, :lit])


def test_the_continuum_is_the_light_from_below_lyman_beta(cosmology, tmp_path):
    def shares(rows):
        (sed := tmp_path / "sed.csv").write_text(f"energy [eV],photons\n{rows}")
        gas = Model(cosmology, lyman_sed=sed, **BOTH).run()._history.terms().history.gas
        return gas.J_continuum[:40] / gas.J_alpha[:40]

    np.testing.assert_allclose(shares("10,1\n12,1\n12.05,0\n14,0"), 1, atol=1e-9)
    np.testing.assert_allclose(shares("10,0\n12.1,0\n12.2,1\n14,1"), 0, atol=1e-9)


@EACH_MODEL
def test_a_term_that_repeats_the_xrays_heat_doubles_them(cosmology, fluctuations):
    """The two share no step after Γ, in the mean, the linear term, the series or the shot noise."""

    def xrays_again(gas, params):
        return gas.x_e**0.225 * gas.Gamma_X

    options = {"fluctuations": fluctuations, "shot_noise": fluctuations == "haloes"}
    options |= {"fixed_x_e": 2e-4, "bubbles": True, "pop3": True}
    single = dict.fromkeys(["log10_L_X", "log10_L_X_III"], 40.0)
    ours = Model(cosmology, heating=xrays_again, **options).run(**single)
    doubled = Model(cosmology, **options).run(**dict.fromkeys(single, 40 + np.log10(2)))
    np.testing.assert_allclose(ours.T_k(Z), doubled.T_k(Z), rtol=1e-3)
    np.testing.assert_allclose(ours.c_T(Z), doubled.c_T(Z), rtol=1e-3)
    np.testing.assert_allclose(ours.T21(Z), doubled.T21(Z), atol=0.05)
    np.testing.assert_allclose(ours.Delta2_21(Z, K), doubled.Delta2_21(Z, K), rtol=0.01)


@EACH_MODEL
def test_heat_from_lyman_alpha_remembers_its_fluctuations(cosmology, fluctuations):
    """δT = (1+z)² ∫ dt c δJ_α/(1+z′)², for a term that warms the gas at the rate c J_α."""
    model = Model(
        cosmology,
        heating=lambda gas, params: 1.5 * K_BOLTZMANN * 1e-7 * gas.J_alpha,
        fluctuations=fluctuations,
    )
    signal, past = model.run(log10_L_X=30), np.linspace(12, 35, 150)

    def per_density(name, z):
        today = signal.component_power(z, K, "delta", linear=True)
        growth = cosmology.background.growth(z)[:, None]
        return signal.component_power(z, K, name, "delta", linear=True) / today * growth

    weights = cosmology.background.dt_dz(past) * (13 / (1 + past)) ** 2
    expected = np.trapezoid(1e-7 * per_density("J_alpha", past) * weights[:, None], past, axis=0)
    np.testing.assert_allclose(per_density("T_added", past[:1])[0], expected, rtol=0.02)


@EACH_MODEL
def test_a_thermostat_erases_the_fluctuations_of_the_temperature(
    cosmology, model_with, fluctuations
):
    def thermostat(gas, params):
        return 1e6 * gas.H * K_BOLTZMANN * (15 - gas.T_k)

    signal = Model(cosmology, heating=thermostat, fluctuations=fluctuations).run()
    free = model_with(fluctuations=fluctuations).run()
    np.testing.assert_allclose(signal.T_k(Z), 15, rtol=0.02)
    power, before = (s.component_power(Z, 0.01, "T_k", linear=True) for s in (signal, free))
    # A uniform field keeps up to 6% of the density's contrast in the halo model's cells.
    assert np.all(power < {"lognormal": 1e-4, "haloes": 1e-2}[fluctuations] * before)


@EACH_MODEL
def test_a_term_that_gives_nothing_changes_nothing(cosmology, model_with, fluctuations):
    signal = Model(cosmology, heating=lambda gas, params: 0, fluctuations=fluctuations).run()
    plain = model_with(fluctuations=fluctuations).run()
    np.testing.assert_allclose(signal.T21(Z), plain.T21(Z), rtol=1e-12)
    np.testing.assert_allclose(signal.Delta2_21(Z, K), plain.Delta2_21(Z, K), rtol=1e-8)


def test_lyman_alpha_from_a_term_couples_the_spins(cosmology):
    """Each photon redshifts out of the line in 1/(H ν_α) per hertz, so J = c n rate/(4π H ν_α)."""
    model = Model(cosmology, heating=lambda gas, params: {"lyman_alpha": 1e-18})
    gas, background = model.run(**NO_STARS, N_alpha=0)._at(Z).mean().gas, cosmology.background
    atoms = background.n_H(Z) * (1 + background.x_He)
    flux = 100 * si.c * atoms * 1e-18 / (4 * np.pi * background.H(Z) * 2.46607e15)
    np.testing.assert_allclose(gas.J_alpha, flux, rtol=1e-4)
    assert np.all(gas.T21 < -1)


def test_decaying_dark_matter_matches_class(cosmology):
    heating = benchmark("heating")
    model = Model(cosmology, heating=heating.manuals_decay(), collisions=True)
    T_k, x_e = heating.against_class(model, 26.5)
    np.testing.assert_allclose(T_k, 1, atol=0.01)
    np.testing.assert_allclose(x_e, 1, atol=0.025)
    ionized, plain = model.run(log10_lifetime=25), model.run(log10_lifetime=35)
    assert ionized.tau_e > plain.tau_e + 0.01 and ionized.x_HI(15) < 0.95


def test_both_terms_match_21cmfast():
    errors = benchmark("heating").against_21cmfast()
    assert errors["T_k"] < 0.02 and errors["T21"] < 0.02 and errors["later"] < 0.1


def test_cmb_heating_is_absorption_less_emission():
    gas = SimpleNamespace(T_r=50.0, T_S=8.0, tau_21=np.array(1e-6), f_HI=1.0)
    energy = si.h * 1420.406e6
    upper = 1 / (1 + np.exp(energy / si.k / gas.T_S) / 3)
    occupation = 1 / np.expm1(energy / si.k / gas.T_r)
    net_rate = 2.85e-15 * (3 * (1 - upper) * occupation - upper * (1 + occupation))
    assert venumadhav(gas, {}) / (1e7 * energy * net_rate) == pytest.approx(1, rel=0.005)


@pytest.mark.parametrize("z", [10, 20])
def test_the_recoil_heats_on_meiksins_time(z):
    """His abstract gives 1e27 s/(1+z), to one figure."""
    gas = SimpleNamespace(T_r=2.7255 * (1 + z), T_k=10.0, f_HI=1.0)
    assert 1.5 * K_BOLTZMANN * gas.T_k / meiksin(gas, {}) * (1 + z) == pytest.approx(1e27, rel=0.5)


def test_the_presets_say_that_their_cmb_heating_is_negligible(cosmology, caplog):
    assert Model(cosmology, cmb_heating=True).options["cmb_heating_rate"] == "venumadhav"
    assert not caplog.text
    Model(cosmology, preset="21cmfast", cmb_heating=True)
    assert "set cmb_heating_rate: venumadhav" in caplog.text


def test_gas_that_freezes_is_rejected_only_from_then_on(cosmology):
    model = Model(cosmology, heating=lambda gas, params: -1e-31 * (gas.z < 30))
    assert 0.45 < model.run(**NO_STARS).T_k(22) < cosmology.background.T_b(22.0)
    with pytest.raises(
        UnphysicalModel, match="absolute zero near z = .*<lambda> of option heating"
    ):
        model.run(**NO_STARS).T_k(8)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "options",
    [{"fluctuations": "haloes", "shot_noise": True, "radio": "both"}, {"preset": "21cmfast"}],
    ids=["haloes", "21cmfast"],
)
def test_both_terms_hold_across_the_priors(model_with, options, caplog):
    model = model_with(**BOTH, **options, cmb_heating_rate="venumadhav")
    for params in prior_draws(30, seed=14):
        assert_sane(model.run(**params))
    assert "abruptly" not in caplog.text


@EACH_MODEL
def test_the_grids_have_converged(model_with, fluctuations):
    coarse, fine = (
        model_with(**BOTH, fluctuations=fluctuations, accuracy=accuracy).run(log10_L_X=38)
        for accuracy in (1, 2)
    )
    np.testing.assert_allclose(coarse.T_k(Z), fine.T_k(Z), rtol=1e-3)
    np.testing.assert_allclose(coarse.Delta2_21(Z, K), fine.Delta2_21(Z, K), rtol=0.02)


@EACH_MODEL
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_runaway_cooling_keeps_the_times_before_it(cosmology, fluctuations):
    def warming(z, T, density):
        return -2.4e-13 * cosmology.background.n_H(z) * (T / 10) ** -0.5

    def millicharged(gas, params):
        return 1.5 * K_BOLTZMANN * warming(gas.z, gas.T_k, 1.0)

    model = Model(cosmology, heating=millicharged, fluctuations=fluctuations)
    signal, z = model.run(**NO_STARS), np.array([17.0, 20, 30])
    assert_sane(model.run(log10_L_X=36), z)
    expected = integrated(cosmology.background, warming, z, 800.0)
    np.testing.assert_allclose(signal.T_k(z), expected, rtol=0.01)
    with pytest.raises(UnphysicalModel, match="absolute zero near z = .*millicharged"):
        signal.T_k(5)


@pytest.mark.parametrize(("width", "warns"), [(1.0, False), (0.1, True)])
def test_a_burst_that_the_grid_cannot_resolve_warns(cosmology, caplog, width, warns):
    def burst(gas, params):
        profile = np.exp(-(((gas.z - 20) / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
        return 1.5 * K_BOLTZMANN * 100 * gas.H * (1 + gas.z) * profile

    T_k = Model(cosmology, heating=burst).run(**NO_STARS).T_k(14)[0]
    assert ("burst of option heating changes abruptly near z = 20" in caplog.text) == warns
    assert warns or T_k - cosmology.background.T_b(14.0) == pytest.approx(100 / 1.4**2, rel=0.02)
