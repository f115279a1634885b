"""UV luminosity functions in the engine, and their likelihood."""

import csv

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from cobaya.theory import Theory
from scipy.integrate import quad
from scipy.special import ndtr

from zeus21_infer import InputError, Model
from zeus21_infer.haloes.abundance import Haloes
from zeus21_infer.likelihoods import UVLF
from zeus21_infer.likelihoods.galaxies.uvlf_data import BUNDLED

from .reference import ROOT, ZEUS21

M_UV = np.arange(-22.0, -15.0)


@pytest.mark.parametrize("name", ["fiducial", "eps_accretion"])
@pytest.mark.parametrize("dust", [True, False])
def test_matches_zeus21(model_with, name, dust):
    table = ZEUS21[name]["UVLF"]
    signal = model_with(dust=dust, **ZEUS21[name]["options"]).run()
    ours = [signal.UVLF(z, table["M_UV"], table["width"]) for z in table["z"]]
    np.testing.assert_allclose(ours, table["dust" if dust else "no_dust"], rtol=0.03)


@pytest.mark.parametrize(("scatter", "beta"), [(0.15, -0.5), (0.5, -2.0), (1.5, -0.5)])
def test_matches_a_direct_sum_over_haloes(model_with, scatter, beta):
    model = model_with(dust=False)
    signal = model.run(sigma_UV=scatter, beta_star=beta)
    M = np.geomspace(1e6, 1e14, 3000)
    haloes = Haloes(model.cosmology, np.array([6.0]), M, model.clustering.haloes.collapse)
    sfr = model.populations[0].star_formation_rate(haloes, signal.params)[0]
    distance = M_UV[:, None] - (51.63 - 2.5 * np.log10(sfr / 1.15e-28))
    share = ndtr((distance + 0.4) / scatter) - ndtr((distance - 0.4) / scatter)
    np.testing.assert_allclose(signal.UVLF(6, M_UV, 0.8), share @ haloes.counts[0] / 0.8, rtol=5e-3)


@pytest.mark.parametrize(("choice", "gain"), [("mean", 1.0), ("median", 1.528)])
def test_scatter_about_the_mean_keeps_the_light_of_the_sfrd(model_with, choice, gain):
    signal = model_with(dust=False, uv_scatter=choice).run(sigma_UV=1.0, log10_M_turn=9.5)
    M = np.arange(-25.95, -10, 0.1)
    sfrd = 0.1 * signal.UVLF(7, M, 0.1) @ (1.15e-28 * 10 ** (0.4 * (51.63 - M)))
    assert sfrd == pytest.approx(gain * signal.sfrd(7)[0], rel=0.01)


def test_a_wide_bin_is_the_volume_average(model):
    signal, background = model.run(), model.cosmology.background
    z = np.linspace(9.55, 12.45, 30)
    volume = background.distance(z) ** 2 / background.H(z)
    mean = np.average([signal.UVLF(each, M_UV) for each in z], axis=0, weights=volume)
    np.testing.assert_allclose(signal.UVLF(11, M_UV, z_width=3), mean, rtol=5e-3)


def test_rescaling_to_a_surveys_cosmology(model):
    def distance_and_volume(H0, Omega_m):
        def H(z):
            return H0 * np.sqrt(Omega_m * (1 + z) ** 3 + 1 - Omega_m)

        chi = quad(lambda z: 1 / H(z), 0, 6)[0]
        return np.array([chi, chi**2 / H(6)])

    distance, volume = distance_and_volume(67.81, 0.30988) / distance_and_volume(80, 0.25)
    signal = model.run()
    expected = volume * signal.UVLF(6, M_UV - 5 * np.log10(distance))
    np.testing.assert_allclose(signal.UVLF(6, M_UV, H0=80, Omega_m=0.25), expected, rtol=5e-3)


@pytest.mark.parametrize(
    ("args", "message"),
    [((6, 20), "M_UV of the UVLF = 20"), (([6, 7], M_UV), "one entry for each")],
)
def test_bad_bins_are_refused(model, args, message):
    with pytest.raises(InputError, match=message):
        model.run().UVLF(*args)


def schechter(z, M):
    return 1e-3 * 10 ** (-0.3 * (z - 6) + 0.4 * (M + 20)) * np.exp(-(10 ** (-0.4 * (M + 21))))


class Schechter(Theory):
    params = {"unused": None}

    def get_UVLF(self, z, M_UV, width, **_):
        return schechter(z, M_UV)


def loglike(*option_sets):
    likelihoods = {
        f"like{i}": {"class": "zeus21_infer.likelihoods.UVLF", **options}
        for i, options in enumerate(option_sets)
    }
    info = {"theory": {"t": Schechter}, "likelihood": likelihoods, "params": {"unused": 0}}
    return get_model(info).loglike({}, return_derived=False)


@pytest.mark.parametrize("name", BUNDLED)
@pytest.mark.parametrize("floor", [0.0, 0.2])
def test_loglike_of_each_bundled_set(name, floor):
    lines = (
        (ROOT / "likelihoods" / "galaxies" / "data" / f"uvlf_{name}.csv").read_text().splitlines()
    )
    chi2 = 0.0
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        z = float(row.get("z") or (float(row["z_min"]) + float(row["z_max"])) / 2)
        phi, predicted = float(row["phi"]), schechter(z, float(row["M_UV"]))
        if row.get("upper_limit") == "1":
            chi2 += (predicted / phi) ** 2
        else:
            error = float(row["err_hi" if predicted > phi else "err_lo"])
            chi2 += ((predicted - phi) / max(error, floor * phi)) ** 2
    gaussian = {name: {"poisson": False}}
    assert loglike({"datasets": gaussian, "error_floor": floor}) == pytest.approx(-chi2 / 2)


