"""An array's noise follows from its geometry and its sensitivity, however those are written."""

from collections import Counter, defaultdict
from importlib.metadata import distribution
from itertools import combinations

import numpy as np
import pytest
from astropy import units
from astropy.cosmology import Planck15
from cobaya.log import LoggedError
from cobaya.yaml import yaml_dump, yaml_load, yaml_load_file

from zeus21_infer.likelihoods.power.arrays import modes
from zeus21_infer.likelihoods.power.arrays._uv_coverage import UvCoverage
from zeus21_infer.likelihoods.power.arrays.interferometers import interferometer_from

from .power_stub import stub_model
from .reference import ROOT
from .test_array_noise import POSITIONS, SMALL, bins_of

SCATTERED = POSITIONS * 1.7 + np.random.default_rng(1).uniform(-4, 4, POSITIONS.shape).round(2)
Z_160 = 1420.405751768 / 160 - 1


def errors(positions, settings=(), **options):
    antennas = {"east": positions[:, 0], "north": positions[:, 1]}
    return bins_of(array=SMALL | {"antennas": antennas, **dict(settings)}, **options).sigma


def turned(positions, degrees):
    sin, cos = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    return positions @ np.array([[cos, sin], [-sin, cos]])


@pytest.mark.parametrize("wedge", ["moderate", "pessimistic"])
def test_a_pair_has_one_noise_whichever_way_it_points(wedge):
    pair = np.array([[0.0, 0.0], [28.0, 0.0]])
    east_west = errors(pair, wedge=wedge)
    # At 14.5° and 48.6° it would lie on the edge of a cell that kept to the compass.
    for degrees in 14.5, 48.6, 90, 135, 180, 300:
        np.testing.assert_allclose(errors(turned(pair, degrees), wedge=wedge), east_west)


@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize("positions", [POSITIONS, SCATTERED], ids=["lattice", "scattered"])
def test_order_origin_sign_and_bearing_do_not_matter(positions, coherent):
    def depth(layout, duration):
        """Σ t² in each ring of cells."""
        metres, seconds = UvCoverage(layout, 14, -30, coherent).cells(duration)
        return np.bincount(np.rint((metres / 14) ** 2).astype(int), seconds**2)

    shuffled = np.random.default_rng(2).permutation(positions)
    for layout in shuffled, -positions, positions + np.array([540123.456, 6601234.5]):
        np.testing.assert_allclose(depth(layout, 7200), depth(positions, 7200))
    # Over a longer scan, the Earth's turning does tell east from north.
    np.testing.assert_allclose(depth(turned(positions, 37), 60), depth(positions, 60))


@pytest.mark.parametrize("coherent", [True, False])
def test_the_coverage_is_that_of_a_plain_count(coherent):
    """With the textbook's rotation of equatorial baselines, and each ±(u, v) as one mode."""
    latitude = np.radians(-30)
    sin, cos = np.sin(latitude), np.cos(latitude)
    minutes = defaultdict(Counter)
    for one, other in combinations(POSITIONS, 2):
        east, north = other - one
        X, Y, Z = -sin * north, east, cos * north
        for H in 2 * np.pi * 60 / 86164.1 * (np.arange(120) - 59.5):
            u = np.sin(H) * X + np.cos(H) * Y
            v = sin * (np.sin(H) * Y - np.cos(H) * X) + cos * Z
            i, j = round(u / 14), round(v / 14)
            group = None if coherent else max((east, north), (-east, -north))
            minutes[max((i, j), (-i, -j))][group] += 1
    expected = [
        (round(14 * np.hypot(*cell), 6), 60 * np.linalg.norm([*groups.values()]))
        for cell, groups in minutes.items()
    ]
    metres, seconds = UvCoverage(POSITIONS, 14, -30, coherent).cells(7200)
    found = zip(metres.round(6), seconds, strict=True)
    np.testing.assert_allclose(sorted(found), sorted(expected))


def test_baselines_that_differ_by_centimetres_are_redundant():
    line = np.column_stack([14.65 * np.arange(8), np.zeros(8)])
    surveyed = line + np.random.default_rng(3).uniform(-0.015, 0.015, line.shape)
    _, seconds = UvCoverage(surveyed, 14, -30, coherent=False).cells(100)
    np.testing.assert_allclose(sorted(seconds), 100 * np.arange(1, 8))


@pytest.mark.parametrize("name, count", [("AA*", 199), ("AA4", 224)])
def test_ska_keeps_its_core_from_a_users_file_too(name, count):
    """The core ends 545 m from SKAO's centre, and the next station is at 601 m or more."""
    file = f"tools21cm/input_data/skalow_{name.replace('*', 'star')}_layout.txt"
    stations = np.loadtxt(str(distribution("tools21cm").locate_file(file)))[:, :2]
    assert (np.hypot(*stations.T) < 550).sum() == count
    settings = {"antennas": "", "diameter": 35, "latitude": -26.8, "radius": 550}
    for layout in stations, turned(stations, 60)[::-1] + 3000:
        assert len(interferometer_from(settings, lambda _, a=layout: a).positions) == count


