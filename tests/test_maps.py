"""Boxes and light cones, against closed forms, the analytic model and 21cmFAST."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from astropy import units
from scipy import fft, stats

from zeus21_infer import InputError
from zeus21_infer._maps import memory_limit
from zeus21_infer._maps.galaxy_tables import LN_RANKS, U, cell_light
from zeus21_infer._maps.lattice import Lattice, flat_top
from zeus21_infer._maps.motion import deposit, displacements, sharpened
from zeus21_infer._maps.remapping import sums_between, to_redshift_space
from zeus21_infer.constants import NU_21

from .reference import DATA, benchmark


@pytest.fixture(scope="module")
def signal(model_with):
    return model_with(preset="physical").run()


@pytest.fixture(scope="module")
def cone(signal):
    return signal.light_cone(105, 205, side=96, cells=32, seed=2, progress=False)


@cache
def simulation(run):
    return benchmark("maps_21cmfast").signal_of(run)


def test_a_plane_wave_collapses_as_zeldovich_says():
    lattice, amplitude = Lattice(64.0, 64), 0.4
    k, q = 2 * np.pi / 64, np.arange(64.0)
    modes = lattice.modes(np.broadcast_to(amplitude * np.cos(k * q), lattice.shape))
    clouds = deposit(np.ones(lattice.shape, "f4"), *displacements(lattice, modes), 1.0)
    # The gas of a map is smoothed like this, which removes the lattice's own ripple.
    smoothed = lattice.filtered(sharpened(lattice, clouds), flat_top(lattice.k, 1.0))
    density = lattice.field(smoothed)[0, 0]
    fine = np.linspace(0, 64, 2000)
    exact = np.interp(
        q, fine - amplitude * np.sin(k * fine) / k, 1 / (1 - amplitude * np.cos(k * fine))
    )
    np.testing.assert_allclose(density, exact, rtol=0.03)


def test_two_crossed_waves_have_the_second_order_of_perturbation_theory():
    """δ₂ = 2 F₂ δ_a δ_b, where F₂ = 5/7 for waves at right angles. Zel'dovich's is 1/2."""
    lattice, amplitude = Lattice(32.0, 32), 0.05
    wave = amplitude * np.cos(2 * np.pi / 32 * np.arange(32))
    modes = lattice.modes(np.broadcast_to(wave[:, None] + wave, lattice.shape))
    clouds = deposit(np.ones(lattice.shape, "f4"), *displacements(lattice, modes), 1.0)
    assert sharpened(lattice, clouds)[0, 1, 1].real == pytest.approx(
        10 / 7 * amplitude**2 / 4, rel=0.04
    )


@pytest.mark.parametrize("waves", [4, 20])
def test_velocities_compress_the_brightness_and_keep_it(waves):
    k, x = 2 * np.pi * waves / 128, np.arange(128) + 0.5
    bulk = np.random.default_rng(0).normal(0, 0.7, (20, 20, 1))
    T21 = np.ones((20, 20, 128))
    to_redshift_space(T21, bulk + 0.02 * np.cos(k * x) / k, periodic=True)
    np.testing.assert_allclose(T21.mean(axis=-1), 1, rtol=1e-9)
    assert np.abs(np.fft.rfft(T21)[..., waves]).mean() / 64 == pytest.approx(0.02, rel=0.04)


def test_remapping_keeps_bubbles_dark_and_is_exact_for_a_parabola():
    edges = np.arange(6.3, 14, 0.7)
    np.testing.assert_allclose(
        sums_between(np.diff(np.arange(21.0) ** 3)[None], edges)[0], np.diff(edges**3)
    )
    patchy = np.repeat([[0.0, 20.0, 0.0, 5.0]], 5, axis=1)
    moved = sums_between(patchy, np.arange(0.4, 19))[0]
    assert moved.min() >= -1e-12 and np.allclose(moved[10:14], 0)


@pytest.mark.parametrize("count", [1e-3, 0.05])
def test_the_drawn_galaxies_have_poisson_noise(count):
    """Two masses with equal light, of which the heavier is ten times rarer."""
    galaxies, shares = count * np.array([1.0, 0.1]), np.array([0.5, 0.5])
    smooth, brightest, *_ = cell_light(
        np.ones((len(U), 2)), shares, galaxies, 1.0, np.zeros((2, 2))
    )
    chance = -np.diff(np.exp(-np.exp(np.append(LN_RANKS - 0.125, 9))))
    light = (smooth + brightest)[0]
    assert chance @ light == pytest.approx(1, rel=1e-6)
    assert chance @ light**2 - 1 == pytest.approx(np.sum(shares**2 / galaxies), rel=0.06)


@pytest.mark.parametrize("z", [7, 10, 13, 19])
def test_a_box_has_the_models_mean_and_power(signal, z):
    """These small boxes scatter by 10% in each bin; benchmarks/maps.py takes larger ones."""
    boxes = [signal.box(z, 192, 64, seed, fields=["T21", "x_HI"]) for seed in (1, 2)]
    for box in boxes:
        assert abs(box.T21.mean() - signal.T21(z)[0]) < 0.01 * abs(signal.T21_trough)
        assert abs(box.x_HI.mean() - signal.x_HI(z)[0]) < 0.01
    ratios = benchmark("maps").power_ratios(signal, boxes)
    np.testing.assert_allclose(ratios[:, 1:].mean(axis=1), 1, atol=0.2)


@pytest.mark.parametrize(
    ("options", "params", "z"),
    [
        ({"pop3": True}, {}, 22),
        ({"radio": "galaxies", "bubbles": False}, {"log10_L_radio": 25}, 17),
        ({"cmb_heating": True, "recombinations": "subgrid"}, {"log10_L_X": 37.5}, 11),
        ({}, {}, 100),
    ],
)
def test_other_physics_reaches_the_cells(model_with, options, params, z):
    signal = model_with(preset="physical", **options).run(**params)
    box = signal.box(z, 192, 64, 1, fields=["T21"])
    assert box.T21.mean() == pytest.approx(signal.T21(z)[0], rel=0.01)
    ratios = benchmark("maps").power_ratios(signal, [box])
    np.testing.assert_allclose(ratios[:, 2:].mean(axis=1), 1, atol=0.15)


def test_the_fields_agree_with_each_other_and_with_the_means(model_with):
    signal = model_with(preset="physical", thomson_damping=False, self_absorption=False).run()
    z = 11
    box = signal.box(z, 64, 32, rsd=False)
    shape = box.x_HI * (1 + box.delta) * (1 - signal.cosmology.background.T_cmb(z) / box.T_S)
    T_0 = float(box.T21.sum() / shape.sum())
    assert T_0 == pytest.approx(27 * np.sqrt((1 + z) / 10), rel=0.03)
    np.testing.assert_allclose(box.T21, T_0 * shape, atol=1e-3)
    assert box.sfrd.mean() == pytest.approx(signal.sfrd(z)[0], rel=1e-4)
    assert box.T_k.mean() == pytest.approx(signal.T_k(z)[0], rel=0.1)
    assert box.x_HI.min() == 0 and box.delta.min() > -1 and stats.skew(box.delta, None) > 0.5
    assert all(units.Unit(field.units) and field.dtype == "f4" for field in box.values())


def test_a_seed_is_one_universe(model_with, signal):
    first = signal.box(8, 64, 32, 4)
    assert first.identical(signal.box(8 * units.one, 64e3 * units.kpc, 32.0, 4, threads=2))
    brighter = model_with(preset="physical").run(log10_f_esc=-1.1, log10_L_X=39).box(8, 64, 32, 4)
    assert brighter.delta.equals(first.delta) and brighter.x_HI.mean() < first.x_HI.mean() - 0.1
    later = signal.box(7, 64, 32, 4)
    for more in brighter, later:  # bubbles only grow
        assert (more.x_HI.values[first.x_HI.values == 0] == 0).mean() > 0.95
    assert np.corrcoef(later.sfrd.values.ravel(), first.sfrd.values.ravel())[0, 1] > 0.9
    assert (
        abs(
            np.corrcoef(first.delta.values.ravel(), signal.box(8, 64, 32, 5).delta.values.ravel())[
                0, 1
            ]
        )
        < 0.2
    )


def test_a_faint_density_of_ones_own_grows_linearly(model_with):
    signal = model_with(preset="physical", baryon_lag=False).run()
    wave = np.broadcast_to(0.1 * np.cos(2 * np.pi * np.arange(32) / 32), (32,) * 3)
    for cells in 32, 16:
        box = signal.box(12, 64, cells, density=wave)
        expected = wave[0, 0, :: 32 // cells] * signal.cosmology.background.growth(12)
        np.testing.assert_allclose(box.delta[3, 5], expected, atol=3e-4)


@pytest.mark.parametrize("run", ["SA", "DA"])
def test_the_moments_follow_21cmfast(run):
    rows = pd.read_csv(DATA / "maps" / f"{run}_moments.csv")
    for z in 7.5, 11.2, 16:
        row = rows.iloc[np.abs(rows.z - z).argmin()]
        variance, percentiles = benchmark("maps_21cmfast").moment_errors(simulation(run), row, 1)
        assert 0.75 < variance < 1.33 and percentiles < 0.15


def test_its_initial_density_gives_21cmfasts_maps():
    theirs = np.load(DATA / "maps" / "SA_fields.npz")
    for z, T21 in zip(theirs["z"], theirs["T21"], strict=True):
        box = simulation("SA").box(z, 160, rsd=False, density=theirs["density"])
        assert benchmark("maps_21cmfast").correlation(box.T21.values, T21).min() > 0.9


def test_a_light_cone_has_a_true_depth_and_the_models_history(signal, cone):
    np.testing.assert_allclose(np.diff(cone.distance), 3)
    np.testing.assert_allclose(cone.nu * (1 + cone.z), NU_21)
    assert 105 <= cone.nu[-1] < 105.2 and 204.7 < cone.nu[0] <= 205
    at_8 = np.abs(cone.z.values - 8).argmin()
    assert 3 / -np.gradient(cone.nu)[at_8] == pytest.approx(16.79, rel=0.005)
    for start in range(0, cone.sizes["distance"] - 32, 32):  # a whole box of slices each
        part = cone.isel(distance=slice(start, start + 32))
        assert abs(part.T21.mean() - signal.T21(part.z).mean()) < 0.6
        assert abs(part.x_HI.mean() - signal.x_HI(part.z).mean()) < 0.02


@pytest.mark.parametrize("place", [60, 200, 450])
def test_a_slice_of_a_light_cone_is_that_of_the_box_at_its_redshift(signal, cone, place):
    here = cone.isel(distance=place)
    box = signal.box(here.z, 96, 32, 2).T21.values
    assert (
        np.std(here.T21.values - box[..., round(float(here.distance) / 3) % 32]) < 0.1 * box.std()
    )


def test_a_narrower_band_is_a_part_of_the_same_cone(signal, cone):
    part = signal.light_cone(160, 165, side=96, cells=32, seed=2, fields="T21", progress=False)
    np.testing.assert_allclose(part.T21, cone.T21.sel(distance=part.distance), atol=1e-3)


def test_pixels_and_channels_average_the_cone(signal, cone):
    sky = signal.light_cone(160, 170, 96, 32, 2, pixel=4, channel=500 * units.kHz, progress=False)
    np.testing.assert_allclose(sky.nu, np.arange(169.75, 160, -0.5))
    np.testing.assert_allclose(np.diff(sky.theta_x), 4 / 60)
    for nu, image in zip(sky.nu.values, sky.T21.values.T, strict=True):
        # The cone, sampled four times finer at the nearest cell.
        z = NU_21 / (nu + np.linspace(-0.24, 0.24, 12)) - 1
        distance = signal.cosmology.background.distance(z)
        angles = np.radians(sky.theta_x.values[:, None] + np.linspace(-1.9, 1.9, 16) / 60).ravel()
        across = 48 + distance.mean() * angles
        fine = cone.T21.sel(x=across, y=across, distance=distance, method="nearest").values
        expected = fine.reshape(len(image), 16, len(image), 16, -1).mean(axis=(1, 3, 4))
        assert np.std(image.T - expected) < 0.15 * expected.std()


def test_the_whole_range_is_finite(model_with):
    cone = (
        model_with(preset="physical")
        .run()
        .light_cone(NU_21 / 201, NU_21 / 5, 32, 8, fields=["T21", "T_S", "T_X"], progress=False)
    )
    assert all(np.isfinite(field).all() for field in cone.values())
    hot = model_with(preset="physical", saturated_spin=True).run()
    assert np.isinf(hot.light_cone(150, 152, cells=8, angular=True, fields="T_S").T_S).all()


def test_a_bar_shows_the_progress(signal, capsys, monkeypatch):
    monkeypatch.setattr("zeus21_infer._maps.cone._PATIENCE", 0)
    signal.light_cone(150, 152, cells=8, progress=False)
    assert not capsys.readouterr().err
    signal.light_cone(150, 152, cells=8)
    assert "Light cone: 100%" in capsys.readouterr().err


def test_ffts_take_the_threads_that_are_allowed(signal, monkeypatch):
    used, inverse = set(), fft.irfftn
    monkeypatch.setattr(fft, "irfftn", lambda *a, **k: used.add(k["workers"]) or inverse(*a, **k))
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    signal.box(8, cells=8)
    assert used == {3}
    with fft.set_workers(2):
        signal.box(8, cells=8)
        signal.box(8, cells=8, threads=1)
    assert used == {1, 2, 3}


def test_a_map_too_large_is_refused_with_the_size_that_fits(signal, monkeypatch):
    with pytest.raises(InputError, match=r"GB of memory.* cells=\d+ would fit"):
        signal.box(8, 2e5, 10**5)
    with pytest.raises(InputError, match="GB of memory"):
        signal.light_cone(70, 200, 2e5, 10**5, angular=True)
    monkeypatch.setattr(memory_limit, "free_memory", lambda: 1e6)
    with pytest.raises(InputError, match="cells=21 would fit, which at this cell size is side=63"):
        signal.box(8, 66, 22)
    assert signal.box(8, 63, 21).T21.shape == (21, 21, 21)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"side": 500, "cells": 50}, "10 Mpc wide.*0.5 to 4 Mpc.*from 125 to 1000"),
        ({"side": 10, "cells": 64}, "0.156 Mpc wide"),
        ({"side": np.nan}, "side must be at least"),
        ({"cells": 32.5}, "cells must be a whole number"),
        ({"cells": 4}, "from 8"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": None}, "seed must be a number"),
        ({"rsd": "los"}, "true or false"),
        ({"z": [7, 8]}, "z must be a number"),
        ({"z": 2}, "outside the model's range"),
        ({"fields": ["T_21"]}, "Did you mean 'T21'"),
        ({"fields": 3}, "Unknown field"),
        ({"threads": 0}, "threads must be"),
        ({"density": np.zeros((8, 8, 8))}, "Give the side"),
        ({"density": np.zeros((8, 8, 9)), "side": 16}, "must be a cube"),
        ({"density": np.zeros((8, 8, 8)), "side": 32, "cells": 16}, "at least 16 cells"),
        ({"density": np.ones((8, 8, 8)), "side": 16}, "has the mean 1"),
        ({"density": np.full((8, 8, 8), np.nan), "side": 16}, "NaN"),
    ],
)
def test_a_bad_box_is_refused(signal, arguments, words):
    with pytest.raises(InputError, match=words):
        signal.box(**{"z": 8} | arguments)


@pytest.mark.parametrize(
    ("band", "arguments", "words"),
    [
        ((160, 150), {}, "must be below"),
        ((150e6, 160e6), {}, "MHz is outside the model's range"),
        ((150, 150.05), {}, "less than two cells"),
        ((150, 160), {"pixel": 0.01}, "pixel = 0.01 arcmin is outside"),
        ((150, 160), {"channel": 8}, "channel = 8 MHz is outside"),
    ],
)
def test_a_bad_light_cone_is_refused(signal, band, arguments, words):
    with pytest.raises(InputError, match=words):
        signal.light_cone(*band, cells=16, **arguments)


def test_the_papers_model_has_no_maps(model):
    with pytest.raises(InputError, match="fluctuations: haloes"):
        model.run().box(10)
