"""OpticalDepth and NeutralFraction, against sums written out from the published values."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cobaya.log import LoggedError
from cobaya.model import get_model
from scipy.stats import halfnorm, norm

from zeus21_infer.likelihoods import NeutralFraction, OpticalDepth

J1120 = Path(__file__).parents[2] / "shared/data/reionization/greig2017_j1120_pdf.csv"


def tau_loglike(tau, **options):
    like = OpticalDepth(options)
    like.provider = SimpleNamespace(get_param={"tau_e": tau}.get)
    return like.logp()


def x_loglike(history, **options):
    like = NeutralFraction(options)
    like.provider = SimpleNamespace(get_x_HI=np.vectorize(history))
    return like.logp()


def gaussian(residual, sigma):
    return norm.logpdf(residual, scale=sigma) - norm.logpdf(0, scale=sigma)


@pytest.mark.parametrize(
    ("options", "tau", "below", "above"),
    [
        ({}, 0.0544, 0.0073, 0.0073),
        ({"dataset": "planck2018_bao"}, 0.0561, 0.0071, 0.0071),
        ({"dataset": "pagano2020"}, 0.0566, 0.0062, 0.0053),
        ({"dataset": "debelsunce2021"}, 0.0627, 0.0058, 0.005),
        ({"value": 0.06, "error": 0.002}, 0.06, 0.002, 0.002),
        ({"value": 0.06, "error": [0.001, 0.003]}, 0.06, 0.001, 0.003),
    ],
)
def test_optical_depth(options, tau, below, above):
    assert tau_loglike(tau - 5 * below, **options) == pytest.approx(-12.5)
    assert tau_loglike(tau + 2 * above, **options) == pytest.approx(-2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dataset": "planck18"}, "Did you mean 'planck2018'"),
        ({"value": 0.06}, "both 'value' and 'error'"),
        ({"value": 0.06, "error": 0}, "'error' must be positive"),
        ({"value": 0.06, "error": [0.1]}, r"\[below, above\]"),
        ({"value": 5.4, "error": 0.7}, "below 1"),
    ],
)
def test_bad_optical_depths(options, message):
    with pytest.raises(LoggedError, match=message):
        OpticalDepth(options)


SIGMAS_68 = halfnorm.ppf(0.68)
# For each row: z, then (distance, σ) for a model at x_HI = 0.02 and for one at 0.98.
FREE = (0, 1)
PUBLISHED = {
    "mcgreer2015": [(5.9, FREE, (0.92, 0.05))],
    "jin2023": [(6.3, FREE, (0.19, 0.04)), (6.5, FREE, (0.11, 0.03)), (6.7, FREE, (0.04, 0.06))],
    "davies2018": [(7.09, (0.46, 0.26), (0.5, 0.26)), (7.54, (0.58, 0.23), (0.38, 0.2))],
    "greig2022": [(7.29, (0.47, 0.11), (0.49, 0.11))],
    "mason2018": [(7, (0.57, 0.15), (0.39, 0.11))],
    "mason2019": [(8, (0.98, 0.24 / SIGMAS_68), (0.02, 0.24 / SIGMAS_68))],
    "bolan2022": [
        (6.7, (0.02, 0.25 / SIGMAS_68), (0.98, 0.25 / SIGMAS_68)),
        (7.6, (0.81, 0.11), (0.15, 0.08)),
    ],
    "tang2024": [
        (7, (0.46, 0.22), (0.5, 0.15)),
        (8.8, (0.79, 0.24), (0.17, 0.12)),
        (11, (0.87, 0.21), (0.09, 0.08)),
    ],
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_each_bundled_set(name):
    redshifts, *sides = zip(*PUBLISHED[name], strict=True)
    for x_HI, terms in zip((0.02, 0.98), sides, strict=True):
        history = dict.fromkeys(redshifts, x_HI).__getitem__
        assert x_loglike(history, datasets=name) == pytest.approx(sum(gaussian(*t) for t in terms))


def test_sets_of_one_probe_are_refused_or_warned_about(caplog):
    both = ["greig2022", "davies2018"]
    with pytest.raises(LoggedError, match="greig2022 and davies2018 may share quasars"):
        NeutralFraction({"datasets": both})
    caplog.clear()
    assert len(NeutralFraction({"datasets": both, "allow_overlap": True}).data_points()) == 2
    assert "not independent" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        b"z,x_HI,error,type,cl\n6,0.1,0.05,upper_limit,\n7,0.5,0.1,,\n8,0.9,0.2,lower_limit,\n"
        b"5,0.2,,upper_limit,95\n",
        "Survey\r\nLower limit;Upper limit;XHI;Redshift;Sigma;CL\r\n0;1;0,1;6;0,05;\r\n;;;;;\r\n"
        "0;0;0,5;7;0,1;68\r\n1;0;0,9;8;0,2;\r\n0;1;0,2;5;;95\r\n".encode("utf-16"),
    ],
    ids=["clean", "spreadsheet"],
)
def test_a_table_and_a_posterior_add_up(tmp_path, content):
    (tmp_path / "x.csv").write_bytes(content)
    x = np.linspace(1, 0, 1001)
    np.savetxt(tmp_path / "pdf.txt", np.c_[x, 7 * norm.pdf(x, 0.5, 0.1)], header="x_HI pdf")
    datasets = {"quasar": {"posterior": "pdf.txt", "z": 9}, "mine": {"file": "x.csv"}}
    options = {"datasets": datasets, "path": str(tmp_path)}
    history = {5: 0.2, 6: 0.15, 7: 0.3, 8: 0.6, 9: 0.7503}.get
    expected = -(1.959964**2 + 1 + 2**2 + 1.5**2 + 2.503**2) / 2
    assert x_loglike(history, **options) == pytest.approx(expected, abs=1e-4)
    mine, quasar = NeutralFraction(options).data_points()
    assert mine.kind.tolist() == [-1, 0, 1, -1]
    np.testing.assert_allclose([quasar.value, quasar.err_lo], [[0.5], [0.1]], atol=1e-3)


def test_a_histogram_reaches_its_edges_and_no_further(tmp_path):
    (tmp_path / "pdf.csv").write_text("x_HI,pdf\n0.05,2\n0.15,4\n0.25,1\n")
    datasets = {"a": {"posterior": str(tmp_path / "pdf.csv"), "z": 6}}
    assert x_loglike(lambda z: 0.0, datasets=datasets) == pytest.approx(np.log(0.5))
    assert x_loglike(lambda z: 0.5, datasets=datasets) == -np.inf


@pytest.mark.skipif(not J1120.exists(), reason="needs ../shared/data")
def test_the_posterior_of_J1120_has_its_known_peak_and_percentiles():
    datasets = {"j1120": {"posterior": str(J1120), "z": 7.0842}}
    assert x_loglike(lambda z: 0.395, datasets=datasets) == pytest.approx(0, abs=1e-3)
    (p,) = NeutralFraction({"datasets": datasets}).data_points()
    percentiles = np.r_[p.value - p.err_lo, p.value, p.value + p.err_hi]
    np.testing.assert_allclose(percentiles, [0.23, 0.42, 0.63], atol=0.006)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("z,x_HI,error\n7,50,10", "not a fraction"),
        ("z,x_HI,error\n3,0.5,0.1", "outside the model's 4 to 35"),
        ("z,x_HI,error\n7,0.5,-0.1", "must be positive"),
        ("z,x_HI,err_lo\n7,0.5,0.1", "a measurement needs"),
        ("z,x_HI,error,cl\n7,0.5,0.1,2", "from 50 to under 100"),
        ("z,x_HI,type\n7,0.5,upper", "a limit needs"),
        ("z,x_HI,type,cl\n7,0.5,upper,0.05", "from 50 to under 100"),
        ("z,x_HI,type,cl\n7,0,upper,95", "exactly 0"),
        ("z,x_HI,error,type\n7,0.5,0.1,limit", "the type 'limit'"),
        ("z,x_HI,error,type,lower_limit\n7,0.5,0.1,upper,1", "contradict"),
        ("x_HI,pdf\n0,-1\n0.5,1\n1,1", "negative"),
    ],
)
def test_bad_rows_are_named(tmp_path, content, message):
    (tmp_path / "x.csv").write_text(content)
    settings = {"posterior": "x.csv", "z": 7} if "pdf" in content else {"file": "x.csv"}
    with pytest.raises(LoggedError, match=f"x.csv, line 2.*{message}"):
        NeutralFraction({"datasets": {"mine": settings}, "path": str(tmp_path)})


@pytest.mark.parametrize(
    ("datasets", "message"),
    [
        ("mcgreer15", "Did you mean 'mcgreer2015'"),
        ([], "must be a name"),
        (["jin2023", "jin2023"], "repeats"),
        ({"a": "x.csv"}, "takes the settings"),
        ({"a": {"files": "x.csv"}}, "Did you mean 'file'"),
        ({"a": {"posterior": "x.csv"}}, "'posterior' and 'z'"),
        ({"a": {"file": 3}}, "name of a file"),
    ],
)
def test_bad_choices_of_sets(datasets, message):
    with pytest.raises(LoggedError, match=message):
        NeutralFraction({"datasets": datasets})


def test_the_defaults_in_a_cobaya_model():
    names = ["tau_e", "x_HI_z5p9", "x_HI_z7", "x_HI_z7p29"]
    info = {
        "theory": {"classy": {"extra_args": {"non_linear": "none"}}, "zeus21_infer.Zeus21": None},
        "likelihood": {"tau": OpticalDepth, "x": NeutralFraction},
        "params": {"log10_f_esc": {"prior": {"min": -2, "max": 0}}, **dict.fromkeys(names)},
    }
    with get_model(info) as model:
        loglikes, (tau, x_59, x_7, x_729) = model.loglikes([-1.5])
    assert x_59 > 0.06 and x_7 > 0.59
    expected = (
        gaussian(x_59 - 0.06, 0.05) + gaussian(x_7 - 0.59, 0.11) + gaussian(x_729 - 0.49, 0.11)
    )
    np.testing.assert_allclose(loglikes, [gaussian(tau - 0.0544, 0.0073), expected])
