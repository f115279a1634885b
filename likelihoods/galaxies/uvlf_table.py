"""Read the bins of a luminosity function from a table. docs/galaxies.md gives the columns."""

import re
from dataclasses import replace

import numpy as np

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.confidence import rounded_to_one
from zeus21_infer.readers.measurements import Measured, Quantity, missing_errors, read_measured
from zeus21_infer.readers.qualifiers import check_limit_note
from zeus21_infer.readers.table import Table

from ..common.data_points import LOWER_LIMIT, UPPER_LIMIT
from .measured_bins import Measurements
from .uvlf_counts import as_luminosity_function

PHI = Quantity(
    ("phi", "φ", "phi_UV", "φ_UV", "phi_k", "number_density", "density", "UVLF", "LF", "lfunc"),
    "1/Mpc^3/mag",
    error_names=("dphi", "delta_phi", "δφ"),
)
_Z = ("z", "redshift", "z_mean", "z_median", "z_med", "z_eff", "z_bin")
M_UV_NAMES = ("M_UV", "magnitude", "M_1500", "M_1600", "M_UV_AB", "M_1600_AB", "M_AB", "mag", "M")
_WIDTH = (
    *("width", "bin_width", "M_UV_bin_width", "M_UV_width", "bin_size"),
    *("dM", "dM_UV", "delta_M", "delta_M_UV", "ΔM", "ΔM_UV", "dmag"),
)
_VOLUME = ("volume", "V_eff", "effective_volume", "V")
_COUNT = ("count", "counts", "N_gal", "N_obs", "N")

# In 1/Mpc³/mag. The faintest lensed galaxies reach 1, and haloes above 10⁸ M☉ number about 10.
_IMPOSSIBLE_PHI = 10.0
# What a caption may say in place of a unit.
_OTHER_PHI = re.compile(
    r"(?<![\dc])(?<!\d )c?Mpc\s*/\s*h|\bh\W{0,4}[13³]\W*c?Mpc\W*3|per (?:dex|decade|10+ c?Mpc)",
    re.IGNORECASE,
)
_OTHER_M_UV = re.compile(r"5\s*log\S*\s*h", re.IGNORECASE)


def read_bins(
    table: Table, z_width: float, width_from_spacing: bool = False, poisson: bool = False
) -> Measurements:
    """A bin for each row. Those that give no redshift range get `z_width` about their z.

    With `poisson`, each is a count of galaxies in a volume, and its errors are not read.
    """
    z, z_widths = read_redshifts(table, z_width)
    M_UV = table.numbers(*M_UV_NAMES, unit="mag")
    apparent = M_UV >= 0
    if apparent.any():
        row = apparent.argmax()
        raise table.error(row, f"M_UV = {M_UV[row]:g} is not an absolute magnitude")
    width = read_widths(table, z, M_UV, width_from_spacing)
    H0, Omega_m = (table.numbers(name, default=0.0, blank_ok=True) for name in ("H0", "Omega_m"))
    if table.h is None and H0[0] > 0 and (H0 == H0[0]).all():
        table = replace(table, h=H0[0] / 100)

    bins = {"z": z, "z_width": z_widths, "M_UV": M_UV, "width": width, "H0": H0, "Omega_m": Omega_m}
    if poisson:
        volume = table.numbers(*_VOLUME, unit="Mpc^3", positive=True)
        count = _read_counts(table, M_UV, volume * width)
        return Measurements(**bins, **as_luminosity_function(count, volume * width), volume=volume)

    phi = _read_phi(table)
    _check_sizes(table, phi, M_UV)
    _check_captions(table)
    upper, limit_error = phi.kind == UPPER_LIMIT, phi.value / rounded_to_one(phi.limit_sigmas)
    return Measurements(
        **bins,
        phi=phi.value,
        err_lo=np.where(upper, limit_error, phi.err_lo),
        err_hi=np.where(upper, limit_error, phi.err_hi),
        kind=phi.kind.astype(float),
    )


def _read_counts(table: Table, M_UV: Array, exposure: Array) -> Array:
    """The column of counts, or else φ × volume × width. An upper limit is an empty bin."""
    if table.has(*_COUNT):
        count = table.numbers(*_COUNT, unit="")
        # Beside the counts, these only repeat which bins are empty.
        read_measured(table, PHI, optional=True, with_errors=False)
    else:
        phi = read_measured(table, PHI, with_errors=False)
        _check_sizes(table, phi, M_UV)
        _check_captions(table)
        table.refuse_rows(phi.kind == LOWER_LIMIT, "a lower limit is no count of galaxies")
        count = np.where(phi.kind == UPPER_LIMIT, 0.0, phi.value * exposure)
    table.refuse_rows(count < 0, "a count of galaxies cannot be negative")
    table.refuse_rows(
        count > _IMPOSSIBLE_PHI * exposure,
        "so many galaxies cannot fit in its volume. If that is scaled, say so, as in "
        "units: {volume: 1e4 Mpc^3}",
    )
    table.note_range("counts", count, "")
    return count


