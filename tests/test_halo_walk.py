"""The bubbles of `fluctuations: haloes`, against random walks and the photon count."""

import numpy as np
import pytest
from scipy.integrate import quad

from zeus21_infer.fluctuations.cells.scales import chance_below
from zeus21_infer.fluctuations.cells.series import Martingale
from zeus21_infer.fluctuations.cells.walk import Walk, unabsorbed
from zeus21_infer.prediction._stages.paper_model import ionizing_bias

Z = np.array([5.5, 6, 6.5, 7, 8, 9, 11, 14])


@pytest.fixture(scope="module")
def haloes(model_with):
    return model_with(fluctuations="haloes")


@pytest.mark.parametrize("depth", [1e-9, 0.3, 2.0, 15.0])
def test_the_unabsorbed_share_is_the_mean_transmission(depth):
    mean, _ = quad(lambda x: 3 * x**2 * np.exp(-depth * x), 0, 1)
    assert unabsorbed(np.array([depth]), 1.0)[0] == pytest.approx(mean, rel=1e-9)


@pytest.mark.parametrize("count", [0.3, 1.2])
def test_the_walk_matches_random_walks(haloes, count):
    scales, bias = haloes.clustering.cells.scales, 1.1
    reach = np.append(unabsorbed(scales.R[:-1], 30.0), 1.0)
    photons = count * np.exp(bias * scales.u[:, None] - bias**2 / 2)
    walk = Walk(scales, photons, reach, photon_loss=True)
    field = Martingale(scales, walk.neutral, walk.expected(1 - photons))

    rng = np.random.default_rng(0)
    steps = rng.standard_normal((1_000_000, len(scales.S))) * np.diff(scales.S, prepend=0) ** 0.5
    delta = steps.cumsum(axis=1)
    # For lognormal photons each barrier is closed.
    barriers = (bias**2 * scales.S / 2 - np.log(count * reach)) / (bias * scales.S**0.5)
    margins = barriers + scales.lags - delta / scales.S**0.5
    stays = (rng.random(delta.shape) < chance_below(margins, scales.calibration.scatter)).all(
        axis=1
    )
    neutral = stays * (1 - count * np.exp(bias * delta[:, -1] - bias**2 / 2))

    assert field.mean[0] == pytest.approx(neutral.mean(), abs=0.002)
    linear = field.coefficients[0, :, 0] @ (delta / scales.S**0.5).T
    np.testing.assert_allclose(
        (neutral - neutral.mean() - linear) @ steps / len(steps), 0, atol=6e-4
    )
    shared = np.minimum.outer(scales.S, scales.S) / np.outer(scales.S, scales.S) ** 0.5
    series = sum(a[:, 0] @ shared**n @ a[:, 0] for n, a in enumerate(field.coefficients, start=1))
    assert series + field.leftover(field).sum() == pytest.approx(neutral.var(), rel=0.01)


def test_without_absorption_every_photon_ionizes(haloes, model):
    signal = haloes.run(mean_free_path=np.inf, log10_L_X=30)
    counted = model.run(log10_L_X=30)
    np.testing.assert_allclose(signal.photon_budget(Z)["ionizing"], counted.Q(Z), atol=0.003)
    assert signal.tau_e == pytest.approx(counted.tau_e, rel=0.003)


def test_large_scales_respond_as_the_photons_do(model_with):
    signal = model_with(fluctuations="haloes", fixed_x_e=1e-6).run(
        mean_free_path=np.inf, log10_L_X=46, N_alpha=1e7
    )
    # In hot gas T21 ∝ (1 + δ)(1 − N), and the photons per atom N follow their Lagrangian bias.
    z, at = np.array([7.0, 8, 10]), signal._at([7.0, 8, 10])
    tables, history = signal._tables, signal._history
    by_time = ionizing_bias(tables, history.sources(), history.photons())
    bias = np.interp(-z, -tables.geometry.reionization.z, by_time)
    count, growth = sum(signal.photon_budget(z).values()), at.observers.unlit.growth
    response = (
        at.spectra().linear_amplitude("T21", np.array([0.005]))[:, 0] / at.observers.unlit.T_0
    )
    # Photons are conserved over the whole sky, and so only nearly in each large region.
    np.testing.assert_allclose((1 - count) * growth - response, count * bias, rtol=0.1)


@pytest.mark.parametrize("photon_loss", [False, True])
def test_absorbed_and_lost_photons_are_kept_apart(model_with, photon_loss):
    model = model_with(fluctuations="haloes", photon_loss=photon_loss, ionization="cumulative")
    photons = {"N_ion": 2000.0, "log10_L_X": 30}
    count = model_with(ionization="cumulative").run(**photons | {"N_ion": 1}).Q(Z) * 2000
    near, far = (model.run(mean_free_path=length, **photons) for length in (10, np.inf))
    during = (near.x_HI(Z) > 0.05) & (far.x_HI(Z) > 0.05) & (count > 0.2)
    assert during.sum() >= 2
    for signal in near, far:
        budget = signal.photon_budget(Z)
        np.testing.assert_allclose(sum(budget.values()), count, rtol=1e-3)
        lost = budget["lost"][during] / count[during]
        assert lost.min() > 0.03 if photon_loss else abs(lost).max() < 0.005
    assert np.all(near.photon_budget(Z)["absorbed"][during] > 0.01 * count[during])
    assert abs(far.photon_budget(Z)["absorbed"]).max() < 1e-9
    assert np.all(near.x_HI(Z)[during] > far.x_HI(Z)[during])


def test_tau_counts_by_mass_and_x_HI_by_volume(haloes):
    signal, background = haloes.run(), haloes.cosmology.background
    z = np.linspace(4, 35, 2000)
    by_mass = 1 - signal.x_e(z) - signal.photon_budget(z)["ionizing"]
    assert 0.04 < (signal.x_HI(z) - by_mass).max() < 0.12
    assert signal.x_HI(signal.z_reion_mid)[0] == pytest.approx(0.5, abs=0.003)

    def depth(z, x_HI):
        electrons = background.n_H(z) * (1 + background.x_He) * (1 - x_HI)
        return 2.998e10 * 6.652e-25 * np.trapezoid(electrons * background.dt_dz(z), z)

    late, helium = np.linspace(0, 4, 400), np.linspace(0, 3, 400)
    expected = depth(z, by_mass) + depth(late, 0) + depth(helium, 1 / (1 + background.x_He))
    assert signal.tau_e == pytest.approx(expected, rel=0.003)


def test_recombinations_delay_the_bubbles(haloes):
    ends = [haloes.run(clumping=C).z_reion_mid for C in (0, 3, 10)]
    assert ends[0] > ends[1] + 0.2 > ends[2] + 0.6
