"""What users do with a map: measure it, fit it, save it, draw it, and make it by a command."""

import pickle
import shutil

import h5py
import numpy as np
import pytest
import xarray
from astropy import units
from astropy.io import fits
from astropy.wcs import WCS
from cobaya import get_model
from scipy.optimize import minimize_scalar

from zeus21_infer import InputError, Map, Results, __version__
from zeus21_infer.cli.main import main

from .reference import DATA, benchmark


@pytest.fixture(scope="module")
def maps(model_with):
    signal = model_with(preset="physical").run()
    cones = [
        signal.light_cone(150, 175, 96, 32, angular=on, progress=False) for on in (False, True)
    ]
    return dict(zip(("box", "cone", "angular"), [signal.box(8, 96, 32), *cones], strict=True))


def holding(sky, values):
    return sky.assign(T21=sky.T21.copy(data=np.broadcast_to(values, sky.T21.shape).astype("f4")))


def test_a_wave_lands_in_its_bin_with_its_variance(maps):
    k = 2 * np.pi / 96 * 4
    box = holding(maps["box"], 7 + 3 * np.cos(k * maps["box"].distance.values))
    for bins in (
        {"k": [0.1, 0.2, 0.3], "mu": [0, 0.5, 1]},
        {"k_perp": [0, 0.1, 1], "k_par": [0, 0.2, 0.3]},
    ):
        table = box.power_spectrum(**bins)
        (row,) = table[table["Delta2"] > 1e-6]
        assert row["mu_min" if "mu" in bins else "k_par_min"] > 0
        assert row["Delta2"] * row["modes"] * 2 * np.pi**2 / (k * 96) ** 3 == pytest.approx(
            4.5, rel=1e-5
        )


@pytest.mark.parametrize(("kind", "taper"), [("box", None), ("cone", "bh"), ("angular", None)])
def test_white_noise_returns_with_its_errors(maps, kind, taper):
    sky, random = maps[kind], np.random.default_rng(1)
    chunk = {} if kind == "box" else {"nu": [160, 165], "taper": taper}
    volume = 27.0
    if kind == "angular":
        here = sky.isel(nu=np.abs(sky.nu.values - 162.5).argmin() + np.arange(2))
        volume = float(here.pixel_width[0] ** 2 * np.ptp(here.distance.values))
    trend = 0 if kind == "box" else sky.nu.values**2 / 100  # which the estimator must ignore
    tables = [
        holding(sky, trend + random.normal(size=sky.T21.shape)).power_spectrum([0.5, 0.6], **chunk)
        for _ in range(60)
    ]
    found, (row,) = [table["Delta2"][0] for table in tables], tables[0]
    assert np.mean(found) == pytest.approx(volume * row["k"] ** 3 / (2 * np.pi**2), rel=0.03)
    assert np.std(found) / np.mean(found) == pytest.approx(row["sigma"] / row["Delta2"], rel=0.3)


def test_the_default_chunks_tile_the_cone(maps):
    table = maps["cone"].power_spectrum()
    low, high = np.unique(table["nu_min"]), np.unique(table["nu_max"])
    assert len(low) == 5 and np.array_equal(low[1:], high[:-1])
    assert table.meta == {"taper": "hann", "origin": f"zeus21_infer {__version__}"}
    assert low[0] < maps["cone"].nu.min() and maps["cone"].nu.max() < high[-1]


@pytest.mark.parametrize(
    ("kind", "arguments", "words"),
    [
        ("box", {"k": [0.1]}, "at least two"),
        ("box", {"k": [0.1, 0.3, 0.2]}, "in order"),
        ("box", {"k": [50, 60]}, "No mode"),
        ("box", {"k_perp": [0.1, 0.2]}, "both k_perp and k_par"),
        ("box", {"taper": "hann"}, "for a light cone"),
        ("box", {"field": "T"}, "Unknown field"),
        ("cone", {"nu": [140, 160]}, "lie within the cone's"),
        ("cone", {"nu": [160, 160.5]}, "8 slices"),
        ("cone", {"taper": "kaiser"}, "Unknown taper"),
    ],
)
def test_bad_bins_are_refused(maps, kind, arguments, words):
    with pytest.raises(InputError, match=words):
        maps[kind].power_spectrum(**arguments)