def test_cuts_split_a_set():
    assert loglike({"z_max": 6}, {"z_min": 7}) == pytest.approx(loglike({}))
    assert loglike({"M_UV_min": -20}) + loglike({"M_UV_max": -20}) == pytest.approx(loglike({}))


def test_overlapping_sets_are_refused_or_warned_about(caplog):
    both = {"datasets": ["bouwens2021", "donnan2024"]}
    for run in ([both], [{}, {"datasets": "donnan2024"}]):
        with pytest.raises(LoggedError, match="bouwens2021.* and donnan2024.* near z = 9, 10"):
            loglike(*run)
    caplog.clear()
    assert np.isfinite(loglike(both | {"allow_overlap": True}))
    assert "overlap" in caplog.text
    assert np.isfinite(loglike({"datasets": {"bouwens2021": {"z_max": 8}, "donnan2024": None}}))


def test_a_users_table(tmp_path):
    path = tmp_path / "mine.csv"
    rows = "My survey\r\nm_uv;Z;Phi;Error;Width;Lower limit\r\n−20,5;7;1e-4;2e-5;0,5;0\r\n"
    path.write_text(rows + "−19,5;7;1e-5;1e-6;0,5;1\r\n", encoding="utf-16", newline="")
    expected = -(((schechter(7, -20.5) - 1e-4) / 2e-5) ** 2) / 2
    assert loglike({"datasets": {"mine": {"file": str(path)}}}) == pytest.approx(expected)
    path.write_text("z,M_UV,phi,error,width\n7,-20,1e-4,0,0.5\n")
    with pytest.raises(LoggedError, match="mine.csv.*2.*errors must be positive"):
        loglike({"datasets": {"mine": {"file": str(path)}}})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"datasets": "bowens2021"}, "Did you mean 'bouwens2021'"),
        ({"z_min": 12}, "No bin of bouwens2021"),
        ({"datasets": {"donnan2024": {"zmax": 12}}}, "Did you mean 'z_max'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(LoggedError, match=message):
        loglike(options)


@pytest.mark.parametrize("scatter", [0.1, 0.2, 0.3])
def test_single_masses_do_not_show_below_the_turnover(model_with, scatter):
    M_UV = np.arange(-16, -10.3, 0.05)
    default, finer = (
        model_with(accuracy=accuracy).run(sigma_UV=scatter, log10_M_turn=10).UVLF(6, M_UV, 0.5)
        for accuracy in (1, 4)
    )
    np.testing.assert_allclose(default, finer, rtol=5e-3)


# log10 φ at z = 6 and 10, from compute_luminosity_function of 21cmFAST 4.1.1 in our cosmology.
@pytest.mark.parametrize(
    ("params", "theirs"),
    [
        ({}, [[-3.5801, -2.666, -1.8985, -1.2395], [-5.459, -4.0003, -2.8532, -1.9324]]),
        (
            {"log10_eps_star": -1, "alpha_star": 0.3, "log10_M_turn": 9.7, "t_star": 0.3},
            [[-3.1827, -2.2492, -1.6051, -1.6269], [-4.7675, -3.3445, -2.4734, -2.7668]],
        ),
    ],
)
@pytest.mark.parametrize("preset", ["21cmfast", "21cmfast_haloes"])
def test_the_21cmfast_presets_give_its_luminosity_function(
    cosmology, preset, params, theirs, caplog
):
    signal = Model(cosmology, preset=preset).run(**params)
    ours = [signal.UVLF(z, [-21, -19, -17, -15], 0) for z in (6, 10)]
    np.testing.assert_allclose(ours, 10 ** np.array(theirs), rtol=0.05)
    assert not caplog.text


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"preset": "21cmfast3"}, "set dust: false and turnover: duty and sigma_UV: 0."),
        ({"preset": "21cmfast_legacy", "dust": False}, "set turnover: duty and sigma_UV: 0."),
        ({"preset": "21cmfast_haloes", "shot_noise": True}, "set turnover: duty."),
        ({"preset": "21cmfast", "pop3": True}, "They are not 21cmFAST's minihaloes"),
    ],
)
def test_a_preset_says_where_it_is_not_its_code(cosmology, options, cure, caplog):
    model = Model(cosmology, **options)
    for _ in range(2):
        model.run().UVLF(6, -20)
    assert caplog.text.count(cure) == 1


@pytest.mark.parametrize("folder", ["data", "noise"])
def test_21cmmc_keeps_its_errors_in_a_second_file(tmp_path, folder):
    for name in ("data", "noise"):
        (tmp_path / name).mkdir()
    values, errors = tmp_path / "data/LF_lfuncs_z8.npz", tmp_path / folder / "LF_sigmas_z8.npz"
    np.savez(values, Muv=[-20.0, -19.0], lfunc=[1e-4, 5e-4])

    def read(file):
        return UVLF({"datasets": {"mine": {"file": file, "z": 8, "width": 1}}}).data

    with pytest.raises(LoggedError, match="errors are in a second file"):
        read(str(values))
    np.savez(errors, Muv=[-20.0, -19.0], sigma=[3e-5, 1e-4])
    for data in (read(str(values)), read([str(values), str(errors)])):
        assert [*data.phi, *data.err_hi] == pytest.approx([1e-4, 5e-4, 3e-5, 1e-4])
    np.savez(errors, Muv=[-19.0, -20.0], sigma=[1e-4, 3e-5])
    with pytest.raises(LoggedError, match="differ in the column 'Muv'"):
        read(str(values))
