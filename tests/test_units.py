"""The parsers of units and numbers, against factors worked out by hand."""

import math

import pytest

from zeus21_infer.readers.confidence import sigmas_of
from zeus21_infer.readers.entries import from_text, holds_number, to_entry
from zeus21_infer.readers.units import conversion

PHI, NAN = "1/Mpc^3/mag", math.nan


@pytest.mark.parametrize(
    ("unit", "wanted", "factor", "h_power", "log"),
    [
        *((unit, "K", 1e-3, 0, None) for unit in ("mK", "MK", "millikelvin", "10^-3 K")),
        *((unit, "mK^2", 1e-6, 0, None) for unit in ("µK²", "uK+2", r"$\mathrm{\mu K^{2}}$")),
        ("ghz", "MHz", 1e3, 0, None),
        ("1/s", "MHz", 1e-6, 0, None),
        *(
            (unit, PHI, 1e-6, 0, None)
            for unit in (
                "1e-06 / (mag Mpc3)",
                "10-6mag-1.Mpc-3",
                "1e-06mag**-1.Mpc**-3",
                "×10⁻⁶ cMpc⁻³ mag⁻¹",
                "10^-6 galaxies per cubic Mpc per magnitude",
                r"$\mathrm{1 \times 10^{-6}\,mag^{-1}\,Mpc^{-3}}$",
                "1e3/Gpc^3/mag",
                "1e-6",
            )
        ),
        ("Mpc^-3 dex^-1", PHI, 0.4, 0, None),
        ("(h/Mpc)^3 mag^-1", PHI, 1, 3, None),
        ("(Mpc/h)^-3/mag", PHI, 1, 3, None),
        ("h_70^3 Mpc^-3 mag^-1", PHI, 0.7**-3, 3, None),
        *((unit, "1/Mpc", 1, 1, None) for unit in ("littleh / Mpc", "hMpc^-1", "h cMpc⁻¹")),
        ("1/kpc", "1/Mpc", 1e3, 0, None),
        ("dex(K2)", "mK^2", 1e6, 0, 10),
        ("log10 1/Mpc^3/mag", PHI, 1, 0, 10),
        ("ln(mK)", "K", 1e-3, 0, math.e),
        ("per cent", "", 0.01, 0, None),
        ("mag(AB)", "mag", 1, 0, None),
    ],
)
def test_conversions(unit, wanted, factor, h_power, log):
    found = conversion(unit, wanted)
    assert found.factor == pytest.approx(factor, rel=1e-12, abs=0)
    assert (found.h_power, found.log) == (h_power, log)


def test_a_formats_own_metadata_keeps_its_letter_case():
    assert conversion("MK", "K", literal=True).factor == pytest.approx(1e6)
    assert conversion("mHz", "MHz", literal=True).factor == pytest.approx(1e-9)


@pytest.mark.parametrize("unit", ["Jy", "mK^2", "deg_C", "furlongs", "(K", "K)", "0 K", "%", "h"])
def test_what_is_no_temperature_is_refused(unit):
    with pytest.raises(ValueError, match="."):
        conversion(unit, "K")


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("0.59 ± 0.11", (0.59, 0.11, 0.11, 0)),
        ("0.59+/-0.11", (0.59, 0.11, 0.11, 0)),
        ("0.59 +0.11/−0.15", (0.59, 0.15, 0.11, 0)),
        ("$0.59_{-0.15}^{+0.11}$", (0.59, 0.15, 0.11, 0)),
        ("-5.4^{+0.2}_{-0.3}", (-5.4, 0.3, 0.2, 0)),
        ("+0.11/-0.15", (NAN, 0.15, 0.11, 0)),
        ("±0.11", (NAN, 0.11, 0.11, 0)),
        ("(4 ± 2)e-6", (4e-6, 2e-6, 2e-6, 0)),
        ("4^{+3}_{-2} × 10^{-6}", (4e-6, 2e-6, 3e-6, 0)),
        ("4×10⁻⁶", (4e-6, NAN, NAN, 0)),
        ("10^{-6}", (1e-6, NAN, NAN, 0)),
        ("<4e-6", (4e-6, NAN, NAN, -1)),
        ("≥ 0.76", (0.76, NAN, NAN, 1)),
    ],
)
def test_published_forms(cell, expected):
    assert to_entry(cell, {"."})[:4] == pytest.approx(expected, rel=1e-12, abs=0, nan_ok=True)


@pytest.mark.parametrize("cell", ["6-7", "1 000", "(1)", "2024-01-02", "410^3", "<", "1±", "1+2"])
def test_what_is_no_number_is_not_taken_for_one(cell):
    assert not holds_number(cell)


def test_a_square_is_no_power_of_ten():
    with pytest.raises(ValueError, match="410"):
        to_entry("410^2", {"."})  # only the power's reader multiplies it out


def test_numbers_that_yaml_left_as_text():
    given = ["1e-3", " 1_000", "−2", "1,5", "sigma", 3]
    assert [from_text(value) for value in given] == [1e-3, 1000, -2, "1,5", "sigma", 3]


@pytest.mark.parametrize("level", ["95.45", "95.45%", "0.9545", "2 sigma", "2σ"])
def test_confidence_levels(level):
    assert sigmas_of(level) == pytest.approx(2, abs=1e-4)
