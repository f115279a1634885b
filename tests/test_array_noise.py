"""The noise of an array: against 21cmSense's own sums, the radiometer equation and a reference."""

import importlib.metadata
import socket
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from astropy import units
from astropy.cosmology import Planck15
from cobaya.log import LoggedError
from cobaya.yaml import yaml_dump, yaml_load

from zeus21_infer import InputError
from zeus21_infer.likelihoods import PowerSpectrum
from zeus21_infer.likelihoods.power.arrays import extra, modes

from .power_stub import DATA, likelihood_of, loglike, stub_model

pytest.importorskip("py21cmsense")
REFERENCE = DATA.parent / "forecast" / "thermal_noise.csv"
POSITIONS = np.array([(15.0 * i + 2 * j, 16.0 * j) for i in range(4) for j in range(4)])
SMALL = {
    "antennas": {"east": POSITIONS[:, 0].tolist(), "north": POSITIONS[:, 1].tolist()},
    "diameter": 14,
    "latitude": -30,
}


def bins_of(**options):
    return PowerSpectrum({"array": SMALL, "z": 9, "mock": True} | options).spectra[0]


@pytest.mark.skipif(not REFERENCE.is_file(), reason="../shared/data/forecast is absent.")
@pytest.mark.parametrize("array", ["HERA-350-core", "SKA-Low-AAstar-core", "SKA-Low-AA4-core"])
def test_thermal_noise_matches_the_reference(array):
    table = pd.read_csv(REFERENCE).set_axis(["array", "z", "k", "error"], axis=1)
    bins = bins_of(array={"name": array, "uncorrected": True}, z=[7, 10, 14, 18])
    corrected = bins_of(array=array, z=[7, 10, 14, 18])
    for z, rows in table[table["array"] == array].groupby("z"):
        here = np.flatnonzero(bins.z == z)[: len(rows)]
        np.testing.assert_allclose(bins.k[here], Planck15.h * rows["k"], rtol=1e-3)
        np.testing.assert_allclose(bins.sigma[here], rows["error"], rtol=0.005)
        # The first bin has only a few cells, at the wedge's edge, and so feels how they are laid.
        now = np.interp(
            bins.k[here], corrected.k[corrected.z == z], corrected.sigma[corrected.z == z]
        )
        ratio = now / rows["error"].to_numpy()
        assert ratio[0] == pytest.approx(1, abs=0.2)
        np.testing.assert_allclose(ratio[1:], 1, atol=0.055)


@pytest.mark.parametrize("name, count", [("HERA", 320), ("aa*", 199), ("ska_low_AA4", 224)])
def test_named_arrays_have_their_cores(name, count):
    assert f"with {count} antennas" in bins_of(array=name).source


@pytest.mark.parametrize(
    "ours, observing, foregrounds",
    [
        ({}, {}, {}),
        ({"wedge": "pessimistic"}, {"coherent": False}, {}),
        ({"wedge": "none", "hours": 60}, {"n_days": 10}, {"foreground_model": "foreground_free"}),
        (
            {"wedge": "optimistic", "track": 2, "hours_per_day": 6, "bandwidth": 4},
            {"track": 2 * units.hour, "bandwidth": 4 * units.MHz, "n_channels": 41},
            {"foreground_model": "optimistic"},
        ),
    ],
)
def test_errors_with_sample_variance_are_21cmsenses(ours, observing, foregrounds):
    import py21cmsense as sense

    class Flat(sense.theory.TheoryModel):
        use_littleh = False

        def delta_squared(self, z, k):
            return np.full(np.shape(k), 300.0) * units.mK**2

    observatory = sense.Observatory(
        antpos=np.pad(POSITIONS, [(0, 0), (0, 1)]) * units.m,
        beam=sense.GaussianBeam(dish_size=14 * units.m),
        latitude=np.radians(-30) * units.rad,
    )
    frequency = 142.0405751768 * units.MHz
    observation = sense.Observation(observatory=observatory, frequency=frequency, **observing)
    peer = sense.PowerSpectrum(observation=observation, theory_model=Flat(), **foregrounds)
    expected = peer.calculate_sensitivity_1d().value

    mock = {"params": {"amplitude": 300}}
    array = SMALL | {"uncorrected": True}
    model = stub_model("PowerSpectrum", array=array, z=9, k_range=[0, 1], mock=mock, **ours)
    assert loglike(model, 300) == 0
    (points,) = likelihood_of(model).data_points()
    rows = np.flatnonzero(np.isfinite(expected))[: len(points.k)]
    thermal = peer.calculate_sensitivity_1d(sample=False).value[rows]
    np.testing.assert_allclose(likelihood_of(model).data.sigma, thermal, rtol=1e-3)
    # It adds the two errors of each ring of cells, and we those of each cell. That is the same
    # if the cells are equally deep, and otherwise a little more.
    ratio = points.err_hi / expected[rows]
    assert ratio.min() > 0.999 and ratio.max() < 1.07 and points.err_hi[0] > 2 * thermal[0]


