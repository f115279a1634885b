"""Limits and band powers as papers and pipelines write them; none is lost or counted twice."""

import logging

import h5py
import numpy as np
import pytest
import yaml
from cobaya.log import LoggedError
from cobaya.model import get_model

from zeus21_infer.likelihoods import PowerSpectrum

from .power_stub import DATA, PowerLaw, needs_data, stub_model
from .test_power_formats import POWER, uvpspec  # noqa: F401

OURS = "zeus21_infer.likelihoods."
LIMIT = 54.3**2
P = LIMIT * 2 * np.pi**2 / 0.1**3  # in mK² Mpc³, at k = 0.1/Mpc


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)


def written(text, name="table.csv"):
    with open(name, "w", encoding="utf-8") as file:
        file.write(text)
    return name


def bins_of(text, **options):
    (bins,) = PowerSpectrum({"file": written(text), **options}).spectra
    return bins


def warnings(caplog):
    return " ".join(r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("limit [mK^2]", "(54.3)^2"),
        ("limit [mK^2]", "54.3²"),
        ("limit", "(54.3 mK)^2"),
        ("limit", "(0.0543 K)²"),
        ("limit [mK^2]", "(54.3)2"),
        ("Delta2", r"$<(54.3)^{2}$"),
        ("limit [mK]", "54.3"),
        ("limit [K]", "0.0543"),
        ("Delta [mK]", "<54.3"),
        ("limit [mK^2 Mpc^3]", P),
        ("P [K^2 Mpc^3]", f"<{P / 1e6}"),
        ("P [mK^2 (Mpc/h)^3]", f"<{P * 0.6774**3}"),
    ],
)
def test_a_limit_in_any_form(column, cell):
    bins = bins_of(f"z,k [1/Mpc],{column}\n9.1,0.1,{cell}\n")
    assert bins.Delta2 + 2 * bins.sigma == pytest.approx([LIMIT])


@pytest.mark.parametrize("h", [0.5, 0.7])
def test_h_cancels_between_k_and_P(h):
    text = f"z,k [h/Mpc],P [mK^2 (Mpc/h)^3],sigma\n9.1,0.1,{P},{P / 4}\n"
    bins = bins_of(text, treat_as="measurements", h=h)
    assert [*bins.k, *bins.Delta2, *bins.sigma] == pytest.approx([0.1 * h, LIMIT, LIMIT / 4])


def test_the_covariance_of_P_is_converted_too():
    np.savetxt("covariance.txt", [[4e8, 1e7], [1e7, 1e6]])
    text = "z,k [1/Mpc],P [mK^2 Mpc^3]\n9,0.1,1e5\n9,0.2,1e4\n"
    bins = bins_of(text, treat_as="measurements", covariance="covariance.txt")
    assert bins.sigma == pytest.approx(np.array([2e4 * 0.1**3, 1e3 * 0.2**3]) / (2 * np.pi**2))


def test_a_small_error_on_the_root_is_propagated():
    bins = bins_of("z,k [1/Mpc],Delta [mK],sigma\n9,0.1,10,0.5\n", treat_as="measurements")
    assert [*bins.Delta2, *bins.sigma] == pytest.approx([100, 10])


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("Delta [mK],sigma", "10,8", "an error in mK is ambiguous"),
        ("Delta2 [mK],sigma", "10,1", "is named as Δ²"),
        ("Delta2,sigma", "(-10)^2,5", "is ambiguous"),
    ],
)
def test_an_ambiguous_form_is_refused(columns, cells, message):
    with pytest.raises(LoggedError, match=message):
        bins_of(f"z,k [1/Mpc],{columns}\n9,0.1,{cells}\n", treat_as="measurements")


def test_a_container_gives_its_only_spectrum_or_the_one_named(uvpspec):  # noqa: F811
    def store(name, factor):
        with h5py.File(uvpspec()) as source, h5py.File("night.h5", "a") as file:
            file.attrs["pspec_type"] = "PSpecContainer"
            source.copy(source["/"], file, name)
            file[name]["data_spw0"][...] *= factor

    def power(**options):
        options |= {"file": "night.h5", "treat_as": "measurements"}
        return PowerSpectrum(options).spectra[0].Delta2

    store("stokes/even_odd", 1)
    assert power() == pytest.approx(POWER[1:])
    store("stokes/twice", 2)
    assert power(sheet="stokes/twice") == pytest.approx(2 * POWER[1:])
    with pytest.raises(LoggedError, match="PSpecContainer.*even_odd.*twice"):
        power()


PLAIN = "data: {z: [9.1], k: [[0.1, 0.2]], delta: [[50, 100]]}"
POLARISED = "data: {z: [6.5, 6.5], k: [[0.2], [0.2]], delta: [[30], [40]], z_tags: [EW, NS]}"


def test_tags_keep_a_file_that_has_none():
    files = [written(PLAIN, "plain.yaml"), written(POLARISED, "polarised.yaml")]
    spectra = PowerSpectrum({"file": files, "tags": "EW"}).spectra
    assert [2 * sigma for bins in spectra for sigma in bins.sigma] == [2500, 10_000, 900]


@pytest.mark.parametrize("cut", [{"tags": "A"}, {"tags": ["A", "EW"], "z_range": [8, None]}])
def test_a_file_that_the_cuts_empty_gets_a_warning(cut, caplog):
    files = [written("z,k [1/Mpc],limit,field\n9,0.2,20,A\n"), written(POLARISED, "polarised.yaml")]
    PowerSpectrum({"file": files, **cut})
    assert "polarised.yaml: no bin is left" in warnings(caplog)


def together(first, second):
    likelihoods = {"first": first, "second": second}
    get_model(
        {
            "theory": {"stub": PowerLaw},
            "likelihood": {
                n: {"class": OURS + "PowerSpectrum"} | o for n, o in likelihoods.items()
            },
            "params": {"amplitude": 1, "slope": 0},
        }
    )


@pytest.mark.parametrize(
    ("rows", "is_copy"),
    [
        ("9.1,0.1,2500\n9.1,0.2,10000", True),
        ("9.12,0.2,10040", True),
        ("9.1,0.1,3300\n9.1,0.2,17000", False),
        ("8,0.1,2500\n8,0.2,10000", False),
    ],
)
def test_the_same_limits_in_another_format_get_a_warning(rows, is_copy, caplog):
    table = written(f"z,k [h/Mpc],limit\n{rows}\n")
    together({"file": written(PLAIN, "plain.yaml")}, {"file": table})
    assert ("count twice" in warnings(caplog)) is is_copy


@needs_data
@pytest.mark.parametrize(("name", "is_copy"), [("HERA2023", True), ("Mertens2025", False)])
def test_hera_beside_its_copy_in_eor_limits(name, is_copy, caplog):
    (file,) = DATA.rglob(f"{name}.yaml")
    tags = yaml.safe_load(file.read_text(encoding="utf-8"))["data"].get("z_tags")
    copy = {"file": str(file), "tags": tags and sorted(set(tags)), "k_range": [None, 1]}
    together({"class": OURS + "HERA"}, copy)
    assert ("count twice" in warnings(caplog)) is is_copy


def test_the_log_states_the_choices(caplog):
    file = written(PLAIN, "plain.yaml")
    stub_model("PowerSpectrum", file=file, rsd="spherical", limit_noise_share=0.25, h=0.7)
    (line,) = [text for text in caplog.messages if text.startswith("Fitted with")]
    for choice in ("rsd: spherical", "limit_noise_share: 0.25", "h = 0.7", "model_error: false"):
        assert choice in line
