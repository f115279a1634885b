"""Every option and preset changes the model, and changes it as it should."""

import re
from dataclasses import fields

import numpy as np
import pytest
from cobaya import get_model
from scipy.integrate import quad

from zeus21_infer import InputError, Model, Zeus21
from zeus21_infer.haloes.mass_functions import ShethTormen, yung
from zeus21_infer.igm import coupling
from zeus21_infer.processes.all_inputs import OPTIONAL_PARAMETERS, PARAMETERS, Options

from .reference import ROOT, ZEUS21, K, Z, misses, outputs, prior_draws
from .test_robustness import assert_sane
from .test_theory import minimal

CHANGES = {
    "preset": [
        "munoz2023",
        "zeus21",
        "21cmfast",
        "21cmfast_legacy",
        "21cmfast_haloes",
        "21cmfast3",
    ],
    "matter_power": ["eisenstein_hu", "class_today"],
    "mass_function": ["yung"],
    "mass_window": ["sharp_k"],
    "hmf_A": [0.353],
    "hmf_a": [0.85],
    "hmf_p": [0.175],
    "delta_c": [1.6],
    "conditional_hmf": ["press_schechter", "moving_barrier"],
    "sfr": ["eps", "park"],
    "turnover": ["sharp", "duty"],
    "bubbles": [True],
    "recombinations": ["subgrid"],
    "fluctuations": ["haloes"],
    "photon_loss": [True],
    "hot_spots": [3.0],
    "uneven_heating": [True],
    "largest_halo": [1e10],
    "thomson_damping": [True],
    "lyman_lines": [True],
    "lyman_alpha_scattering": [True],
    "xray_metallicity": [True],
    "reionization_feedback": [True],
    "atomic_mass": ["virial"],
    "sampled_hmf_a": [0.6],
    "deposition": ["furlanetto_stoever"],
    "self_absorption": [True],
    "euler_step": [0.02],
    "x_e_factor": [0.5],
    "dust": [False],
    "uv_scatter": ["mean", "bursts"],
    "pop3": [True],
    "radio": ["uniform", "galaxies"],
    "collisions": [True],
    "lyman_alpha_heating": [True],
    "cmb_heating": [True],
    "R_inner": [1.0],
    "R_outer": [200.0],
    "xray_opacity": ["step"],
    "xrays_through_bubbles": [True],
    "xray_threshold": ["observed"],
    "S_alpha": ["closed_form"],
    "coupling_constant": [1.66e11],
    "tau_GP_atoms": ["all"],
    "fixed_x_e": [2e-4],
    "T_b_factor": [0.95],
    "adiabatic_from": [35.0],
    "ionization": ["cumulative"],
    "rsd": ["none", "line_of_sight", 0.3],
    "window": ["top_hat", "gaussian"],
    "nonlinear": [False],
    "lognormal_density": [True],
    "eulerian_normalisation": [False],
}
TESTED_ELSEWHERE = {
    "accuracy",
    "xray_sed",
    "lyman_sed",
    "streaming",
    "atomic_floor",
    "shot_noise",
    "baryon_lag",
    "xray_sed_III",
    "lyman_sed_III",
    "cmb_heating_rate",
    "heating",
    "populations",
    "radio_background",
    "radio_luminosity",
    "lines",
    "halo_bias",
    "saturated_spin",
    "displacements",
    "photon_spreading",
    "unbounded_shot_noise",
    "refine",
    "yields",
    "yields_III",
    "upper_turnover",
    "galaxy_scatter",
    "sampled_above",
    "strongest_feedback",
    "LW_horizon",
    "cell_size",
    "largest_bubble",
    "keep_photons",
    "deposition_table",
    "scatters_on",
    "transfer_function",
    "dark_matter",
}
EACH_CHANGE = [(name, value) for name, values in CHANGES.items() for value in values]


def everything(signal):
    return np.concatenate(
        [signal.T21(Z), signal.Delta2_21(Z, K).ravel(), signal.UVLF(6, [-21, -13])]
    )


def test_every_option_is_tested_documented_and_offered_to_yaml():
    names = {field.name for field in fields(Options)}
    assert names == CHANGES.keys() | TESTED_ELSEWHERE
    assert names <= Zeus21.get_defaults().keys()
    pages = "".join(
        (ROOT / "docs" / page).read_text() for page in ("reference.md", "imitations.md")
    )
    documented = set(re.findall(r"`(\w+)`", pages))
    assert names.union(PARAMETERS, *OPTIONAL_PARAMETERS.values()) <= documented


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("name", "value"), EACH_CHANGE)
def test_each_option_matters_and_holds_across_the_priors(model, name, value):
    changed = Model(model.cosmology, **{name: value})
    assert np.abs(everything(changed.run()) / everything(model.run()) - 1).max() > 5e-3
    for params in prior_draws(100, seed=4):
        assert_sane(changed.run(**params))


def test_an_option_beside_a_preset_wins(model_with):
    model = model_with(preset="21cmfast3", window="shell")
    assert (model.options.window, model.options.sfr) == ("shell", "park")
    assert (model.run().params["N_alpha"], model.run(N_alpha=5e3).params["N_alpha"]) == (11000, 5e3)