def test_one_baseline_obeys_the_radiometer_equation():
    """Δ²_N = X²Y (k³/2π²) Ω' T_sys²/2t, with Ω' = 2Ω for a Gaussian beam (Parsons et al. 2014)."""
    pair = SMALL | {"antennas": {"x": [0, 0], "y": [0, 14]}, "T_receiver": 50}
    bins = bins_of(array=pair, hours=100, track=0.5, wedge="none")
    nu, H = 142.04e6, Planck15.H(9).value
    X, Y = Planck15.comoving_distance(9).value, 2.998e5 * 10 / (H * nu)
    solid_angle = 2 * 1.13 * (1.06 * 2.998e8 / nu / 14) ** 2
    T_sys = 1e3 * (50 + 260 * (nu / 150e6) ** -2.6)
    noise = X**2 * Y * bins.k**3 / (2 * np.pi**2) * solid_angle * T_sys**2 / (2 * 100 * 3600)
    np.testing.assert_allclose(bins.sigma[5:], noise[5:] / np.sqrt(2), rtol=0.05)


def test_wider_bins_gather_the_modes_of_narrow_ones():
    narrow = bins_of()
    wide = bins_of(k=[0.6, 0.3], k_unit="h/Mpc", h=0.7)
    for k, sigma in zip(wide.k, wide.sigma, strict=True):
        inside = np.abs(narrow.k - k) < 0.105
        assert sigma == pytest.approx(np.sum(narrow.sigma[inside] ** -2) ** -0.5, rel=1e-6)
    assert wide.k == pytest.approx([0.21, 0.42])


def test_a_buffer_moves_the_lowest_k():
    np.testing.assert_allclose(bins_of(wedge=0.1 * Planck15.h).sigma, bins_of().sigma)
    assert 0.3 < bins_of(wedge=0.3).k.min() < 0.4


def test_the_models_error_leaves_the_peak_at_the_truth():
    mock = {"params": {"amplitude": 3000}}
    model = stub_model("PowerSpectrum", array=SMALL, z=[8, 9], mock=mock, model_error=True)
    assert loglike(model, 2700) == pytest.approx(loglike(model, 3300))
    assert -1 < loglike(model, 2700) < -0.1  # a shared error of 17% allows 10%


def test_the_cache_serves_any_hours_but_no_other_setting(monkeypatch):
    first = bins_of(z=8.5)
    monkeypatch.setattr(modes.Survey, "_one_day", lambda self, z: pytest.fail("computed"))
    np.testing.assert_allclose(bins_of(z=8.5, hours=540).sigma, 2 * first.sigma)
    for change in ({"bandwidth": 7}, {"array": SMALL | {"T_receiver": 99}}, {"z": 8.51}):
        with pytest.raises(pytest.fail.Exception, match="computed"):
            bins_of(**{"z": 8.5} | change)


def test_nothing_is_downloaded(monkeypatch):
    asked = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **_: asked.append(args))
    assert bins_of(z=12.3).k.size and not asked


