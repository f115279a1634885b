"""Pop III stars, with Lyman-Werner and streaming-velocity feedback."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.signal import argrelmax

from zeus21_infer import InputError, Model
from zeus21_infer.cosmology.boltzmann import class_run

from .reference import ZEUS21, K, Z, outputs
from .test_options import write_xrays


@pytest.fixture(scope="module")
def pop3(model_with):
    return model_with(pop3=True)


@pytest.mark.parametrize(
    ("name", "params"), [("pop3", {}), ("pop3_no_feedback", {"A_LW": 0, "A_vcb": 0})]
)
def test_matches_zeus21(model_with, name, params):
    signal = model_with(preset="zeus21", pop3=True).run(**params)
    z, theirs = ZEUS21[name]["z"], ZEUS21[name]["precisionboost_1"]
    for history in ("sfrd_III", "J21"):
        np.testing.assert_allclose(getattr(signal, history)(z), theirs[history], rtol=0.05)
    # Its default grids ionize 8% more than its own finer ones, which it has only without Pop III.
    coarse, fine = (1 - ZEUS21["fiducial"][f"precisionboost_{n}"]["x_HI"][3] for n in (1, 4))
    converged = 1 - (1 - np.array(theirs["x_HI"])) * fine / coarse
    np.testing.assert_allclose(signal.x_HI(z), converged, atol=0.01)
    alone = 1 - model_with(preset="zeus21").run().x_HI(z[0])[0]
    gain = (1 - signal.x_HI(z[0])[0]) / alone
    assert gain == pytest.approx((1 - theirs["x_HI"][0]) / coarse, rel=0.05)
    np.testing.assert_allclose(signal.T21(z), theirs["T21"], atol=-0.1 * min(theirs["T21"]))
    assert np.median(np.abs(signal.Delta2_21(z, K) / theirs["Delta2_21"]["0.6"] - 1)) < 0.2


@pytest.mark.parametrize("params", [{}, {"A_LW": 10, "beta_LW": 1.2, "log10_eps_star_III": -1}])
def test_sfrd_is_consistent_with_its_own_light(pop3, params):
    """Brute-force integrals over mass, streaming speed and the light cone close the loop."""
    signal, background, z = pop3.run(**params), pop3.cosmology.background, 18.0
    p = signal.params
    z_shell = np.linspace(z, 1.04 * (1 + z) - 1, 50)
    photons = 6200 * signal.sfrd(z_shell) + (12900 - 6200) * signal.sfrd_III(z_shell)
    per_sfrd = 1.98841e33 / 3.15576e7 / 3.08568e24**2 * 11.9 * 1.60218e-12 / (1.67262e-24 * 5.8e14)
    J21 = (
        (1 + z) ** 2
        / (4 * np.pi)
        * np.trapezoid(photons, background.distance(z_shell))
        * per_sfrd
        / 1e-21
    )
    assert signal.J21(z)[0] == pytest.approx(J21, rel=2e-3)

    haloes = pop3.clustering.haloes_at(np.array([z]), np.geomspace(1e5, 1e10, 600))
    supply = (haloes.counts * haloes.exponential_accretion * np.exp(-haloes.M / haloes.M_atom))[0]
    M_mol = 3.3e7 * (1 + z) ** -1.5 * (1 + p["A_LW"] * J21 ** p["beta_LW"])

    def at_speed(v):
        maxwell = 3 * np.sqrt(6 / np.pi) * v**2 * np.exp(-1.5 * v**2)
        return maxwell * supply @ np.exp(-M_mol * (1 + v) ** 1.8 / haloes.M)

    expected = 10 ** p["log10_eps_star_III"] * quad(at_speed, 0, 5)[0]
    assert signal.sfrd_III(z)[0] == pytest.approx(expected, rel=5e-3)


def test_lyman_werner_light_lowers_the_bias_most_on_large_scales(pop3):
    signal, R, z = pop3.run(log10_eps_star=-10), np.array([2.0, 3000.0]), 20.0
    below, above = np.array([signal.conditional_sfrd(z, each, [-1e-4, 1e-4])[0] for each in R]).T
    kept = signal.gamma_R(z, R)[0] / (np.log(above / below) / 2e-4)
    # A uniform change of efficiency is damped by the same loop as a very large overdensity.
    brighter = pop3.run(log10_eps_star=-10, log10_eps_star_III=-2.49)
    response = np.log10(brighter.sfrd_III(z) / signal.sfrd_III(z))[0] / 0.01
    assert kept[1] == pytest.approx(response, rel=0.02) and response < 0.85
    # A small region keeps a little under 97%, since 9% of its density is shared with its horizon,
    # and feels the same loop.
    assert kept[0] == pytest.approx(1 / (1 + 0.087 * (1 / response - 1)), abs=0.002)


def test_streaming_velocity_and_its_acoustic_wiggles(pop3):
    assert pop3.run().sigma_v == pytest.approx(29.2, rel=0.01)
    k = np.geomspace(1e-3, 300, 3000)
    variance = np.trapezoid(pop3.clustering.streaming.Delta2_eta(k), np.log(k))
    assert variance == pytest.approx(2 / 3, rel=0.01)  # of χ²/3, with three degrees of freedom

    k = np.linspace(0.03, 0.2, 400)
    signal = pop3.run()
    added = (signal.Delta2_21(22, k) - signal.Delta2_21(22, k, linear=True))[0]
    peaks = k[argrelmax(added)[0]]
    with class_run(pop3.cosmology.settings, "thermodynamics") as run:
        assert np.diff(peaks[:3]).mean() == pytest.approx(2 * np.pi / run.rs_drag(), rel=0.06)
    still = pop3.run(A_vcb=0)
    smooth = (still.Delta2_21(22, k) - still.Delta2_21(22, k, linear=True))[0]
    assert len(argrelmax(smooth)[0]) == 0


def test_mean_speed_gives_fewer_stars_than_the_average(pop3, model_with):
    at_mean = model_with(pop3=True, streaming="mean_speed")
    assert 0.9 < at_mean.run().sfrd_III(20)[0] / pop3.run().sfrd_III(20)[0] < 0.97
    np.testing.assert_allclose(at_mean.run(A_vcb=0).sfrd(Z), pop3.run(A_vcb=0).sfrd(Z), rtol=1e-6)


def test_pop3_enters_the_galaxy_counts_reionization_and_bubbles(model_with):
    with_them = model_with(pop3=True, bubbles=True).run(log10_eps_star_III=-1)
    without = model_with(bubbles=True).run()
    assert with_them.UVLF(12, -10.5)[0] > 1.2 * without.UVLF(12, -10.5)[0]
    assert with_them.tau_e > 1.1 * without.tau_e
    assert with_them.component_power(15, 0.2, "x_HI") > 5 * without.component_power(15, 0.2, "x_HI")


def test_pop3_has_its_own_spectra(pop3, tmp_path):
    tabulated = Model(pop3.cosmology, pop3=True, xray_sed_III=write_xrays(tmp_path / "x.csv", -2.5))
    np.testing.assert_allclose(tabulated.run().T_k(Z), pop3.run(alpha_X_III=-2.5).T_k(Z), rtol=1e-3)
    # By z = 15 Pop II makes most of the X-rays, and leaves this 4.8%. So dim those.
    assert tabulated.run(log10_L_X=40).T_k(15) > 1.05 * pop3.run(log10_L_X=40).T_k(15)
    (tmp_path / "soft.csv").write_text("energy [eV],photons\n10,1\n11,1\n11.1,0\n14,0\n")
    soft = Model(pop3.cosmology, pop3=True, lyman_sed_III=tmp_path / "soft.csv")
    assert outputs(soft.run())["x_alpha"][-1] > 1.2 * pop3.run().x_alpha(Z)[-1]
    assert list(soft.run().results(15, 0.1).inputs.files) == ["lyman_sed_III"]


def test_its_parameters_need_the_option(model):
    with pytest.raises(InputError, match="A_LW needs the option pop3: true"):
        model.run(A_LW=1)