def test_a_light_cone_fitted_from_yaml_returns_its_parameter(tmp_path):
    """benchmarks/maps.py frees three, and samples them."""
    truth = {"log10_eps_star": -1.0, "log10_f_esc": -1.2, "log10_L_X": 40.5}
    info = benchmark("maps").fit_input(
        truth, tmp_path, np.arange(150.0, 181, 10), side=192, cells=48
    )
    model = get_model(info)

    def minus_ln_L(log10_f_esc):
        return -model.loglike(truth | {"log10_f_esc": log10_f_esc}, return_derived=False)

    assert minimize_scalar(
        minus_ln_L, bounds=(-1.6, -1.0), options={"xatol": 0.005}
    ).x == pytest.approx(-1.2, abs=0.03)


@pytest.mark.parametrize(("kind", "name"), [("box", "box.ecsv"), ("angular", "cone.fits")])
def test_the_likelihood_reads_spherical_tables(maps, tmp_path, kind, name):
    table = maps[kind].power_spectrum([0.2, 0.3, 0.45], mu=[0, 0.5, 1])
    table.write(tmp_path / name)
    options = {
        "file": str(tmp_path / name),
        "treat_as": "measurements",
        "taper": table.meta.get("taper"),
    }
    model = get_model(
        {
            "theory": {"classy": None, "zeus21_infer.Zeus21": {"preset": "physical"}},
            "likelihood": {
                "zeus21_infer.likelihoods.PowerSpectrum": options | {"theory_error": 0.2}
            },
            "params": {"h": 0.6781, "omega_b": 0.0223828, "omega_cdm": 0.1201075},
        }
    )
    model.loglike({})
    chi2, points = next(iter(model.likelihood.values())).chi2()
    assert points == len(table) and chi2 < 2 * points


@pytest.mark.parametrize("kind", ["box", "cone", "angular"])
def test_hdf5_and_netcdf_keep_everything(maps, tmp_path, kind):
    sky = maps[kind].assign_attrs(note='Müller\'s "map"\n')
    sky.save(tmp_path / "map.h5")
    again = Map.read(tmp_path / "map.h5")
    assert type(again) is Map and again.identical(sky) and again.T21.dtype == "f4"
    assert (again.option_preset, again.param_N_ion, again.seed) == ("physical", 9000, 0)
    assert pickle.loads(pickle.dumps(sky)).identical(sky.compute())
    sky.to_netcdf(tmp_path / "map.nc", engine="scipy")
    assert xarray.load_dataset(tmp_path / "map.nc").T21.equals(sky.T21)


def test_version_1_opens_whole():
    cone = Map.read(DATA / "maps" / "map_v1.h5")
    assert dict(cone.sizes) == {"x": 8, "y": 8, "distance": 9} and list(cone) == [
        "T21",
        "x_HI",
        "delta",
    ]
    assert float(cone.T21[1, 2, 3]) == pytest.approx(16.9466, abs=1e-3)
    assert (cone.T21.units, cone.nu.units, cone.seed, cone.side) == ("mK", "MHz", 5, 16)


def test_a_file_that_is_not_a_whole_map_is_refused(tmp_path):
    path, whole = tmp_path / "map.h5", (DATA / "maps" / "map_v1.h5").read_bytes()
    with h5py.File(DATA / "maps" / "map_v1.h5") as file:
        inside = file["fields/T21"].id.get_chunk_info(0).byte_offset + 40
    flipped = whole[:inside] + bytes([whole[inside] ^ 1]) + whole[inside + 1 :]
    for content, words in (whole[:-900], "damaged"), (flipped, "damaged"), (b"", "not an HDF5"):
        path.write_bytes(content)
        with pytest.raises(InputError, match=words):
            Map.read(path)
    path.write_bytes(whole)
    with pytest.raises(InputError, match="not a file of zeus21_infer results"):
        Results.load(path)
    with h5py.File(path, "r+") as file:
        file["fields"].create_dataset("huge", (10**5,) * 3, "f4", chunks=True)
    with pytest.raises(InputError, match="GB of memory"):
        Map.read(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="Upgrade"):
        Map.read(path)
    with pytest.raises(InputError, match="not a file of zeus21_infer maps"):
        Map.read(DATA / "results_v1.h5")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "name"), [("box", "a.fits"), ("cone", "a.fits.gz"), ("angular", "A.FITS")]
)
def test_fits_has_a_wcs_that_astropy_reads(maps, tmp_path, kind, name):
    sky = maps[kind].assign_attrs(note="Müller")
    sky.save(tmp_path / name)
    with fits.open(tmp_path / name) as file:
        file.verify("exception")
        assert (
            units.Unit(file[0].header["BUNIT"]) == units.mK
            and "M\\u00fcller" in file["INPUTS"].data["json"][0]
        )
        assert (
            file["x_HI"].data[7, 5, 3] == sky.x_HI[3, 5, 7]
            and file[0].data[7, 5, 3] == sky.T21[3, 5, 7]
        )
        found, cell = WCS(file["x_HI"].header).pixel_to_world(3, 5, 7), sky.T21[3, 5, 7]
    if kind == "angular":
        place, nu = found
        np.testing.assert_allclose(
            [360 - place.ra.deg, place.dec.deg], [360 + cell.theta_x, cell.theta_y], atol=1e-4
        )
        assert nu.to_value("MHz") == pytest.approx(float(cell.nu), rel=1e-9)
    else:
        np.testing.assert_allclose(
            units.Quantity(found).to_value("Mpc"), [cell.x, cell.y, cell.distance]
        )


