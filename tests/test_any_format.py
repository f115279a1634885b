"""Random tables, in each of astropy's formats and in random equivalent units, give one ln L."""

import gzip

import numpy as np
import openpyxl
import pytest
from astropy import units as u
from astropy.cosmology.units import littleh
from astropy.table import QTable
from cobaya import get_model
from scipy.stats import norm

from .power_stub import law, loglike, stub_model
from .test_uvlf import Schechter, schechter

WRITERS = [
    "ascii.ecsv",
    "fits",
    "votable",
    "ascii.mrt",
    "ascii.ipac",
    "ascii.latex",
    "ascii.aastex",
]
FORMATS = [*WRITERS, "ecsv.gz", "xlsx", "npz", "Table", "dict", "DataFrame"]
# astropy writes neither h nor logarithms in the others.
RICH = (
    "ascii.ecsv",
    "ecsv.gz",
    "fits",
    "ascii.ipac",
    "ascii.latex",
    "ascii.aastex",
    "Table",
    "npz",
)
ROWS, H = 8, 0.68

pytestmark = [
    pytest.mark.parametrize("form", FORMATS),
    pytest.mark.parametrize("seed", range(4)),
    pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning"),
]


def generator(form, seed):
    return np.random.default_rng([FORMATS.index(form), seed])


def in_any(rng, quantity, choices):
    return quantity.to(choices[rng.integers(len(choices))])


def saved(columns, form, rng, folder):
    """What the option `file` is, for these columns in a random order."""
    table = QTable({name: columns[name] for name in rng.permutation(list(columns)).tolist()})
    plain = {
        f"{name} [{column.unit}]" if getattr(column, "unit", None) else name: np.asarray(
            column
        ).tolist()
        for name, column in table.columns.items()
    }
    path = folder / "table.dat"
    if form == "DataFrame":
        return pytest.importorskip("pandas").DataFrame(plain)
    if form in ("Table", "dict"):
        return table if form == "Table" else dict(table.columns)
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in (["My table"], [], list(plain), *zip(*plain.values(), strict=True)):
            book.active.append(row)
        book.save(path)
    elif form == "npz":
        np.savez(path := folder / "table.npz", **plain)
    elif form == "ecsv.gz":
        table.write(path, format="ascii.ecsv")
        path.write_bytes(gzip.compress(path.read_bytes()))
    else:
        table.write(path, format=form)
    return str(path)


def test_a_luminosity_function(form, seed, tmp_path):
    rng = generator(form, seed)
    z, M_UV = rng.uniform(5, 9, ROWS).round(2), rng.uniform(-22, -17, ROWS).round(2)
    phi = schechter(z, M_UV) * rng.uniform(0.5, 2, ROWS)
    error, upper = phi * rng.uniform(0.3, 0.6, ROWS), rng.random(ROWS) < 0.3
    unit = 1 / (u.Mpc**3 * u.mag)
    choices = [unit, *(u.Unit(f"{s} / (mag {v}3)") for s, v in (("1e-6", "Mpc"), ("1", "Gpc")))]
    columns = {"z": z, "M_UV": M_UV * u.mag, "upper_limit": upper.astype(int)}
    columns |= {
        "phi": in_any(rng, phi * unit, choices),
        "error": in_any(rng, error * unit, choices),
    }
    if form in RICH and seed == 1:
        columns["phi"] = phi / H**3 * unit * littleh**3
    if form in RICH and seed == 2:
        columns["phi"] = u.Dex(phi * unit)
    settings = {"file": saved(columns, form, rng, tmp_path), "width": 0.5, "h": H}
    like = {"zeus21_infer.likelihoods.UVLF": {"datasets": {"mine": settings}}}
    model = get_model({"theory": {"t": Schechter}, "likelihood": like, "params": {"unused": 0}})
    pulls = np.where(upper, schechter(z, M_UV) / phi, (schechter(z, M_UV) - phi) / error)
    assert model.loglike({}, return_derived=False) == pytest.approx(-pulls @ pulls / 2, rel=1e-6)


def test_a_power_spectrum(form, seed, tmp_path):
    rng = generator(form, seed)
    z, k = rng.uniform(6, 12, ROWS).round(2), rng.uniform(0.1, 0.9, ROWS)
    power, sigma = rng.uniform(20, 200, ROWS), rng.uniform(10, 50, ROWS)
    squares = [u.mK**2, u.K**2, u.uK**2]
    columns = {"z": z, "k": in_any(rng, k / u.Mpc, [u.Mpc**-1, u.kpc**-1, u.Gpc**-1])}
    columns |= {"Delta2": in_any(rng, power * u.mK**2, squares)}
    columns |= {"sigma": in_any(rng, sigma * u.mK**2, squares)}
    if form in RICH and seed == 1:
        columns["k"] = k / H * littleh / u.Mpc
    if form in RICH and seed == 2:
        columns["Delta2"] = u.Dex(columns["Delta2"])
    file = saved(columns, form, rng, tmp_path)
    model = stub_model("PowerSpectrum", file=file, treat_as="upper_limits", h=H)
    expected = norm.logcdf(power, law(z, k, 90, 1.1), sigma).sum()
    assert loglike(model, 90, 1.1) == pytest.approx(expected, rel=1e-6)


def test_a_sky_spectrum(form, seed, tmp_path):
    rng = generator(form, seed)
    nu = np.sort(rng.uniform(50, 100, ROWS))
    T, sigma = rng.normal(0, 0.1, ROWS), rng.uniform(0.02, 0.2, ROWS)
    kelvins = [u.K, u.mK, u.uK, u.kK]
    columns = {"frequency": in_any(rng, nu * u.MHz, [u.Hz, u.kHz, u.MHz, u.GHz, u.s**-1])}
    columns |= {"T_sky": in_any(rng, T * u.K, kelvins), "sigma": in_any(rng, sigma * u.K, kelvins)}
    options = {"signal": "none", "foreground": "none", "noise_scale": "s"}
    like = {"file": saved(columns, form, rng, tmp_path), **options}
    info = {"likelihood": {"zeus21_infer.likelihoods.GlobalSignal": like}, "params": {"s": 1}}
    model = get_model(info)
    expected = norm.logpdf(T, 0, sigma).sum()
    assert model.loglike({}, return_derived=False) == pytest.approx(expected, rel=1e-6)
    np.testing.assert_allclose(next(iter(model.likelihood.values())).nu, nu, rtol=1e-6)
