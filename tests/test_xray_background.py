"""Today's X-ray background, and its likelihood."""

import numpy as np
import pytest
from cobaya.log import LoggedError
from scipy.integrate import cumulative_trapezoid, quad
from scipy.optimize import brentq
from scipy.stats import norm

from zeus21_infer import InputError, Model
from zeus21_infer.constants import C_LIGHT, MPC
from zeus21_infer.radiation.xrays import E_HEI, E_HI, cross_section

from .surveys import alone, run_with

LOW, HIGH = np.array([0.5, 1, 2, 8, 20]), np.array([2, 2, 8, 24, 50])
PER_SQUARE_DEGREE = (np.pi / 180) ** 2 / (4 * np.pi)


def steady(haloes, params):
    """One that makes an SFRD of 0.01 [(1+z)/5]⁻³ M☉/yr/Mpc³."""
    in_mass = np.exp(-(np.log(haloes.M / 1e7) ** 2))
    return 0.01 * ((1 + haloes.z) / 5) ** -3 * in_mass / (haloes.counts @ in_mass)[:, None]


@pytest.mark.parametrize("alpha", [-2.0, -0.5, 0.5])
@pytest.mark.parametrize("z_min", [4, 7.3])
def test_a_power_law_in_a_transparent_universe(cosmology, alpha, z_min):
    """With H = H₅ [(1+z)/5]^1.5, I = (c/4π H₅) ρ₅ L(E₁, E₂) 5^4.5 [(1+z)^p/p], p = α − 4.5."""
    model = Model(cosmology, sfr=steady)
    signal = model.run(alpha_X=alpha, E_fold_X=np.inf, log10_L_X=40, log10_M_turn=5, E0_X=500)
    p, q = alpha - 4.5, alpha + 1
    band = 1e40 * (HIGH**q - LOW**q) / (2**q - 0.5**q)
    z_typical = np.array([(1 + z_min) * p / (p + 1) - 1])  # Λ and radiation change H by under 1%
    H_5 = cosmology.background.H(z_typical)[0] * (5 / (1 + z_typical[0])) ** 1.5
    sfrd = signal.sfrd(4)[0] / MPC**3
    expected = PER_SQUARE_DEGREE * C_LIGHT / H_5 * sfrd * band * 5**4.5
    expected *= (51**p - (1 + z_min) ** p) / p
    ours = signal.xray_background(LOW, HIGH, z_min=z_min, transparent=True)
    np.testing.assert_allclose(ours, expected, rtol=5e-3)


@pytest.mark.parametrize("band", [(0.1, 0.3), (1, 2), (8, 24)])
def test_absorption_and_the_cut_off_match_a_direct_integral(model, band):
    signal, background = model.run(E0_X=700, alpha_X=-0.7), model.cosmology.background
    z, E = np.linspace(3, 35, 3201), np.geomspace(*band, 400)[:, None] * 1e3
    emitted, lit = E * (1 + z), z >= 4 - 1e-9
    x_HI = np.where(lit, signal.x_HI(z.clip(4)), 0)
    neutral = cross_section(emitted, E_HI) + background.x_He * cross_section(emitted, E_HEI)
    # Verner et al. 1996 for He II.
    y = emitted / 1.720
    ion = 1.369e-14 * (y - 1) ** 2 * y ** (2.963 / 2 - 5.5) * (1 + np.sqrt(y / 32.88)) ** -2.963
    opacity = background.n_H(z) * (x_HI * neutral + (1 - x_HI) * background.x_He * ion)
    tau = cumulative_trapezoid(opacity * C_LIGHT * background.dt_dz(z), z, initial=0)
    dL_dE = 3e40 * emitted**-0.7 / quad(lambda e: e**-0.7, 700, 2000)[0] * (emitted > 700)
    dL_dE *= np.exp(-np.maximum(emitted - 1e4, 0) / 3e4)
    by_z = np.trapezoid(dL_dE * np.exp(-tau), emitted, axis=0)[lit] * signal.sfrd(z[lit])
    by_z *= C_LIGHT / background.H(z[lit]) / (1 + z[lit]) ** 2 / MPC**3
    expected = PER_SQUARE_DEGREE * np.trapezoid(by_z, z[lit])
    assert signal.xray_background(*band)[0] == pytest.approx(expected, rel=5e-3, abs=0)