def test_tools21cm_takes_a_field_as_it_is(maps):
    tools21cm, box = pytest.importorskip("tools21cm"), maps["box"]
    edges = np.array([0.3, 0.35, 0.4, 0.45])
    P, _ = tools21cm.power_spectrum_1d(box.T21, kbins=edges, box_dims=box.side)
    ours = box.power_spectrum(edges)
    np.testing.assert_allclose(ours["Delta2"], P * ours["k"].value ** 3 / (2 * np.pi**2), rtol=0.05)


@pytest.mark.parametrize(("kind", "field"), [("box", "sfrd"), ("cone", "T21"), ("angular", "x_HI")])
def test_the_figure_shows_the_field(maps, tmp_path, kind, field):
    sky = maps[kind]
    plot = sky.plot(tmp_path / "map.png", field).axes[0]
    expected = sky[field][..., 16].T if kind == "box" else sky[field][16]
    np.testing.assert_array_equal(plot.images[0].get_array(), expected)
    if kind != "box":
        place = plot.get_xticks()[[text.get_text() for text in plot.get_xticklabels()].index("8")]
        assert sky.z.sel({sky.z.dims[0]: place}, method="nearest") == pytest.approx(8, abs=0.01)
    with pytest.raises(InputError, match="all three dimensions"):
        sky.isel({sky.T21.dims[0]: 0}).plot(tmp_path / "flat.png")


RUN = """
theory:
  classy:
  zeus21_infer.Zeus21: {preset: physical}
likelihood: {one: }
params:
  h: 0.6781
  omega_b: 0.0223828
  omega_cdm: 0.1201075
  log10_L_X: {prior: {min: 38, max: 42}, ref: 39.5}
output: chains/mine
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.yaml").write_text(RUN)
    return tmp_path


def test_the_command_maps_a_runs_reference_point(folder, capsys):
    command = ["map", "run.yaml", "--cells", "8", "--seed", "3"]
    assert main([*command, "--z", "9", "--no-rsd", "--set", "N_ion=7000"]) == 0
    box = Map.read("chains/mine_map.h5")
    assert (box.param_log10_L_X, box.param_N_ion, box.z, box.seed, box.rsd) == (39.5, 7000, 9, 3, 0)
    assert "ref: 39.5" in box.file_run and (folder / "chains/mine_map.png").exists()
    assert main([*command, "--nu", "150", "155", "--channel", "1", "--output", "sky.fits"]) == 0
    assert fits.getdata("sky.fits").shape == (5, 8, 8)
    for extra, words in [
        ([], "exists"),
        (["--draws", "2"], "needs a chain"),
        (["--z", "8", "--angular"], "for a light cone"),
        (["--force", "--side", "400"], "50 Mpc wide"),
    ]:
        assert main([*command, *extra]) == 1 and words in capsys.readouterr().err


def test_the_command_maps_a_chains_best_fit_and_draws(folder, capsys):
    shutil.copytree(DATA / "released_chain", "old")
    rows = np.genfromtxt("old/chain.1.txt", names=True)
    command = ["map", "old/chain", "--z", "9", "--cells", "8"]
    assert main(command) == 1 and "fluctuations: haloes" in capsys.readouterr().err
    command += ["--set", "fluctuations=haloes"]
    assert main(command) == 0 and main([*command, "--draws", "2"]) == 0
    assert (
        Map.read("old/chain_map.h5").param_log10_L_X
        == rows["log10_L_X"][rows["minuslogpost"].argmin()]
    )
    drawn = {Map.read(f"old/chain_map_{i}.h5").param_log10_L_X for i in (1, 2)}
    assert len(drawn) == 2 and drawn <= set(rows["log10_L_X"])
    assert (
        main([*command, "log10_LX=40", "--force"]) == 1 and "log10_L_X" in capsys.readouterr().err
    )