def test_linear_theory_is_the_linear_term(model, model_with):
    linear = model_with(nonlinear=False).run().Delta2_21(Z, K)
    np.testing.assert_array_equal(linear, model.run().Delta2_21(Z, K, linear=True))


def test_lognormal_density_is_the_exponential_of_its_correlation(model_with):
    model = model_with(lognormal_density=True)
    signal, shells = model.run(), model.clustering.correlations
    r = shells.r[20:80:10]
    xi = shells.rho[0, 20:80:10] * (shells.sigma[0] * model.cosmology.background.growth(7.0)) ** 2
    added = signal.correlation(7, r, "delta") - signal.correlation(7, r, "delta", linear=True)
    np.testing.assert_allclose(added[0], np.expm1(xi) - xi, rtol=1e-3)


def test_eulerian_normalisation_scales_each_shell(model, model_with):
    on, off = model.run(), model_with(eulerian_normalisation=False).run()
    ratio = on.shell_contribution(12, 3, "J_alpha") / off.shell_contribution(12, 3, "J_alpha")
    phi = 1 + (on.gamma_R(12, 3) - 1) * on.sigma_R(12, 3) ** 2
    np.testing.assert_allclose(ratio, phi, rtol=2e-3)


def test_gamma_is_rescaled(model):
    z, R = np.array([9.0, 20.0]), np.array([3.0, 40.0])
    scaled = model.run(gamma_scale=0.7, gamma_slope_R=0.1, gamma_slope_z=-0.5).gamma_R(z, R)
    factor = 0.7 * np.outer(((1 + z) / 16) ** -0.5, (R / 10) ** 0.1)
    np.testing.assert_allclose(scaled, factor * model.run().gamma_R(z, R), rtol=1e-3)
    unbiased = model.run(gamma_scale=0)
    assert unbiased.component_power(z, K, "x_alpha").max() == 0


@pytest.mark.parametrize("log10_M_turn", [8.0, 8.37, 9.61])
def test_sharp_turnover_starts_the_integral_there(model_with, log10_M_turn):
    model = model_with(turnover="sharp", sfr="park")
    haloes = model.clustering.haloes_at(np.array([8.0, 16.0]), np.logspace(log10_M_turn, 14, 3000))
    sfr = haloes.f_b * np.minimum(0.1 * (haloes.M / 1e10) ** 0.5, 1) * haloes.M * haloes.H / 0.5
    sfrd = model.run(log10_M_turn=log10_M_turn).sfrd([8, 16])
    np.testing.assert_allclose(sfrd, (sfr * haloes.counts).sum(axis=1), rtol=5e-3)


def test_mass_functions():
    # Sheth-Tormen's amplitude is the one that puts all mass in haloes.
    assert quad(lambda s: ShethTormen()(s, 0) / s, 0.05, np.inf)[0] == pytest.approx(1, abs=2e-3)
    # Yung et al.'s coefficients at z = 10: A = 0.14024, a = 1.03063, b = 4.36189, c = 1.15101.
    expected = 0.14024 * ((0.5 / 4.36189) ** -1.03063 + 1) * np.exp(-1.15101 / 0.25)
    assert yung(np.array(0.5), np.array(10.0)) == pytest.approx(expected, rel=1e-4)


def test_closed_form_correction(model_with):
    closed, iterated = (
        model_with(S_alpha=name).run(log10_L_X=20) for name in ("closed_form", "iterative")
    )
    inverse_T, background = 1 / closed.T_k(Z), closed.cosmology.background
    tau = coupling.gunn_peterson_depth(background, Z) * (1 - closed.x_e(Z))
    s0, s1 = coupling.hirata_correction(inverse_T, tau)
    expected = np.exp(-0.803 * inverse_T ** (2 / 3) * (1e-6 * tau) ** (1 / 3)) / (
        s0 + s1 / iterated.T_S(Z)
    )
    np.testing.assert_allclose(closed.x_alpha(Z) / iterated.x_alpha(Z), expected, rtol=1e-9)


def test_step_opacity_absorbs_the_same_energy(model, model_with):
    soft = {"E0_X": 100, "alpha_X": -3}
    step = model_with(xray_opacity="step").run(**soft).T_k(10)
    np.testing.assert_allclose(step, model.run(**soft).T_k(10), rtol=0.05)


@pytest.mark.parametrize("name", ["fiducial", "cold", "soft_xrays", "eps_accretion"])
def test_zeus21_preset_matches_zeus21(model_with, name):
    case = ZEUS21[name]
    signal = model_with(preset="zeus21", **case["options"]).run(**case["params"])
    fine = case["precisionboost_4"]
    # Zeus21 takes T_b from CLASS with reionization on, which shows in cold gas below z = 9.
    rows = Z >= 9 if name == "cold" else Z > 0
    for history in ("T_k", "x_alpha", "sfrd", "x_HI"):
        np.testing.assert_allclose(
            getattr(signal, history)(Z)[rows], np.array(fine[history])[rows], rtol=0.03
        )
    assert np.abs(signal.T21(Z) - fine["T21"])[rows].max() < 0.03 * np.abs(fine["T21"]).max()
    assert signal.tau_e == pytest.approx(fine["tau_e"], rel=0.03)
    ratio = signal.Delta2_21(Z, K) / case["precisionboost_1"]["Delta2_21"]["0.6"]
    assert np.median(np.abs(ratio - 1)[:, (K >= 0.05) & (K <= 0.5)]) < 0.1


