"""Load 21cmFAST runs. A run X is these files:

X_inputs.json: its inputs by section, under 21cmFAST's names. `Model.from_21cmfast` takes those that
    it lacks from its `template`. For the presets, a run that names no cosmology or sources has our
    default cosmology and E-INTEGRAL.
X_global.csv: z, Tb_mK, xHI and any other numeric columns, with one row for each redshift.
X_power.csv: z, quantity, k_mean (1/Mpc) and Delta2, and for a fit n_modes. The quantities are Tb
    (mK²) and, optionally, delta. Fields are not divided by their means.
X_along.csv: optionally, the same for the modes with μ > 0.8, with Tb in redshift space.
"""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from zeus21_infer.errors import InputError
from zeus21_infer.numerics import Array
from zeus21_infer.readers.files import read_text
from zeus21_infer.readers.table import read_table

# Below this range a 192 Mpc box has too few modes, and above it 2 Mpc cells lose the power.
K_TRUSTED = (0.1, 0.5)

# The mean power at two cosines is that of all the modes with μ > 0.8, by Gauss's rule.
ALONG = (0.842, 0.958)

OUR_NAMES = {
    "F_STAR10": "log10_eps_star",
    "ALPHA_STAR": "alpha_star",
    "F_ESC10": "log10_f_esc",
    "ALPHA_ESC": "alpha_esc",
    "M_TURN": "log10_M_turn",
    "t_STAR": "t_star",
    "L_X": "log10_L_X",
    "NU_X_THRESH": "E0_X",
    "POP2_ION": "N_ion",
}
_HEATING = {"USE_LYA_HEATING": "lyman_alpha_heating", "USE_CMB_HEATING": "cmb_heating"}


@dataclass(frozen=True)
class Run:
    """One simulation, from its highest redshift to its lowest.

    Attributes:
        sources: its SOURCE_MODEL; E-INTEGRAL if it states none.
        params: its astrophysics, as arguments of `Model.run`.
        cosmology: its cosmology, as CLASS parameters; empty, for our default, if it states none.
        history: each numeric column of X_global.csv, such as "Tb_mK" or "xHI"; shape (z,).
        k: the mean wavenumber of each bin, 1/Mpc.
        Delta2: k³P/2π² of each quantity, such as "Tb" (mK²), "xHI" or "delta"; shape (z, k).
        modes: the number of Fourier modes in each bin, if the run gives it.
        heating: our options for the heating terms that it has on, or for saturated spins.
        along: whether the spectra are of the modes with μ > 0.8 in redshift space.
        inputs: the file that holds all its inputs.
    """

    name: str
    sources: str
    params: dict[str, float]
    cosmology: dict[str, float]
    z: Array
    history: dict[str, Array]
    k: Array
    Delta2: dict[str, Array]
    modes: Array | None
    heating: dict[str, bool] = field(default_factory=dict)
    along: bool = False
    inputs: Path | None = None


def run_names(folder: Path | str) -> list[str]:
    """The runs in a folder, in alphabetical order."""
    paths = sorted(Path(folder).glob("*_inputs.json"))
    if not paths:
        raise InputError(f"{folder} holds no run: no file there is named like A_inputs.json.")
    return [path.name.removesuffix("_inputs.json") for path in paths]


def load_run(
    folder: Path | str, name: str, k_range: tuple[float, float] = K_TRUSTED, along: bool = False
) -> Run:
    """The run `name`, with the bins whose mean wavenumber lies in `k_range` (1/Mpc).

    With `along` its spectra are those along the line of sight, if it has any.
    """
    folder = Path(folder)
    inputs = folder / f"{name}_inputs.json"
    sources, params, cosmology, heating = _read_inputs(inputs)
    history = _read_history(folder / f"{name}_global.csv")
    along = along and (folder / f"{name}_along.csv").is_file()
    spectra = folder / f"{name}_{'along' if along else 'power'}.csv"
    power = _read_power(spectra, history["z"], k_range)
    return Run(
        name, sources, params, cosmology, history["z"], history, *power, heating, along, inputs
    )


def _read_inputs(path: Path) -> tuple[str, dict[str, float], dict[str, float], dict[str, bool]]:
    text = read_text(path)
    try:
        inputs = json.loads(text)
        astro, cosmo = inputs["astro_params"], inputs.get("cosmo_params")
        params = {ours: astro[theirs] for theirs, ours in OUR_NAMES.items()}
        params["alpha_X"] = -astro["X_RAY_SPEC_INDEX"]
        sources = inputs.get("matter_options", {}).get("SOURCE_MODEL", "E-INTEGRAL")
        flags = inputs.get("astro_options", {})
        heating = {ours: True for theirs, ours in _HEATING.items() if flags.get(theirs)}
        if flags.get("USE_TS_FLUCT") is False and sources != "E-INTEGRAL":
            heating = {"saturated_spin": True}
        if cosmo is None:
            return sources, params, {}, heating
        h = cosmo["hlittle"]
        return (
            sources,
            params,
            {
                "h": h,
                "omega_b": cosmo["OMb"] * h**2,
                "omega_cdm": (cosmo["OMm"] - cosmo["OMb"]) * h**2,
                "n_s": cosmo["POWER_INDEX"],
                "sigma8": cosmo["SIGMA_8"],
            },
            heating,
        )
    except KeyError as error:
        raise InputError(f"{path} lacks the input {error}.") from error
    except (ValueError, TypeError) as error:
        raise InputError(f"Cannot read {path}: {error}") from error


def _read_history(path: Path) -> dict[str, Array]:
    table = read_table(path)
    order = np.argsort(-table.numbers("z"))
    columns = {name: table.numbers(name) for name in ("z", "Tb_mK", "xHI")}
    for name in table.headers:
        with suppress(InputError):  # a column of remarks
            columns[name] = table.numbers(name)
    return {name: values[order] for name, values in columns.items()}


def _read_power(
    path: Path, z: Array, k_range: tuple[float, float]
) -> tuple[Array, dict[str, Array], Array | None]:
    table = read_table(path)
    z_row, k_row, power = (table.numbers(name) for name in ("z", "k_mean", "Delta2"))
    order = np.lexsort((k_row, -z_row))
    order = order[(k_row[order] > k_range[0]) & (k_row[order] < k_range[1])]
    if not len(order):
        raise InputError(f"{path} has no bin between k = {k_range[0]} and {k_range[1]}/Mpc.")
    k, quantities = np.unique(k_row[order]), np.array(table.texts("quantity"))[order]
    Delta2 = {}
    for quantity in map(str, np.unique(quantities)):
        rows = order[quantities == quantity]
        if not np.array_equal([z_row[rows], k_row[rows]], [z.repeat(len(k)), np.tile(k, len(z))]):
            raise InputError(f"{path} must give {quantity} once for each redshift and bin.")
        Delta2[quantity] = power[rows].reshape(len(z), len(k))
    modes = table.numbers("n_modes")[rows[: len(k)]] if table.has("n_modes") else None
    return k, Delta2, modes