def read_redshifts(table: Table, z_width: float) -> tuple[Array, Array]:
    """The centre and full width of each bin's range of redshift."""
    low, high = (table.numbers(name, default=0.0, blank_ok=True) for name in ("z_min", "z_max"))
    ranged = (low != 0) | (high != 0)
    if not ranged.all() and not table.has(*_Z, unit=""):
        raise InputError(
            f"{table.path} has no column 'z'. Its columns are: {', '.join(table.headers)[:500]}. "
            "Set 'z' to the redshift of its bins, or set columns: {z: its name}."
        )
    z = table.numbers(*_Z, unit="", default=np.nan, blank_ok=bool(ranged.any()))
    table.refuse_rows(~ranged & np.isnan(z), "it needs z, or both z_min and z_max")
    bad_range = ranged & ((low <= 0) | (high < low) | (z < low) | (z > high))
    table.refuse_rows(bad_range, "z must lie from z_min to z_max, and both must be given")
    centre = np.where(ranged, (low + high) / 2, z)
    table.note_range("z", centre, "")
    return centre, np.where(ranged, high - low, z_width)


def read_widths(table: Table, z: Array, M_UV: Array, from_spacing: bool) -> Array:
    width = table.numbers(*_WIDTH, unit="mag", default=np.nan, blank_ok=True)
    spacing = _spacing(z, M_UV)
    if np.isclose(width, spacing / 2, rtol=0.02).all() and not table.has("width", "bin_width"):
        table.warn("its bins are half as wide as they are apart. 'width' is the full width")
    if from_spacing:
        width = np.where(np.isnan(width), spacing, width)
        table.note_range("width", width, "mag")
    blank = np.isnan(width)
    if blank.any():
        row = blank.argmax()
        advice = "" if from_spacing else ", or to 'spacing' for the gap to the nearest bin"
        raise table.error(
            row, f"it has no bin width. Set 'width' to the full width in magnitudes{advice}"
        )
    not_positive = width <= 0
    if not_positive.any():
        row = not_positive.argmax()
        raise table.error(row, f"the width must be positive, not {width[row]:g}")
    return width


def _spacing(z: Array, M_UV: Array) -> Array:
    """The gap in magnitude from each bin to the nearest at its redshift. NaN if it is alone."""
    order = np.lexsort((M_UV, z))
    gaps = np.where(np.diff(z[order]) == 0, np.diff(M_UV[order]), np.nan)
    spacing = np.empty(len(z))
    spacing[order] = np.fmin(np.r_[gaps, np.nan], np.r_[np.nan, gaps])
    return spacing


def _read_phi(table: Table) -> Measured:
    place = table.require(PHI.names, PHI.unit)
    negative = all(entry.value < 0 for entry in table.entries(place, blank_ok=False))
    if (
        negative
        and not table.conversion(place, table.stated_unit(place, PHI.names, PHI.unit), PHI.unit).log
    ):
        cause = "the value must be positive. If these are logarithms, set units: {phi: dex}"
        raise table.cell_error(0, place, cause)
    phi = read_measured(table, PHI, positive=True)
    check_limit_note(table, phi.marks)
    no_error = (phi.kind != UPPER_LIMIT) & ~((phi.err_lo > 0) & (phi.err_hi > 0))
    if no_error.any():
        row = no_error.argmax()
        cause = "errors must be positive, unless the row is an upper limit"
        found = np.isfinite(phi.err_lo + phi.err_hi).any()
        raise table.error(row, cause if found else f"no errors were found. {missing_errors(table)}")
    return phi


def _check_captions(table: Table) -> None:
    """Refuse a note that gives φ or M_UV another convention, if their columns say nothing."""
    phi, M_UV = table.require(PHI.names, PHI.unit), table.require(M_UV_NAMES, "mag")
    for note in table.sheet.notes:
        if _OTHER_PHI.search(note) and not table.stated_unit(phi, PHI.names, PHI.unit):
            raise InputError(
                f"{table.path}: the note {note[:200]!r} may change the unit of phi. State it, as "
                "in units: {phi: 1/Mpc^3/mag}, {phi: h^3/Mpc^3/mag} or {phi: 1/Mpc^3/dex}."
            )
        settled = table.columns[M_UV].less_5_log_h or table.given_unit(M_UV, M_UV_NAMES)
        if _OTHER_M_UV.search(note) and not settled:
            raise InputError(
                f"{table.path}: the note {note[:200]!r} may shift M_UV. If it does, set 'h' and "
                f"columns: {{M_UV - 5 log h: {M_UV + 1}}}. If not, set units: {{M_UV: mag}}."
            )


def _check_sizes(table: Table, phi: Measured, M_UV: Array) -> None:
    """Catch a power of ten that was left in the paper's caption."""
    advice = "If the table is scaled, say so, as in units: {phi: 1e-5 /Mpc^3/mag}"
    impossible = phi.value > _IMPOSSIBLE_PHI
    if impossible.any():
        row = impossible.argmax()
        cause = f"phi = {phi.value[row]:g} galaxies/Mpc³/mag is impossible"
        raise table.error(row, f"{cause}. {advice}")
    # This envelope lies about ten times above the luminosity function at z = 2, its highest.
    envelope = 0.03 * 10 ** (0.3 * np.clip(M_UV + 20, -8, 30))
    unlikely = phi.value > envelope
    if unlikely.any():
        row = unlikely.argmax()
        cause = f"phi = {phi.value[row]:g} /Mpc³/mag is far above any survey's at that magnitude"
        table.warn(f"{cause}. {advice}", row)
    huge_error = phi.err_hi > 100 * phi.value
    if huge_error.any():
        row = huge_error.argmax()
        table.warn("the error is over 100 times phi. Check its unit", row)
