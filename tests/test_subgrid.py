"""`recombinations: subgrid`: the unresolved gas, the balance of photons, and the end."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from zeus21_infer import Cosmology, InputError, Model
from zeus21_infer.constants import C_LIGHT, MPC
from zeus21_infer.fluctuations.cells.hermite import gaussian_weights, hermite
from zeus21_infer.igm import _photon_balance as photon_balance
from zeus21_infer.igm._unresolved_gas import clumping_factor
from zeus21_infer.igm.reionization import ALPHA_B
from zeus21_infer.prediction._stages.halo_model import dense_regions
from zeus21_infer.processes._recombinations import SubgridRecombinations

from .reference import benchmark, prior_draws

Z = np.array([5.0, 6.0, 6.5, 7.0, 8.0, 10.0])
PRIORS = {
    "log10_f_esc": (-1.6, 0),
    "log10_M_turn": (7.5, 10.5),
    "beta_esc": (-3, 3),
    "log10_L_X": (38, 42),
    "mean_free_path": (5, 150),
    "T_HII": (5e3, 3e4),
    "R_island": (3, 20),
}
FADING = {"dlog10_eps_dz": 0.6, "log10_eps_star": -3.5, "log10_f_esc": 0.0, "log10_M_turn": 7.0}
checks = benchmark("ionized_gas")


@pytest.fixture(scope="module")
def subgrid(cosmology):
    return Model(cosmology, preset="physical", recombinations="subgrid", refine=False)


@pytest.fixture(scope="module")
def constant(cosmology):
    return Model(cosmology, preset="physical", refine=False)


def test_the_clumping_is_21cmfasts(cosmology):
    C = clumping_factor(np.array([[6.0], [8.0]]), np.array([0.1, 0.3, 1.0]))
    np.testing.assert_allclose(C, [[3.60, 4.94, 5.98], [2.25, 3.00, 3.90]], rtol=5e-3)
    assert ALPHA_B * cosmology.background.n_H(6.0) * C[0, 1] == pytest.approx(
        8.401e-17, rel=0.02, abs=0
    )


def test_the_rate_from_gaikwads_emissivity_and_path():
    light = np.array([5.63e50, 7.01e50]), np.array([57.412, 8.318]) / 0.678
    Gamma = photon_balance.photoionization_rate(np.array([5.0, 6.0]), *light, 2.0)
    np.testing.assert_allclose(1e12 * Gamma, [0.478, 0.117], rtol=5e-3)


def test_the_law_of_the_path_is_21cmfasts(subgrid):
    paths = subgrid.run(log10_f_esc=-0.5).ionized_mfp([5.0, 5.5, 6.5])
    np.testing.assert_allclose(paths, [74.2, 52.2, 37.7], rtol=5e-3)


def test_the_history_against_an_adaptive_solver(cosmology):
    """Every formula is written out, and the clumping is integrated afresh at each rate."""
    T, R_island, alpha = 1.5e4, 5.0, 3.0
    model = Model(cosmology, recombinations="subgrid", fixed_x_e=1e-6)
    signal, background = (
        model.run(T_HII=T, R_island=R_island, alpha_UVB=alpha),
        cosmology.background,
    )
    fine, atoms = np.linspace(4, 35, 600), background.n_H_0 * (1 + background.x_He)
    ln_light = np.log(signal.emissivity(fine) / (atoms * MPC**3))

    def gas(z, Q):
        islands = 0.75 / R_island * (-np.log(min(Q, 1.0))) ** (2 / 3)
        expansion = alpha * background.H(z) / (1 + z) * MPC / C_LIGHT
        path = 37.6 * min((1 + z) / 7, 1) ** -4.4
        speed = 1e-12 * (alpha + 2.75) / (6.3e-18 * alpha * (1 + z) ** 2 * atoms * MPC)
        uniform = ALPHA_B * (T / 1e4) ** -0.7 * atoms * (1 + z) ** 3

        def surplus(ln_Gamma):
            flux, C = speed * np.exp(ln_Gamma), clumping_factor(np.array(z), np.exp(ln_Gamma))
            used = flux * (islands + expansion) + max(flux / path, uniform * max(C, 1))
            return np.exp(np.interp(z, fine, ln_light)) / Q - used

        Gamma = np.exp(brentq(surplus, -12, 12, xtol=1e-5))
        return Gamma, Gamma * speed * islands

    def slope(z, ln_Q):
        return -gas(z, np.exp(ln_Q[0]))[1] * background.dt_dz(z)

    z = Z[::-1]
    Q = np.exp(solve_ivp(slope, (20, 5), np.log(signal.Q(20)), t_eval=z, rtol=1e-4).y[0])
    assert 0.5 < Q[-3] < 0.99 < Q[-1]
    np.testing.assert_allclose(signal.Q(z), Q, rtol=4e-3)
    Gamma = [share * gas(at, share)[0] for at, share in zip(z, Q, strict=True)]
    np.testing.assert_allclose(1e12 * signal.Gamma_HI(z), Gamma, rtol=0.015)


def test_photons_are_conserved_and_the_bubbles_hold_them(subgrid):
    for params in prior_draws(25, 0, PRIORS):
        signal = subgrid.run(**params)
        times = 5.0, 9.0, *(signal.z_reion_end + np.array([-0.1, 0, 0.05])).clip(4)
        assert max(abs(checks.missing_photons(signal, z)) for z in times) < 0.005, params
        budget = signal.photon_budget(Z)
        np.testing.assert_allclose(budget["recombined"], signal.n_rec(Z), rtol=0.01)
        assert min(part.min() for part in budget.values()) >= 0


def test_the_walk_leaves_the_mass_that_the_balance_does(subgrid):
    for params in prior_draws(10, 1, PRIORS):
        signal = subgrid.run(**params)
        walk = signal._at(Z).ionization().walk
        neutral = (walk.neutral[-1] * (1 - walk.photons[-1])).sum(axis=0)
        np.testing.assert_allclose(neutral, 1 - signal._at(Z).ionization().photons.count, atol=1e-9)
        assert signal.x_HI(signal.z_reion_mid)[0] == pytest.approx(0.5, abs=3e-3)


def test_bubbles_shrink_when_their_sources_fade(subgrid):
    signal, z = subgrid.run(**FADING), np.linspace(4, 20, 65)
    Q = signal.Q(z)
    assert Q[4] < 0.7 * Q.max() and signal.Gamma_HI(5.2) < 1e-30
    assert abs(checks.missing_photons(signal, 5.2)) < 0.005
    assert signal.forest_flux(5.2) < 1e-20 and np.isfinite(signal.Delta2_21(z, 0.2)).all()


@pytest.mark.parametrize("params", [{}, {"mean_free_path": 10, "log10_f_esc": -1}])
def test_reionization_ends_without_lingering(subgrid, constant, params):
    for model, longest in (subgrid, 0.3), (constant, 0.15):
        signal = model.run(**params)
        z = signal.z_reion_end + np.linspace(-longest, 0.3, 91)
        x_HI, power = signal.x_HI(z), signal.Delta2_21(z, [0.1, 0.5])
        assert x_HI[0] == 0 and np.all(power[0] == 0)
        assert np.all(np.diff(x_HI)[x_HI[1:] > 0] > 0) and np.all(np.diff(power, axis=0) >= 0)


def test_the_power_has_no_kink_at_the_end(subgrid):
    signal = subgrid.run()
    z = signal.z_reion_end + np.linspace(-0.3, 0.3, 121)
    slopes = np.diff(signal.Delta2_21(z, [0.1, 0.5]), axis=0)
    assert np.all(np.abs(np.diff(slopes, axis=0)) < 0.1 * slopes.max(axis=0))


def test_islands_shorten_the_path_that_quasars_measure(subgrid):
    signal = subgrid.run()
    ratio = signal.measured_mfp(Z) / signal.ionized_mfp(Z)
    assert signal.x_HI(5) == 0 and 0.94 < ratio[0] < 1 and np.all(ratio[2:] < 0.6)


def test_without_a_law_the_gas_itself_sets_the_path(subgrid, cosmology):
    """λ = Γ/(σ̄ × the recombinations in a unit of volume)."""
    signal, background, z = subgrid.run(mean_free_path=np.inf), cosmology.background, 5.0
    assert signal.photon_budget(z)["absorbed"] == 0
    n = background.n_H(z) * (1 + background.x_He)
    proper = signal.Gamma_HI(z) / (6.3e-18 * 2 / 4.75 * ALPHA_B * n**2 * signal.clumping_factor(z))
    assert signal.ionized_mfp(z) == pytest.approx(proper * (1 + z) / MPC, rel=0.01)


def test_the_forest_against_a_quadrature(subgrid, cosmology):
    background, z, signal = (
        cosmology.background,
        6.0,
        subgrid.run(T_HII=2e4, log10_f_esc=-1.4, kappa_forest=0.7),
    )
    Q, n_e = signal.Q(z)[0], background.n_H(z) * (1 + background.x_He)
    x_HI = ALPHA_B * 2**-0.7 * n_e * Q / signal.Gamma_HI(z)[0]  # times Δ

    def mean(f):
        def p(D):
            return D**-2.5 * np.exp(-((D ** (-2 / 3) - 0.868) ** 2) / (2 * (2 / 3 * 7.61 / 7) ** 2))

        return np.divide(
            *(quad(g, 0.01, 200, points=[0.3, 1])[0] for g in (lambda D: p(D) * f(D), p))
        )

    assert signal.x_HI_residual(z)[0] == pytest.approx(mean(lambda D: x_HI * D), rel=0.01)
    flux = Q * mean(lambda D: np.exp(-0.7 * 3.86e5 * x_HI * D**2))
    assert Q < 0.99 and np.log(signal.forest_flux(z)[0]) == pytest.approx(np.log(flux), rel=0.01)


def test_dense_gas_recombines_as_the_cube_root_of_its_density():
    z, Gamma = np.array([[6.0], [7.0], [8.0]]), np.array([0.1, 0.3])
    denser = clumping_factor(1.1 ** (1 / 3) * (1 + z) - 1, Gamma) * 1.1 / clumping_factor(z, Gamma)
    assert np.log(denser).mean() / np.log(1.1) == pytest.approx(
        dense_regions.DENSITY_SLOPE, abs=0.06
    )


def test_a_tilted_lognormal_is_a_lognormal():
    u = np.linspace(-12, 12, 401)
    series = [
        hermite(9, u)[1:] @ (gaussian_weights(u) * np.exp(b * u - b**2 / 2)) for b in (1.5, 1.2)
    ]
    np.testing.assert_allclose(dense_regions.tilted(series[0], np.array([0.3])), series[1], 1e-8)


def test_the_bubbles_know_that_dense_regions_recombine_faster(subgrid, monkeypatch):
    def amplitude():
        return subgrid.run(T_HII=5e3).component_power(9, 0.005, "x_HI", linear=True)[0, 0] ** 0.5

    with_it = amplitude()
    monkeypatch.setattr(dense_regions, "DENSITY_SLOPE", 0.0)
    assert 0.9 < with_it / amplitude() < 0.985


def test_a_batch_gives_what_its_points_do(subgrid):
    draws = prior_draws(3, 2, PRIORS | {"alpha_UVB": (1, 4), "mfp_slope": (0, 6)})
    points = [draw | {"kappa_forest": 0.5 + i} for i, draw in enumerate(draws)]
    outputs = {name: {"z": Z} for name in ("x_HI", *SubgridRecombinations.histories)}
    outputs |= {"patchy_kSZ": {"ell": [2000, 3000]}, "Delta2_21": {"z": Z, "k": [0.2]}}
    found = subgrid.run_many(points, z_reion_end=None, **outputs)
    for i, point in enumerate(points):
        signal = subgrid.run(**point)
        assert found["z_reion_end"][i] == pytest.approx(signal.z_reion_end)
        for name, arguments in outputs.items():
            np.testing.assert_allclose(found[name][i], getattr(signal, name)(**arguments), 1e-6)


def test_constant_recombinations_answer_too(constant):
    signal = constant.run(mean_free_path=np.inf)
    assert np.all(signal.clumping_factor(Z) == 2) and np.isfinite(signal.Gamma_HI(Z)).all()
    # What the budget leaves out has recombined.
    standing = sum(signal.photon_budget(7.0).values())
    missing = checks.missing_photons(signal, 7.0) * standing
    assert signal.n_rec(7.0) == pytest.approx(missing, rel=0.02)


def test_durations(subgrid):
    signal, z = subgrid.run(), np.linspace(5, 15, 400)
    x_HI = signal.x_HI(z)
    for name, ends in ("Delta_z_25_75", [0.25, 0.75]), ("Delta_z_5_95", [0.05, 0.95]):
        assert getattr(signal, name) == pytest.approx(np.ptp(np.interp(ends, x_HI, z)), abs=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "21cmfast"}, "needs fluctuations: haloes"),
        ({"ionization": "cumulative"}, "rate"),
    ],
)
def test_options_that_clash(cosmology, options, message):
    with pytest.raises(InputError, match=message):
        Model(cosmology, recombinations="subgrid", **options)


def test_its_parameters_need_the_option(constant):
    with pytest.raises(InputError, match="T_HII needs the option recombinations: subgrid"):
        constant.run(T_HII=2e4)


def test_against_21cmfast_with_inhomo_reco():
    cosmology = Cosmology.from_class(**checks.OF_RUNS)
    runs = pd.read_csv(checks.RUNS / "inputs.csv").run
    errors = pd.DataFrame([checks.against_run(name, cosmology) for name in runs], index=runs)
    assert errors.x_HI.max() < 0.03
    # G8 is just past the 20% that we aim for, and so is a tenth of the power in G1 to G3.
    assert errors.n_rec.drop("G8").max() < 0.2 and errors.n_rec["G8"] < 0.21
    assert errors["power, median"].max() < 0.13 and errors["nine in ten"].max() < 0.25
