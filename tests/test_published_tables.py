"""Tables as they are published give what their clean twins give, or a message that settles it."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from cobaya import get_model, run
from cobaya.log import LoggedError
from cobaya.yaml import yaml_load_file
from scipy.stats import norm

from zeus21_infer import InputError, Model, likelihoods
from zeus21_infer.prediction.coordinates import uv_bins
from zeus21_infer.processes.all_inputs import Options
from zeus21_infer.sources.tabulated_spectra import TabulatedXrays

from .reference import ROOT
from .test_uvlf import Schechter

SHARED = ROOT.parent / "shared" / "data"
Z95 = norm.ppf(0.975)
BIN = "z,M_UV,width,{}\n9,-21.5,1,{}\n".format


@pytest.fixture
def load(tmp_path):
    def likelihood(kind, text, **options):
        (path := tmp_path / "data.txt").write_text(text, encoding="utf-8")
        options = {"file": str(path), **options}
        if kind in ("UVLF", "NeutralFraction"):
            options = {"datasets": {"mine": options}}
        return getattr(likelihoods, kind)(options)

    return likelihood


def close(found, expected):
    np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-9)


DETECTION, LIMIT = (4e-6, 2e-6, 3e-6, 0), (4e-6, 4e-6, 4e-6, -1)
IN_DEX = (1e-5, 1e-5 - 10**-5.2, 10**-4.9 - 1e-5, 0)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (BIN("phi,err_lo,err_hi", "4e-6,-2e-6,+3e-6"), {}, DETECTION),
        (BIN("Φ,err+,err-", "4e-6,3e-6,2e-6"), {}, DETECTION),
        (BIN("phi,E_phi,e_phi", "4e-6,3e-6,2e-6"), {}, DETECTION),
        (BIN("phi,error", "4e-6,+3e-6/-2e-6"), {}, DETECTION),
        (BIN("phi [1e-6]", "4^{+3}_{-2}"), {}, DETECTION),
        (BIN("phi/10^-6 Mpc^-3 mag^-1,phi_err_low,phi_err_upp", "4,2,3"), {}, DETECTION),
        (BIN("phi,phi_min,phi_max", "4e-6,2e-6,7e-6"), {}, DETECTION),
        (BIN("phi,err_lo [%],err_hi [%]", "4e-6,50,75"), {}, DETECTION),
        (BIN("phi,err_lo (2σ),err_hi (2σ)", "4e-6,4e-6,6e-6"), {}, DETECTION),
        (BIN("phi [h^3/Mpc^3/mag],err_lo,err_hi", "32e-6,16e-6,24e-6"), {"h": 0.5}, DETECTION),
        (BIN("phi,err_lo,err_hi", "4,2,3"), {"units": {"phi": 1e-6}}, DETECTION),
        ("# phi and errors are in 10^-6 per Mpc^3 per mag\n" + BIN("phi", "4+3-2"), {}, DETECTION),
        ("# Errors are 2 sigma.\n" + BIN("phi", "4e-6+6e-6-4e-6"), {}, DETECTION),
        ("# 5σ depth of 29 mag, 95% complete\n" + BIN("phi", "4e-6+3e-6-2e-6"), {}, DETECTION),
        *(
            (f"# {note}\n" + BIN("phi", "4e-6+3e-6-2e-6"), {}, DETECTION)
            for note in (
                "Redshifts are secure at 95% confidence",
                "Errors from 1000 bootstraps of the 5 sigma sample",
                "Poisson errors (Gehrels 1986), 84% confidence",
                "Upper limits are not included",
                "Masses in units of 1e10 Msun, in a box of 100 Mpc/h",
            )
        ),
        (BIN("M_err,phi,phi_err", "0.25,4e-6,2e-6"), {}, (4e-6, 2e-6, 2e-6, 0)),
        (BIN("phi,err_lo,err_hi", "4e-6,2,3"), {"units": {"error": "1e-6"}}, DETECTION),
        (BIN("phi,err_m,err_p", "4e-6,2e-6,3e-6"), {}, DETECTION),
        (BIN("phi [1e-6],rel_err_lo,rel_err_hi", "4,0.5,0.75"), {}, DETECTION),
        (BIN("phi,err_lo,err_hi\n-,-,-,-,-,-", "4e-6,2e-6,3e-6"), {}, DETECTION),
        (BIN("phi,f", "4+3-2,1e-6"), {"columns": {"scale": "f"}}, DETECTION),
        (BIN("phi,type,note", "4e-6+3e-6-2e-6,spec,see text"), {}, DETECTION),
        (BIN("phi,flag", "4e-6+3e-6-2e-6,1"), {"columns": {"ignore": ["flag"]}}, DETECTION),
        (
            "Mag N a b\n-21.5 4e-6 2e-6 3e-6\n",
            {"z": 9, "width": 1, "columns": {"phi": "N", "err_lo": 3, "b": "err_hi"}},
            DETECTION,
        ),
        (
            "9 -21.5 1 4 2 3\n",
            {"columns": ["z", "M_UV", "width", "phi [1e-6]", "err_lo", "err_hi"]},
            DETECTION,
        ),
        (BIN("log10(phi),err_lo,err_hi", "-5,0.2,0.1"), {}, IN_DEX),
        (BIN("logphi,logphi_err_low,logphi_err_upp", "-5,-0.2,0.1"), {}, IN_DEX),
        (BIN("phi,err_lo [dex],err_hi [dex]", "1e-5,0.2,0.1"), {}, IN_DEX),
        (BIN("log phi [Mpc^-3 mag^-1]", "-5^{+0.1}_{-0.2}"), {}, IN_DEX),
        (BIN("phi,err_lo,err_hi", "-5,0.2,0.1"), {"units": {"phi": "dex"}}, IN_DEX),
        (BIN("phi,log_phi_min,log_phi_max", "1e-5,-5.2,-4.9"), {}, IN_DEX),
        (BIN("phi,error", "<4e-6,"), {}, LIMIT),
        (BIN("phi,error,type", "4e-6,1e-6,upper_limit"), {}, LIMIT),
        (BIN("phi,error,uplim", "4e-6,1e-6,True"), {}, LIMIT),
        (BIN("l_phi,phi,e_phi", "<,4e-6,"), {}, LIMIT),
        (BIN("phi,error,comment", "4e-6,1e-6,upper limit"), {}, LIMIT),
        (BIN("phi,error", "4e-6,1e-6 # upper limit"), {}, LIMIT),
        (BIN("phi,error,flag", "4e-6,0,1"), {"columns": {"upper_limit": "flag"}}, LIMIT),
        (BIN("phi", "4e-6"), {"type": "upper_limit"}, LIMIT),
        (BIN("phi,error,notes", "4e-6,1e-6,UL"), {}, LIMIT),
        (BIN("phi,error,detected", "4e-6,nan,0"), {}, LIMIT),
        (BIN("phi (upper limit)", "4e-6"), {}, LIMIT),
        (BIN("phi,cl", "<4e-6,84"), {}, LIMIT),
        ("# Upper limits are 2σ\n" + BIN("phi", "<4e-6"), {}, (4e-6, 2e-6, 2e-6, -1)),
    ],
)
def test_forms_of_a_luminosity_function(load, text, options, expected):
    data = load("UVLF", text, **options).data
    close([data.phi, data.err_lo, data.err_hi, data.kind], expected)
    close([data.z, data.M_UV, data.width], [9, -21.5, 1])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("9 -21.5 1 4e-6 2e-6\n", {}, "line 1: no header.*'columns'"),
        ("z,M_UV,phi,error\n9,-21,4e-6,2e-6\n", {}, "line 2.*Set 'width'"),
        ("M_UV,width,phi,error\n-21,1,4e-6,2e-6\n", {}, "Set 'z'"),
        (BIN("phi,error", "400,180"), {}, "line 2: phi = 400 .* impossible.*units"),
        (BIN("phi,error", "-5,0.2"), {}, "logarithms, set units"),
        (BIN("phi [Jy],error", "4,2"), {}, "must be in 1/Mpc.3/mag"),
        (BIN("phi,phi_lo,phi_hi", "4e-6,2e-6,7e-6"), {}, "err_lo and err_hi .* lower_bound"),
        (BIN("phi,error,flag", "4e-6,2e-6,1"), {}, "'flag' may mark limits.*ignore"),
        (BIN("phi,error,limit", "4e-6,2e-6,1"), {}, "'limit' may mark limits"),
        (BIN("phi,error,scale", "4,2,1e-6"), {}, "'scale' may scale"),
        (BIN("phi,error,note", "4e-6,2e-6,perhaps an upper limit"), {}, "line 2.*'type'"),
        ("# The last row is an upper limit\n" + BIN("phi", "4e-6±1e-6"), {}, "Set 'type'"),
        ("# All values are multiplied by 10^5\n" + BIN("phi", "0.4±0.1"), {}, "may scale phi"),
        ("# Multiply phi by 0.01\n" + BIN("phi", "0.4±0.1"), {}, "may scale phi"),
        ("# Volumes are in (Mpc/h)^3\n" + BIN("phi", "4e-6±1e-6"), {}, "unit of phi"),
        ("# Magnitudes are M - 5 log h\n" + BIN("phi", "4e-6±1e-6"), {}, "may shift M_UV"),
        (BIN("phi,note", "4e-3±1e-3,x 1e-2"), {}, "line 2.*may scale it"),
        (BIN("phi", "1.0±0.2e-5"), {}, "ambiguous"),
        (BIN("log_phi,phi_err", "-5,2e-6"), {}, "errors a unit too"),
        ("# In units of 1e-5\n" + BIN("phi", "0.4±0.1"), {}, "may scale phi"),
        (BIN("phi,err_lo,err_hi", "4e-6,-2e-6,3e-6\n9,-20,1,4e-6,2e-6,3e-6"), {}, "positive"),
        (BIN("phi,error", "4e-6,2e-6"), {"z": 10}, "'z' cannot be used"),
        (BIN("phi,error", "4e-6,2e-6"), {"width": [1, 2]}, "1 rows, but 'width' lists 2"),
        (BIN("phi,error", "4e-6,2e-6"), {"units": {"fi": "dex"}}, "'units' names 'fi'"),
        (BIN("phi,error,a", "4e-6,2e-6,3"), {"columns": {"eror": "a"}}, "Did you mean 'error'"),
        (BIN("phi,error", "4e-6,2e-6"), {"columns": {"H0": "dM"}}, "asks for 'dM'"),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(load, text, options, message):
    with pytest.raises(LoggedError, match=message):
        load("UVLF", text, **options)


def test_widths_from_spacing_and_magnitudes_less_5_log_h(load):
    text = "z,M_UV - 5 log h,phi\n9,-21,<1e-6\n8,-20,<1e-6\n9,-20.5,<1e-6\n8,-19,<1e-6\n"
    data = load("UVLF", text, width="spacing", h=0.7).data
    close(data.width, [0.5, 1, 0.5, 1])
    close(data.M_UV, np.array([-21, -20, -20.5, -19]) + 5 * np.log10(0.7))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("z,x_HI,error\n7,0.59,+0.11/-0.15", {}, (0.59, 0.15, 0.11)),
        ("z x_HI\n7 0.59 ± 0.11", {}, (0.59, 0.11, 0.11)),
        ("z;x_HI\n7;0,59 ± 0,11", {}, (0.59, 0.11, 0.11)),
        ("z,x_HI [%],error\n7,59,11", {}, (0.59, 0.11, 0.11)),
        ("z,x_HI,error\n7,59%,11%", {}, (0.59, 0.11, 0.11)),
        ("z,x_HI,error [%]\n7,0.5,20", {}, (0.5, 0.2, 0.2)),
        ("z,x_HI,error (95%)\n7,0.5,0.2", {}, (0.5, 0.2 / Z95, 0.2 / Z95)),
        ("z,x_HI,err95\n7,0.5,0.2", {}, (0.5, 0.2 / Z95, 0.2 / Z95)),
        ("z,x_HI,error,cl\n7,0.5,0.2,0.95", {}, (0.5, 0.2 / Z95, 0.2 / Z95)),
        ("z,x_HI,error,cl\n7,0.5,0.2,68", {}, (0.5, 0.2, 0.2)),
        ("z,x_HI,error,nsigma\n7,0.5,0.2,2", {}, (0.5, 0.1, 0.1)),
        ("x_HI,other\n0.5,3", {"z": 7, "error": 0.2, "cl": "2 sigma"}, (0.5, 0.1, 0.1)),
        ("z,x_HI,err_hi,upper_lim,lower_lim\n6,0.2,0.04,True,False", {}, (0.2, np.inf, 0.04)),
        ("# CL: 0.95\nz,x_HI\n7,0.5±0.2", {}, (0.5, 0.2 / Z95, 0.2 / Z95)),
        ("z,x_HI,notes\n7.0±0.5,0.5±0.2,2 sigma", {}, (0.5, 0.1, 0.1)),
        ("z,x_HI\n5.9,≤0.06+0.05", {}, (0.06, np.inf, 0.05)),
        ("z,x_HI\n7,>0.76 (95%)", {}, (1, 0.24 / Z95, np.inf)),
    ],
)
def test_forms_of_a_neutral_fraction(load, text, options, expected):
    (rows,) = load("NeutralFraction", text, **options)._tables
    close([rows.centre, rows.sigma_below, rows.sigma_above], expected)


SKY = "55.5 3714.25 50\n60.5 2994.12 40\n70.5 2042.75 30\n"


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("# freq T_sky sigma\n# [MHz] [K] [mK]\n", {}),
        ("# freq T_sky sigma\n# MHz K mK\n", {}),
        ("freq T_sky sigma\nMHz K mK\n", {}),
        ("freq T_sky sigma\n# units: MHz K mK\n", {}),
        ("# units: MHz, K, mK\nfreq T_sky sigma\n", {}),
        ("freq T_sky sigma_mK\nN N N\n", {}),
        ("nu_MHz T_K sigma_mK\n", {}),
        ("nu/MHz T/K T_err/mK\n", {}),
        ("# Frequencies in MHz, T in K, errors in mK\nfreq T sigma\n", {}),
        ("a b noise_mK\n", {"columns": {"frequency": "a", "T_sky": "b", "sigma": "noise_mK"}}),
        ("a b c[mK]\n", {"columns": ["frequency", "T_sky", "sigma"]}),
        ("", {"columns": ["frequency", "T_sky", "sigma"], "units": {"sigma": "mK"}}),
    ],
)
def test_every_place_of_a_unit(load, header, options):
    like = load("GlobalSignal", header + SKY, signal="none", terms=1, **options)
    close([like.nu, like.spectrum, 1e3 * like._noise.sigma], np.loadtxt(SKY.splitlines()).T.ravel())


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("GlobalSignal", "freq,T,sigma\n60,3e6,25\n70,2e6,25", "line 2: a sky of 3e.06 K"),
        ("GlobalSignal", "freq,T,sigma,flag\n60,3e3,1,0\n70,2e3,1,1", "'flag' may mark"),
        ("GlobalSignal", "freq,T\n60,3e3+2-1\n70,2e3+2-1", "takes one error"),
        ("GlobalSignal", "# All in mK\nfreq,T,sigma\n60,30,1\n70,20,1", "may put 'T' in mK"),
        ("GlobalSignal", "# freq T sigma\n# MHz mK\n60 30 1\n70 20 1", "2 units for 3 columns"),
        ("RadioBackground", "frequency,temperature,error\n408,15200,2370", "impossible"),
        ("NeutralFraction", "z,x_HI,error\n7,0.5,20", "in per cent, set units"),
        ("PowerSpectrum", "# Multiplied by 10^3\nz,k [1/Mpc],limit\n8,0.2,4", "may scale limit"),
        ("UVLF", BIN("phi,phi_min,phi_max", "4e-6,<2e-6,7e-6"), "'<2e-6' is not a number"),
        ("PowerSpectrum", "z,k [1/Mpc],Delta2\n8,0.2,>40", "cannot be a lower limit"),
    ],
)
def test_other_likelihoods_refuse_alike(load, kind, text, message):
    with pytest.raises(LoggedError, match=message):
        load(kind, text)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("z,k_h_cMpc,delta21_mK2,delta21_upper_limit_2sigma_mK2\n8,0.4,60,100", {"h": 0.5}, 20),
        ("z,k [1/kpc],Delta2 [K^2],limit (95%)\n8,2e-4,60e-6,100e-6", {}, 20),
        ("z,k [1/Mpc],Delta2,limit (1σ)\n8,0.2,60,100", {}, 40),
        ("z,k [1/Mpc],Delta2,limit\n8,0.2,60,<100 (1σ)", {}, 40),
        ("z,k [1/Mpc],Delta2,limit,f\n8,0.2,6,10,10", {"columns": {"scale": "f"}}, 20),
        (f"z,k [1/Mpc],log10 Delta2,limit\n8,0.2,{np.log10(60)},2", {}, 20),
        ("z,k [1/Mpc],Delta2,sigma\n8,0.2,<100,20", {}, 20),
        (
            "k,Delta2\n0.2,60",
            {"z": 8, "sigma": 20, "units": {"k": "1/Mpc"}, "treat_as": "upper_limits"},
            20,
        ),
    ],
)
def test_forms_of_a_limit_on_the_power(load, text, options, expected):
    (bins,) = load("PowerSpectrum", text, **options).spectra
    close([bins.z, bins.k, bins.Delta2, bins.sigma, bins.is_limit], [8, 0.2, 60, expected, 1])


def test_each_data_set_is_logged_as_it_was_understood(load, caplog):
    caplog.set_level("INFO")
    load("UVLF", BIN("phi [1e-2],error,remark", "4,2,a\n9,-22.5,1,<1e-4,,b"))
    assert (
        "mine: 2 rows in data.txt; z 9; M_UV -22.5 to -21.5 mag; width 1 mag; phi 1e-06 to 0.04 "
        "/Mpc^3/mag (× 0.01); errors 0.02 /Mpc^3/mag; 1 upper limit; not used: remark."
    ) in caplog.messages
    assert "line 2: phi = 0.04 /Mpc³/mag is far above any survey's" in caplog.text
    for kind, lines in (("HERA", 1), ("NeutralFraction", 3), ("RadioBackground", 1), ("UVLF", 1)):
        caplog.clear()
        getattr(likelihoods, kind)({})
        assert {record.levelname for record in caplog.records} == {"INFO"}
        assert sum(not text.startswith("Fitted with") for text in caplog.messages) == lines


def test_a_plugin_gets_the_same_reader(tmp_path):
    class Plugin(likelihoods.DataLikelihood):
        file = columns = None

        def load(self):
            self.T = self.open_table(self.file).numbers("T", unit="K")

    close(Plugin({"file": {"Tb_mK": [25, 30]}, "columns": {"T": "Tb_mK"}}).T, [0.025, 0.03])
    with pytest.raises(LoggedError, match="'uplim' may mark limits"):
        Plugin({"file": {"T": [25, 30], "uplim": [0, 1]}})


def test_a_run_on_a_table_in_memory_is_stored_and_can_be_rebuilt(tmp_path):
    from astropy.table import Table

    table = Table({"z": [9], "M_UV": [-20], "phi": [40], "error": [9]})
    table["phi"].unit = "1e-6 / (mag Mpc3)"
    like = {"datasets": {"mine": {"file": table, "width": 1}}}
    info = {"theory": {"t": Schechter}, "likelihood": {"zeus21_infer.likelihoods.UVLF": like}}
    info |= {"params": {"unused": {"prior": [0, 1]}}, "sampler": {"evaluate": None}}
    run(info, output=str(tmp_path / "run"))
    assert like["datasets"]["mine"]["file"] is table
    stored = yaml_load_file(str(tmp_path / "run.updated.yaml"))["likelihood"]
    (rebuilt,) = get_model(info | {"likelihood": stored}).likelihood.values()
    close([rebuilt.data.phi, rebuilt.data.err_hi], [4e-5, 9e-6])


ENERGY = np.geomspace(100, 1e4, 5)  # eV, for dL/dE ∝ E^−1.5
ANGSTROM = 12398.4198433 / ENERGY


@pytest.mark.parametrize(
    ("header", "axis", "spectrum"),
    [
        ("energy [keV],luminosity [log10 erg/s/keV]", ENERGY / 1e3, 40 - 1.5 * np.log10(ENERGY)),
        ("log10(E) [eV],log L_E", np.log10(ENERGY), -1.5 * np.log10(ENERGY)),
        ("wavelength [Å],luminosity [erg/s/Å]", ANGSTROM, ANGSTROM**-0.5),
        ("E_eV,luminosity [erg/s/dex]", ENERGY, ENERGY**-0.5),
        ("energy [MeV],luminosity [photons/cm^2/s/keV]", ENERGY / 1e6, ENERGY**-2.5),
        ("nu [THz],luminosity [arbitrary units]", 241.798924 * ENERGY, ENERGY**-1.5),
    ],
)
def test_spectra_follow_the_same_rule(tmp_path, header, axis, spectrum):
    path = tmp_path / "sed.csv"
    np.savetxt(path, np.c_[axis, spectrum], delimiter=",", header=header, encoding="utf-8")
    share = TabulatedXrays(str(path)).luminosity_below(np.array([1000.0]), 500, 0)
    assert share == pytest.approx((500**-0.5 - 1000**-0.5) / (500**-0.5 - 2000**-0.5), rel=1e-5)


def test_a_spectrum_takes_columns_and_units_and_is_recorded(tmp_path):
    np.save(tmp_path / "sed.npy", np.c_[ENERGY / 1e3, ENERGY**-1.0])
    sed = {"file": tmp_path / "sed.npy", "columns": ["E", "luminosity"], "units": {"E": "keV"}}
    signal = Model(xray_sed=sed).run()
    assert signal.T21([13.0]) == pytest.approx(Model().run(alpha_X=-1).T21([13.0]), abs=0.05)
    assert signal.results([13.0], [0.1]).inputs.files["xray_sed"].startswith("energy [eV],photons")
    with pytest.raises(InputError, match="Did you mean 'units'"):
        Options.from_input(xray_sed={"file": "sed.csv", "unit": {}})


def test_bundled_data_never_load_astropy():
    script = (
        "import sys; from zeus21_infer import likelihoods as L\n"
        "L.HERA({}), L.NeutralFraction({}), L.RadioBackground({}), L.OpticalDepth({})\n"
        "[L.UVLF({'datasets': name}) for name in ('bouwens2021', 'finkelstein2024')]\n"
        "sys.exit(bool({'astropy', 'openpyxl'} & set(sys.modules)))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_mean_over_a_wide_range_of_redshift(model_with):
    model = model_with()
    signal, z = model.run(), np.linspace(20.025, 27.975, 160)
    background = model.cosmology.background
    volume = background.transverse_distance(z) ** 2 / background.H(z)
    expected = np.average([signal.UVLF(one, -17, 1)[0] for one in z], weights=volume)
    assert signal.UVLF(24, -17, 1, z_width=8)[0] == pytest.approx(expected, rel=0.02, abs=0)


PUBLISHED = sorted([*SHARED.glob("galaxies/uvlf_*.csv"), *SHARED.glob("uvlf/*.csv")])


@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: path.stem)
def test_published_luminosity_functions_load_unedited(path):
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    has_widths = all(row.get("width") or row.get("bin_width") for row in rows)
    settings = {"file": str(path)} | ({} if has_widths else {"width": 0.5})
    like = {"zeus21_infer.likelihoods.UVLF": {"datasets": {"mine": settings}}}
    model = get_model({"theory": {"t": Schechter}, "likelihood": like, "params": {"unused": 0}})
    data = model.likelihood["zeus21_infer.likelihoods.UVLF"].data
    close(data.phi, [float(row["phi"]) for row in rows])
    close(data.kind < 0, [row.get("upper_limit") == "1" for row in rows])
    uv_bins(data.z, data.M_UV, data.width, data.z_width, data.H0, data.Omega_m)
