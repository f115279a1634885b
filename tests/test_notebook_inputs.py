"""Whatever a notebook holds gives the answer that plain floats give, or is refused."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy import units as u
from astropy.cosmology import Planck18
from astropy.cosmology.units import littleh, redshift
from astropy.table import Column, MaskedColumn, QTable, Table
from astropy.utils.masked import Masked
from cobaya import get_model

from zeus21_infer import InputError, Model
from zeus21_infer._numbers import plain_numbers
from zeus21_infer.settings._class_settings import plain_settings

from .test_boundary import METHODS, arguments_of

GHZ = [0.5, 2.0]
# For each argument, a unit that is not ours, and its size in ours.
OTHER_UNITS = {
    "z": (redshift, 1),
    "k": (1 / u.Gpc, 1e-3),
    "r": (u.kpc, 1e-3),
    "R": (u.kpc, 1e-3),
    "nu": (u.GHz, 1e3),
    "delta": (u.percent, 1e-2),
    "M_UV": (u.mmag, 1e-3),
    "E_min": (u.eV, 1e-3),
    "E_max": (u.eV, 1e-3),
}


@pytest.mark.parametrize(
    "given",
    [
        GHZ * u.GHz,
        [0.5 * u.GHz, 2000],
        np.array([0.5 * u.GHz, 2 * u.GHz], dtype=object),
        u.Dex(GHZ * u.GHz),
        Masked(GHZ * u.GHz),
        Column(GHZ, unit="GHz"),
        pd.Series([0.5 * u.GHz, 2 * u.GHz]),
        pd.Series([500, 2000], index=[1, 0], dtype="Int64"),
        xr.DataArray(GHZ, attrs={"units": "GHz"}),
        xr.DataArray(GHZ * u.GHz),
        np.ma.array([500, 2000]),
        range(500, 2001, 1500),
        ("5e2", "2e3"),
        *(np.array([500, 2000], dtype=kind) for kind in ("f2", ">f4", "g", "u2", "c16", "O")),
    ],
    ids=lambda given: type(given).__name__,
)
def test_the_door_converts(given):
    found = plain_numbers(given, "nu", "MHz")
    assert type(found) is np.ndarray and found.dtype == np.float64
    np.testing.assert_allclose(found, [500, 2000], rtol=1e-14)


@pytest.mark.parametrize(
    ("given", "unit", "message"),
    [
        (21 * u.cm, "MHz", "unit 'cm'.* in MHz"),
        (0.1 * littleh / u.Mpc, "1/Mpc", "littleh"),
        (xr.DataArray(0.1, attrs={"units": "h/Mpc"}), "1/Mpc", "h/Mpc"),
        (u.Dex(0.1), "", "no unit"),
        (1e9 * u.Msun, "log10 M☉", "in log10"),
        (np.ma.array([1, 2], mask=[0, 1]), "", "masked"),
        ([1, np.ma.masked], "", "masked"),
        (MaskedColumn([1, 2], mask=[0, 1]), "", "masked"),
        (Masked([1, 2] * u.MHz, [True, False]), "MHz", "masked"),
        (np.array([True, False]), "", "a number"),
        (np.array([1 + 1j]), "", "a number"),
        (np.array([8], dtype="m8[s]"), "", "a number"),
        ([1, None], "", "a number"),
        (pd.NA, "", "a number"),
    ],
)
def test_the_door_refuses(given, unit, message):
    with pytest.raises(InputError, match=f"x .*{message}"):
        plain_numbers(given, "x", unit)


@pytest.fixture(scope="module")
def signal(model_with):
    return model_with(bubbles=True, radio="uniform").run()


def check_arguments(method, name):
    """With the plain call cached first, so that a key that ignores a unit or a mask would show."""
    plain = arguments_of(name)
    expected = method(**plain)
    for key in plain.keys() & OTHER_UNITS.keys():
        unit, size = OTHER_UNITS[key]
        found = method(**plain | {key: plain[key] / size * unit})
        for part in expected if isinstance(expected, dict) else [...]:
            np.testing.assert_allclose(found[part], expected[part], rtol=1e-9, err_msg=name)
        for wrong in (plain[key] * u.kg, np.ma.array(plain[key], mask=True)):
            with pytest.raises(InputError, match=r"kg|masked"):
                method(**plain | {key: wrong})


@pytest.mark.parametrize("name", METHODS)
def test_every_argument_of_a_signal_comes_through_the_door(signal, model_with, name):
    signal = model_with(preset="physical").run() if name == "patchy_kSZ" else signal
    check_arguments(getattr(signal, name), name)


def test_so_does_every_argument_of_the_provider_and_of_class():
    names = ["T21", "Delta2_21", "UVLF", "xray_background", "radio_excess", "gamma_R"]
    requests = {name: arguments_of(name) for name in names}
    requests["xray_background"] = {"E_min": [500, 2000] * u.eV, "E_max": [2, 8] * u.keV}
    theory = {"bubbles": True, "radio": "uniform"}
    classy = {"extra_args": {"T_cmb": 2700 * u.mK}}
    run = get_model(
        {
            "theory": {"classy": classy, "zeus21_infer.Zeus21": theory},
            "likelihood": {"one": None},
            "params": {"log10_L_X": 40},
        }
    )
    run.add_requirements(requests | {"fiducial": None})
    run.loglikes({})
    for name in names:
        check_arguments(getattr(run.provider, f"get_{name}"), name)
    fiducial = run.provider.get_fiducial({"E0_X": 0.7 * u.keV})
    assert fiducial.params["E0_X"] == pytest.approx(700)
    assert fiducial.cosmology.background.T_cmb_0 == pytest.approx(2.7)


def test_a_key_depends_on_values_alone(signal):
    for magnitude in (-19.0, -18.0, -17.0):  # a freed object's address is soon used again
        boxed = np.array([magnitude + 0.0], dtype=object)
        assert signal.UVLF(8, boxed) == signal.UVLF(8, magnitude)
    clustering = signal._tables
    tables = len(clustering._galaxies._tables)
    for same in ([-16], (-16.0,), np.array([-16], "f4"), pd.Series([-16]), [-16] * u.ABmag):
        signal.UVLF(8, same)
    assert len(clustering._galaxies._tables) == min(tables + 1, 16)


def test_single_precision_reaches_the_ends_of_a_range(signal):
    k = np.geomspace(0.005, 2.5, 3)
    np.testing.assert_allclose(signal.Delta2_21(15, k.astype("f4")), signal.Delta2_21(15, k), 1e-5)


def test_a_list_is_refused_where_one_radius_is_meant(signal):
    with pytest.raises(InputError, match="R must be a number"):
        signal.second_order(15, [5, 10])
    with pytest.raises(InputError, match="R must be a number"):
        signal.conditional_sfrd(15, [5, 10], 0.1)


def test_parameters_options_and_cosmology_are_converted(model, cosmology):
    assert model.run(E0_X=0.7 * u.keV).params["E0_X"] == pytest.approx(700)
    assert Model(cosmology, R_outer=1 * u.Gpc).options.R_outer == pytest.approx(1000)
    assert cosmology.rescaled(m_wdm=3000 * u.eV).settings["m_wdm"] == pytest.approx(3)
    given = {"H0": Planck18.H0, "m_ncdm": 60 * u.meV, "N_ncdm": np.int8(1), "h": xr.DataArray(0.5)}
    expected = {"H0": 67.66, "m_ncdm": 0.06, "N_ncdm": 1, "h": 0.5}
    assert plain_settings(given) == pytest.approx(expected)
    for wrong in ({"Omega_k": 1 * u.m}, {"T_cmb": np.ma.masked}, Planck18):
        with pytest.raises(InputError, match=r"unit|masked|dict of CLASS"):
            Model(wrong)


KEV = [0.3, 0.7]


@pytest.mark.parametrize(
    "points",
    [
        {"E0_X": KEV * u.keV},
        [{"E0_X": E * u.keV} for E in KEV],
        QTable({"E0_X": KEV * u.keV}),
        Table({"E0_X": KEV * u.keV}),
        xr.Dataset({"E0_X": ("point", KEV, {"units": "keV"})}),
        xr.Dataset({"N_ion": ("E0_X", [5000, 5000])}, coords={"E0_X": [300, 700]}),
        pd.DataFrame({"E0_X": [300, 700]}, index=[5, 2]),
    ],
    ids=lambda points: type(points).__name__,
)
def test_the_points_of_a_batch_are_converted(model, points):
    expected = [model.run(E0_X=1e3 * E).T21(12) for E in KEV]
    np.testing.assert_allclose(model.run_many(points, T21={"z": 12})["T21"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    "points",
    [
        {"log10_L_X": np.ma.array([39, 40], mask=[0, 1])},
        {"E0_X": pd.Series([300, 700]), "log10_L_X": pd.Series([39, 40], index=[1, 0])},
        xr.Dataset({"E0_X": ("a", [300, 700]), "log10_L_X": ("b", [39, 40])}),
    ],
)
def test_points_that_are_masked_or_not_aligned_are_refused(model, points):
    with pytest.raises(InputError, match=r"masked|Align"):
        model.run_many(points, tau_e=None)


def test_the_values_of_a_sweep_are_converted(model):
    sweep = model.sweep("E0_X", Column(KEV, unit="keV"), z=[12], k=[100] / u.Gpc)
    np.testing.assert_allclose([*sweep.E0_X, *sweep.k], [300, 700, 0.1])
    assert model.sweep("E0_X", sweep.E0_X, z=sweep["z"], k=sweep["k"]) == sweep


def test_a_masked_result_of_a_users_function_is_refused(cosmology):
    model = Model(cosmology, sfr=lambda haloes, params: np.ma.masked_less(1e-11 * haloes.M, 0.01))
    with pytest.raises(InputError, match=r"option sfr .* masked"):
        model.run().sfrd(10)