def test_under_python_310_the_error_asks_for_a_newer_one(monkeypatch):
    monkeypatch.setattr(extra, "sys", SimpleNamespace(version_info=(3, 10, 13)))
    with pytest.raises(InputError, match="needs Python 3.11"):
        extra.installed("no such package")


def test_without_the_extra_the_error_installs_it(monkeypatch):
    monkeypatch.setattr(extra, "distribution", lambda _: importlib.metadata.distribution("no-such"))
    with pytest.raises(LoggedError, match=r"pip install '\.\[forecast\]'"):
        bins_of()


@pytest.mark.parametrize(
    "header, row",
    [
        ("", "{e} {n}"),
        ("# my array\n", "{e}\t{n}\t0.3"),
        ("name,North [m],East [m],Up [m]\n", "A{i},{n},{e},1"),
        ("x [km];y [km]\n", "{e}e-3;{n}e-3"),
    ],
)
def test_antenna_files_as_people_write_them(tmp_path, header, row):
    rows = [row.format(i=i, e=e + 100, n=n) for i, (e, n) in enumerate(POSITIONS)]
    (tmp_path / "a.txt").write_text(header + "\r\n".join(rows))
    found = bins_of(array=SMALL | {"antennas": "a.txt"}, path=str(tmp_path))
    np.testing.assert_allclose(found.sigma, bins_of().sigma, rtol=1e-6)


def test_antennas_in_a_dataframe_are_stored_as_plain_yaml():
    array = SMALL | {"antennas": pd.DataFrame(SMALL["antennas"])}
    model = stub_model("PowerSpectrum", array=array, z=9, mock=True)
    (stored,) = yaml_load(yaml_dump(model.info()["likelihood"])).values()
    np.testing.assert_allclose(bins_of(array=stored["array"]).sigma, bins_of().sigma)


def antennas(**columns):
    return {"array": SMALL | {"antennas": columns}}


@pytest.mark.parametrize(
    "options, words",
    [
        ({"mock": None}, "needs 'mock'"),
        ({"z": None}, "needs 'z'"),
        ({"sigma": 1}, "'sigma' cannot be used beside 'array'"),
        ({"tracer": {"M_UV": -19}}, "'tracer' cannot be used"),
        ({"array": None, "hours": 10}, "'hours' cannot be used without 'array'"),
        ({"array": "SKA"}, r"Allowed: HERA, SKA-AA\*, SKA-AA4"),
        ({"array": {"name": "HERA", "dish": 3}}, "Unknown setting of 'array' 'dish'"),
        ({"array": {"antennas": "a.txt"}}, "diameter and latitude"),
        ({"array": {"name": "AA4", "radius": 1e5}}, "over the limit of 300 diameters"),
        ({"array": "HERA", "z": 30}, "45.8 MHz, but HERA observes 50 to 250"),
        (antennas(x=[21.42, 21.43], y=[-30.72, -30.72]), "east and north in metres"),
        (antennas(x=[0, 30], y=[0, 20], z=[0, 25]), "Earth-centred"),
        (antennas(name=["A", "B", "Total"], x=[20, 40, 60], y=[0, 9, 9]), "sum up the others"),
        (antennas(x=[0], y=[0]), "1 antennas in use"),
        ({"z": [9, 9.1]}, "count the same data twice"),
        ({"z": [9, 9]}, "count the same data twice"),
        ({"k": [0.2]}, "k_unit"),
        ({"k": [0.01, 0.02], "k_unit": "1/Mpc"}, "no mode in any bin"),
        ({"bandwidth": 8e6}, "in MHz"),
        ({"hours": 3, "hours_per_day": 6}, "hours_per_day <= hours"),
        ({"wedge": "moderat"}, "Did you mean 'moderate'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(LoggedError, match=words):
        bins_of(**options)


def test_bands_that_overlap_a_little_are_warned_of(caplog):
    bins_of(z=[9, 9.4])
    assert "5.46 MHz apart" in caplog.text