def test_the_papers_statements(model_with):
    signal = model_with(preset="munoz2023").run()
    assert signal.x_alpha(21)[0] < 0.1 < signal.x_alpha(18)[0]
    assert signal.z_trough == pytest.approx(15, abs=1.5)
    assert signal.T21_trough == pytest.approx(-90, rel=0.2)
    assert signal.T21(10)[0] > 0
    gain = signal.Delta2_21(17, [0.2, 0.5]) / signal.Delta2_21(17, [0.2, 0.5], linear=True)
    assert np.all((gain > 1.1) & (gain < 2.2))
    assert signal.z_reion_end == pytest.approx(5.3, abs=0.4)


def write_xrays(path, alpha=-1.0):
    energy = np.geomspace(0.05, 10, 7)
    rows = [f"{E:.10g},{3 * E**alpha:.10g}" for E in energy]
    path.write_text("\n".join(["Energy [keV],Luminosity", *rows[::-1]]))
    return path


def test_tabulated_power_laws_equal_the_built_in_ones(model, tmp_path):
    alpha, beta, limit = 3.288091e15 * np.array([3 / 4, 8 / 9, 1])
    rows = ["frequency [Hz] \t photons"]
    for low, high, slope, share in (alpha, beta, 0.14, 0.68), (beta * (1 + 1e-9), limit, -8, 0.32):
        norm = share * (slope + 1) / low / ((high / low) ** (slope + 1) - 1)
        rows += [f"{nu:.12e}\t{norm * (nu / low) ** slope:.10e}" for nu in (low, high)]
    (tmp_path / "uv.txt").write_text("\n".join(rows))
    xrays = write_xrays(tmp_path / "x.csv", -1.7)
    tabulated = Model(model.cosmology, xray_sed=xrays, lyman_sed=tmp_path / "uv.txt")
    built_in = model.run(E0_X=333, alpha_X=-1.7)
    np.testing.assert_allclose(everything(tabulated.run(E0_X=333)), everything(built_in), rtol=2e-3)

    (tmp_path / "flat.csv").write_text("energy (eV),photons\n10,1\n14,1\n")
    flat = Model(model.cosmology, lyman_sed=tmp_path / "flat.csv")
    assert abs(flat.run().x_alpha(15)[0] / model.run().x_alpha(15)[0] - 1) > 0.05


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("energy,luminosity\n100,1\n3000,1", "give the unit"),
        ("energy [eV],luminosity\n0.1,1\n10,1", "covers 0.1 to 10 eV"),
        ("energy [eV],luminosity\n100,1\n3000,-1", "line 3.*negative"),
        ("energy [eV],luminosity\n100,1\n100,2\n3000,1", "appears twice"),
        ("energy [eV],luminosity\n100,0\n3000,0", "is zero from"),
    ],
)
def test_bad_spectra_are_refused(model, tmp_path, text, message):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        Model(model.cosmology, xray_sed=tmp_path / "x.csv")


OWN_PHYSICS = """
import numpy as np

def park(haloes, params, *, boost=1.0):
    f_star = np.minimum(0.1 * (haloes.M / 1e10) ** params["alpha_star"], 1)
    return boost * haloes.f_b * f_star * haloes.M * haloes.H / 0.5

def press_schechter(sigma, z):
    return np.sqrt(2 / np.pi) * 1.686 / sigma * np.exp(-0.5 * (1.686 / sigma) ** 2)

def broken(haloes, params):
    return -haloes.M
"""


def test_own_physics_from_yaml(model_with, tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(OWN_PHYSICS)
    monkeypatch.chdir(tmp_path)
    options = {"sfr": "mine:park", "mass_function": "mine.py:press_schechter", "hmf_a": 1}
    run = get_model(minimal({"boost": {"prior": {"min": 0.5, "max": 3}}}, options))
    run.add_requirements({"signal": None})
    run.logposterior({"log10_L_X": 40, "boost": 2.0})
    built_in = model_with(sfr="park", hmf_a=1, hmf_p=0, hmf_A=0.5).run(log10_L_X=40, t_star=0.25)
    assert misses(outputs(run.provider.get_signal()), outputs(built_in)) == {}


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("mine:prak", "Did you mean 'park'"),
        ("yours:park", "cannot import 'yours'"),
        ("mine:broken", "negative"),
    ],
)
def test_faults_in_own_physics_are_named(model, tmp_path, monkeypatch, reference, message):
    (tmp_path / "mine.py").write_text(OWN_PHYSICS)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        Model(model.cosmology, sfr=reference).run().T21(10)