def test_an_sefd_gives_the_noise_of_the_radiometer_equation():
    """P_N = X²Y (λ²/2k)² SEFD²/(2t Ω_pp) for two polarisations, where Ω_pp = ∫ beam² dΩ."""
    pair = SMALL | {"antennas": {"x": [0, 14], "y": [0, 0]}, "sefd": 5000}
    bins = bins_of(array=pair, z=Z_160, hours=100, track=0.31, wedge="none")
    wavelength, H = 2.998e8 / 160e6, Planck15.H(Z_160).value
    X, Y = Planck15.comoving_distance(Z_160).value, 2.998e5 * (1 + Z_160) / (H * 160e6)
    squared_beam = np.pi * (0.45 * wavelength / 14) ** 2
    mK_sr = 1e3 * 5000e-26 * wavelength**2 / (2 * 1.3806e-23)
    noise = X**2 * Y * bins.k**3 / (2 * np.pi**2) * mK_sr**2 / (2 * 100 * 3600 * squared_beam)
    np.testing.assert_allclose(bins.sigma[5:], noise[5:] / np.sqrt(2), rtol=0.01)


def test_the_ready_run_follows_skao_and_the_ideal_stations_are_warned_of(caplog):
    array = yaml_load_file(str(ROOT / "yaml/ska_low.yaml"))["likelihood"]["SKA-Low"]["array"]
    real = bins_of(array=array, z=Z_160)
    assert "SKAO" not in caplog.text
    ideal = bins_of(array=array["name"], z=Z_160)
    assert "sefd: SKAO" in caplog.text
    np.testing.assert_allclose(real.sigma / ideal.sigma, (1820 / 911) ** 2, rtol=2e-3)
    # SKAO's calculator gives these for Stokes I, at the zenith and sidereal times of 0 to 12 h.
    sefd = interferometer_from(array, None).sefd
    stokes_I = [sefd(MHz) / np.sqrt(2) for MHz in (69, 100, 160, 200, 300)]
    np.testing.assert_allclose(stokes_I, [3291, 1603, 1346, 1404, 1712], rtol=0.08)


def test_the_cache_knows_values_and_not_their_containers(monkeypatch, tmp_path):
    expected = errors(SCATTERED)
    monkeypatch.setattr(modes.Survey, "_one_day", lambda self, z: pytest.fail("computed"))
    np.savetxt(tmp_path / "any.txt", SCATTERED[::-1] + 70)
    for antennas in tmp_path / "any.txt", SCATTERED.astype("f4"), SCATTERED.tolist():
        array = {"antennas": antennas, "diameter": np.float32(14), "latitude": -30.0}
        found = bins_of(array=array, z=np.array([9]), bandwidth=np.int32(8))
        np.testing.assert_array_equal(found.sigma, expected)
    for change in {"uncorrected": True}, {"sefd": 5000}:
        with pytest.raises(pytest.fail.Exception, match="computed"):
            errors(SCATTERED, change)


@pytest.mark.parametrize("as_table", [False, True])
def test_quantities_are_converted_and_stored_as_numbers(as_table):
    km = (POSITIONS * units.m).to("km")
    array = {
        "antennas": {"east": km[:, 0], "north": km[:, 1]} if as_table else km,
        "diameter": 1400 * units.cm,
        "latitude": -np.pi / 6 * units.rad,
        "T_receiver": 5e4 * units.mK,
    }
    given = {"hours": 10 * units.day, "bandwidth": 6e6 * units.Hz, "wedge": 2e-4 / units.kpc}
    model = stub_model("PowerSpectrum", array=array, z=9, mock=True, **given)
    (stored,) = yaml_load(yaml_dump(model.info()["likelihood"])).values()
    found = bins_of(**{name: stored[name] for name in ("array", *given)})
    expected = errors(POSITIONS, {"T_receiver": 50}, hours=240, bandwidth=6, wedge=0.2)
    np.testing.assert_allclose(found.sigma, expected)


MASKED = np.ma.masked_equal(POSITIONS, 15)


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"antennas": MASKED}, "masked"),
        ({"antennas": {"east": MASKED[:, 0], "north": MASKED[:, 1]}}, "east"),
        ({"antennas": POSITIONS * units.deg}, "in m"),
        ({"antennas": POSITIONS.T}, "for each antenna"),
        ({"diameter": 14 * units.s}, "in m"),
        ({"sefd": 900, "T_receiver": 50}, "leave out 'T_receiver'"),
        ({"sefd": "SKAO"}, "SKA-Low station"),
        ({"sefd": "SKA"}, "Did you mean 'SKAO'"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(LoggedError, match=words):
        bins_of(array=SMALL | settings)