def test_a_tabulated_spectrum_has_its_own_cut_off(cosmology, model, tmp_path):
    E = np.geomspace(100, 1e5, 50)
    np.savetxt(tmp_path / "sed.csv", np.c_[E, 1 / E], delimiter=",", header="E [eV], dL/dE")
    ours = Model(cosmology, xray_sed=tmp_path / "sed.csv").run().xray_background(LOW, HIGH)
    uncut = model.run(E_fold_X=np.inf).xray_background(LOW, HIGH)
    np.testing.assert_allclose(ours[:3], uncut[:3], rtol=5e-3)
    assert ours[-1] == 0


def test_every_population_shines_and_the_cut_off_heats_nothing(model, model_with):
    dark_pop2 = model_with(pop3=True).run(log10_L_X=20)
    assert dark_pop2.xray_background(1, 2)[0] > 1e10 * model.run(log10_L_X=20).xray_background(1, 2)
    np.testing.assert_array_equal(model.run(E_fold_X=1e3).T_k(10), model.run().T_k(10))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((2, 1), "above E_min"), ((500, 2000), "500 keV"), (([1, 2], [3, 4, 5]), "each band")],
)
def test_bad_bands_are_refused(model, arguments, message):
    with pytest.raises(InputError, match=message):
        model.run().xray_background(*arguments)


def test_the_background_is_a_ceiling():
    run = run_with({"XrayBackground": {"z_min": 6, "theory_error": 0.1}}, {"log10_L_X": (36, 44)})
    assert run.loglike([36], return_derived=False) == pytest.approx(norm.logcdf(2), abs=1e-4)
    loglike = run.loglike([42.3], return_derived=False)
    ours = run.provider.get_xray_background([1, 2], [2, 8], z_min=6)
    pulls = ([1.04e-12, 3.4e-12] - ours) / np.hypot([1.4e-13, 1.7e-12], 0.1 * ours)
    assert loglike < -3 and loglike == pytest.approx(norm.logcdf(pulls).sum())


def test_a_mock_ceiling_gives_back_its_input():
    """Each band's likelihood falls through ½ at the luminosity that made it."""
    run = run_with(
        {"XrayBackground": {"mock": {"params": {"log10_L_X": 41.7}}}}, {"log10_L_X": (36, 44)}
    )
    edge = brentq(lambda x: run.loglike([x], return_derived=False) - 2 * np.log(0.5), 38, 43)
    assert edge == pytest.approx(41.7, abs=1e-6)


def test_other_units_and_the_uncertain_set(caplog):
    table = {"E_min [eV]": [8000], "E_max [eV]": [24000], "I [erg/cm2/s/sr]": ["6.01e-8 ± 1.4e-9"]}
    sets = alone("XrayBackground", datasets={"mine": {"file": table}, "harrison2016": None}).sets
    for column in ("E_min", "E_max", "intensity", "error"):
        ours, bundled = (getattr(bands, column)[0] for bands in sets.values())
        assert ours == pytest.approx(bundled, rel=0.01, abs=0)
    assert "harrison2016: this set rests on one copy" in caplog.text


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"intensity": [1.04], "error": [0.14]}, "outshines"),
        ({"intensity": [1e-12]}, "needs a positive error"),
        ({"intensity": [">1e-12"], "error": [1e-13]}, "no ceiling"),
        ({"E_max": [0.5], "intensity": [1e-12], "error": [1e-13]}, "above E_min"),
        ({"E_max": [2000], "intensity": [1e-12], "error": [1e-13]}, "outside"),
    ],
)
def test_bad_tables_are_refused(columns, message):
    with pytest.raises(LoggedError, match=message):
        alone("XrayBackground", datasets={"mine": {"file": {"E_min": [1], "E_max": [2]} | columns}})


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        ("ERG/CM2/S/DEG2", 1),
        ("erg s^-1 cm^-2 per square degree", 1),
        ("erg/cm²/s/arcmin²", 3600),
        ("W/m2/steradian", 1e3 * (np.pi / 180) ** 2),
        ("keV/cm2/s/sr", 1.602177e-9 * (np.pi / 180) ** 2),
    ],
)
def test_spellings_of_the_unit(unit, factor):
    table = {"E_min": [1], "E_max": [2], f"I [{unit}]": [1e-12 / factor], "error": [1e-13 / factor]}
    (bands,) = alone("XrayBackground", datasets={"mine": {"file": table}}).sets.values()
    np.testing.assert_allclose([bands.intensity, bands.error], [[1e-12], [1e-13]], rtol=1e-6)
