"""The patchy kSZ: its integrals, its spectrum of electrons, and its likelihood."""

import numpy as np
import pytest
from cobaya.log import LoggedError
from scipy.stats import norm

from zeus21_infer import Cosmology, InputError, Model
from zeus21_infer.fluctuations._momentum import NODES, RESULTS, transverse_power
from zeus21_infer.processes import _patchy_ksz as ksz

from .reference import benchmark
from .surveys import alone, run_with

HALOES = {"preset": "physical", "refine": False}


@pytest.fixture(scope="module")
def physical(cosmology):
    return Model(cosmology, **HALOES)


def test_the_momentum_against_a_direct_sum(cosmology):
    def P(k):
        return 2 * np.pi**2 * cosmology.matter.Delta2_today(k.ravel()).reshape(k.shape) / k**3

    def P_ee(k):
        return 3000 / (1 + (k / 0.2) ** 3)

    def b(k):
        return 0.5 / (1 + k)

    to_Delta2 = NODES**3 / (2 * np.pi**2)
    ours = transverse_power(P(NODES) * to_Delta2, P_ee(NODES) * to_Delta2, b(NODES))
    mu, weights = np.polynomial.legendre.leggauss(300)
    wave = np.geomspace(1e-3, 15, 1200)[:, None]
    for k, found in list(zip(RESULTS, ours, strict=True))[6::6]:
        q = np.sqrt(k**2 + wave**2 - 2 * k * wave * mu)
        terms = (1 - mu**2) * P(wave) * (P_ee(q) / wave**2 - b(q) * b(wave) * P(q) / q**2)
        direct = np.trapezoid(wave[:, 0] ** 2 * (terms @ weights), wave[:, 0]) / (2 * np.pi) ** 2
        assert found == pytest.approx(direct, rel=0.01)


def test_the_spectrum_of_gorces_electrons():
    checks = benchmark("ionized_gas")
    ell, cosmology = np.array([1050.0, 2050, 3000, 5050]), Cosmology.from_class(**checks.OF_GORCE)
    np.testing.assert_allclose(
        checks.gorce_spectrum(ell, cosmology), [0.84, 1.22, 1.16, 0.90], 0.03
    )


def test_the_shells_are_enough(physical, monkeypatch):
    signals = [physical.run(log10_f_esc=f) for f in (-1.3, -0.4)]
    usual, shells = [signal.patchy_kSZ([1000, 3000, 8000]) for signal in signals], ksz.shells
    monkeypatch.setattr(ksz, "shells", lambda z_min, count: shells(z_min, 3 * count))
    np.testing.assert_allclose(usual, [s.patchy_kSZ([1000, 3000, 8000]) for s in signals], 0.01)


def test_electrons_are_the_gas_less_its_neutral_part(cosmology):
    """With hot gas and no line depth, T21 is the neutral density times a constant."""
    options = {"saturated_spin": True, "self_absorption": False, "thomson_damping": False}
    signal, z, k = Model(cosmology, **HALOES, **options, collisions=False).run(), 7.0, [0.05, 0.3]
    T_0 = signal.T21(z) / (1 - signal.photon_budget(z)["ionizing"])

    def power(*fields):
        return signal.component_power(z, k, *fields, linear=True)

    expected = power("delta") - 2 * power("delta", "T21") / T_0 + power("T21") / T_0**2
    np.testing.assert_allclose(power("electrons"), expected, rtol=0.01)
    after = [signal.component_power(4.5, k, name, linear=True) for name in ("electrons", "delta")]
    np.testing.assert_allclose(*after)


def test_bad_requests(physical, model):
    with pytest.raises(InputError, match="needs the bubbles of fluctuations: haloes"):
        model.run().patchy_kSZ(3000)
    for arguments in ([50], [30_000], [np.nan], [3000, 2.0]):
        with pytest.raises(InputError, match=r"ell|z_min"):
            physical.run().patchy_kSZ(*arguments)


def test_the_likelihood(physical):
    signal = physical.run()
    patchy, duration = signal.patchy_kSZ(3000)[0], signal.Delta_z_25_75
    own = {"value": 4.0, "error": 0.3}
    both = {"datasets": {"spt3g": None, "act_dr6": None}}
    run = run_with({"KineticSZ": both}, {"D3000_patchy": None}, **HALOES)
    found = run.logposterior([])
    assert found.derived[0] == pytest.approx(patchy, rel=1e-3)
    expected = norm.logcdf(1.75, patchy, 0.86) - (1.96 * duration / 4.4) ** 2 / 2
    assert found.loglike == pytest.approx(expected, rel=2e-3)
    run = run_with({"KineticSZ": {"datasets": {"mine": own}, "late_time": [2, 0.4]}}, **HALOES)
    assert run.logposterior([]).loglike == pytest.approx(-((patchy - 2) ** 2) / 0.5, rel=5e-3)


def test_spts_analyses_share_its_maps(caplog):
    alone("KineticSZ", datasets=["spt3g", "act_dr6"])
    assert "may share" not in caplog.text
    alone("KineticSZ", datasets=["spt3g", "reichardt2021"])
    assert "may share SPT's maps" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"datasets": "spt"}, "spt3g"),
        ({"datasets": {"mine": {"value": 2}}}, "both 'value' and 'error'"),
        ({"datasets": {"mine": {"value": 2, "error": 0}}}, "error"),
        ({"late_time": 2}, "mean, error"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(LoggedError, match=message):
        alone("KineticSZ", **options)
