"""The inputs of 21cmFAST 4: their defaults, its templates, and the forms that users have."""

# Keywords keep these tables short.
# ruff: noqa: C408

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from tomlkit.exceptions import TOMLKitError

from .. import _STAMP
from ..errors import InputError, closest
from ..readers.files import checked_file, read_text
from ..settings.declarations import as_number

TOP_HAT = "spherical-tophat"
# Those of version 4.1.1. None stands for a default that follows from other inputs.
# fmt: off
SECTIONS: dict[str, dict[str, Any]] = {
    "CosmoParams": dict(
        SIGMA_8=None, A_s=None, hlittle=0.6766, OMm=0.30964144154550644, OMb=0.04897468161869667,
        POWER_INDEX=0.9665, OMn=0.0, OMk=0.0, OMr=8.6e-5, OMtot=1.0, Y_He=0.24, wl=-1.0,
    ),
    "MatterOptions": dict(
        SOURCE_MODEL="CHMF-SAMPLER", HMF="ST", USE_RELATIVE_VELOCITIES=False, POWER_SPECTRUM=None,
        PERTURB_ALGORITHM="2LPT", PERTURB_ON_HIGH_RES=False, SAMPLE_METHOD="MASS-LIMITED",
        FILTER=TOP_HAT, HALO_FILTER=TOP_HAT, SMOOTH_EVOLVED_DENSITY_FIELD=False,
        USE_INTERPOLATION_TABLES="hmf-interpolation", MINIMIZE_MEMORY=False,
        KEEP_3D_VELOCITIES=False, DEXM_OPTIMIZE=False, USE_FFTW_WISDOM=False,
    ),
    "SimulationOptions": dict(
        HII_DIM=256, BOX_LEN=None, DIM=None, HIRES_TO_LOWRES_FACTOR=None, LOWRES_CELL_SIZE_MPC=None,
        NON_CUBIC_FACTOR=1.0, N_THREADS=1, SAMPLER_MIN_MASS=1e8, SAMPLER_BUFFER_FACTOR=2.0,
        N_COND_INTERP=200, N_PROB_INTERP=400, MIN_LOGPROB=-12.0, HALOMASS_CORRECTION=0.89,
        PARKINSON_G0=1.0, PARKINSON_y1=0.0, PARKINSON_y2=0.0, Z_HEAT_MAX=35.0,
        ZPRIME_STEP_FACTOR=1.02, MIN_XE_FOR_FCOLL_IN_TAUX=1e-3, INITIAL_REDSHIFT=300.0,
        DELTA_R_FACTOR=1.1, DENSITY_SMOOTH_RADIUS=0.2, DEXM_OPTIMIZE_MINMASS=1e11,
        DEXM_R_OVERLAP=2.0, CORR_STAR=0.5, CORR_SFR=0.2, CORR_LX=0.2, K_MAX_FOR_CLASS=None,
    ),
    "AstroOptions": dict(
        USE_TS_FLUCT=False, USE_X_RAY_HEATING=True, USE_CMB_HEATING=True, USE_LYA_HEATING=True,
        USE_MINI_HALOS=False, FIX_VCB_AVG=False, INHOMO_RECO=False, CELL_RECOMB=True,
        USE_EXP_FILTER=True, USE_UPPER_STELLAR_TURNOVER=True, HALO_SCALING_RELATIONS_MEDIAN=False,
        PHOTON_CONS_TYPE="no-photoncons", M_MIN_in_Mass=True, HII_FILTER=TOP_HAT,
        HEAT_FILTER=TOP_HAT, IONISE_ENTIRE_SPHERE=False, INTEGRATION_METHOD_ATOMIC="GAUSS-LEGENDRE",
        INTEGRATION_METHOD_MINI="GAUSS-LEGENDRE",
        LYA_MULTIPLE_SCATTERING=False, USE_ADIABATIC_FLUCTUATIONS=True,  # these two came with 4.2
    ),
    "AstroParams": dict(
        F_STAR10=-1.3, ALPHA_STAR=0.5, t_STAR=0.5, M_TURN=8.7, F_ESC10=-1.0, ALPHA_ESC=-0.5,
        POP2_ION=5000.0, L_X=40.5, NU_X_THRESH=500.0, X_RAY_SPEC_INDEX=1.0,
        UPPER_STELLAR_TURNOVER_MASS=11.447, UPPER_STELLAR_TURNOVER_INDEX=-0.6, SIGMA_STAR=0.25,
        SIGMA_SFR_LIM=0.19, SIGMA_SFR_INDEX=-0.12, SIGMA_LX=0.5, F_STAR7_MINI=None,
        ALPHA_STAR_MINI=None, F_ESC7_MINI=-2.0, L_X_MINI=None, POP3_ION=44021.0, A_LW=2.0,
        BETA_LW=0.6, F_H2_SHIELD=0.0, A_VCB=1.0, BETA_VCB=1.8, FIXED_VAVG=25.86, ALPHA_UVB=5.0,
        R_BUBBLE_MAX=15.0, R_BUBBLE_MIN=0.620350491, HII_EFF_FACTOR=30.0, ION_Tvir_MIN=4.69897,
        X_RAY_Tvir_MIN=4.69897, T_RE=2e4, CLUMPING_FACTOR=2.0, PHOTONCONS_CALIBRATION_END=3.5,
        R_MAX_TS=500.0, N_STEP_TS=40, MAX_DVDR=0.2, DELTA_R_HII_FACTOR=1.1, NU_X_BAND_MAX=2000.0,
        NU_X_MAX=1e4,
    ),
}
_FULL = dict(USE_TS_FLUCT=True, INHOMO_RECO=True, R_BUBBLE_MAX=50.0)
_EULERIAN = dict(
    SOURCE_MODEL="E-INTEGRAL", HII_FILTER="sharp-k", USE_EXP_FILTER=False, CELL_RECOMB=False,
    USE_UPPER_STELLAR_TURNOVER=False,
)
_MINIHALOES = dict(USE_MINI_HALOS=True, USE_RELATIVE_VELOCITIES=True, M_TURN=5.0)
_PARK = _FULL | _EULERIAN | dict(USE_CMB_HEATING=False, USE_LYA_HEATING=False)
# Each template under all its names, as its changes to the defaults.
_TEMPLATES: dict[str, Mapping[str, Any]] = {
    "defaults default": {},
    "simple": _EULERIAN,
    "const-zeta": _EULERIAN | dict(SOURCE_MODEL="CONST-ION-EFF"),
    "latest": _FULL | _EULERIAN,
    "latest-discrete latest-dhalos": _FULL,
    "fixed-halos": _FULL | dict(SOURCE_MODEL="L-INTEGRAL", USE_UPPER_STELLAR_TURNOVER=False),
    "minihalos mini": _FULL | _EULERIAN | _MINIHALOES,
    "minihalos-discrete mini-dhalos": _FULL | _MINIHALOES,
    "park19": _PARK,
    "qin20": _PARK | _MINIHALOES | dict(
        USE_RELATIVE_VELOCITIES=False, F_STAR10=-1.25, F_STAR7_MINI=-1.75, F_ESC10=-1.22,
        F_ESC7_MINI=-2.22, ALPHA_ESC=0.0,
    ),
    "munoz21 eos21": _PARK | _MINIHALOES | dict(
        F_STAR10=-1.25, F_STAR7_MINI=-2.5, ALPHA_STAR_MINI=0.0, F_ESC10=-1.35, F_ESC7_MINI=-1.35,
        ALPHA_ESC=-0.3, INTEGRATION_METHOD_MINI="GAMMA-APPROX",
    ),
    "size-tiny tiny": dict(
        HII_DIM=32, HIRES_TO_LOWRES_FACTOR=2, ZPRIME_STEP_FACTOR=1.2, Z_HEAT_MAX=20.0,
        R_BUBBLE_MAX=16.0,
    ),
    "size-small small": dict(HII_DIM=64, ZPRIME_STEP_FACTOR=1.1, R_BUBBLE_MAX=32.0),
    "size-medium medium": dict(HII_DIM=256),
    "size-gpc gpc large": dict(HII_DIM=640, HIRES_TO_LOWRES_FACTOR=4),
}
# fmt: on
TEMPLATES = {name: changes for names, changes in _TEMPLATES.items() for name in names.split()}
DEFAULTS = {name: value for section in SECTIONS.values() for name, value in section.items()}
_ATTRIBUTES = [
    "cosmo_params",
    "matter_options",
    "simulation_options",
    "astro_options",
    "astro_params",
]
_SECTION_NAMES = {*SECTIONS, *_ATTRIBUTES}
# These choose a realisation or its outputs, or follow from other inputs.
_NO_PHYSICS = {"random_seed", "node_redshifts", "cosmo_tables", "CosmoTables", "base_cosmo", "OMl"}
_LARGEST_FILE = 5_000_000  # bytes


@dataclass
class Inputs:
    """What a user gave, in one layer over another.

    Attributes:
        given: by 21cmFAST's names, without its defaults.
        files: those that were read.
        remarks: the names of the entries beside the sections, such as a version, that are no input.
    """

    given: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def add(self, source: Any) -> None:
        """Lay on top a template's name, a file, a mapping, an `InputParameters` or a list."""
        if isinstance(source, str) and source.lower() in TEMPLATES:
            self.given |= TEMPLATES[source.lower()]
        elif isinstance(source, str | PathLike):
            self._add_file(Path(source).expanduser())
        elif isinstance(source, Mapping):
            self._add_mapping(source)
        elif isinstance(source, list | tuple) and source:
            for each in source:
                self.add(each)
        elif all(hasattr(source, name) for name in _ATTRIBUTES):
            self._add_mapping({name: dict(_fields(getattr(source, name))) for name in _ATTRIBUTES})
        else:
            raise InputError(
                "21cmFAST's inputs are a TOML file, a template's name, a mapping or an "
                f"InputParameters of version 4, and not {source!r}."
            )

    def _add_file(self, path: Path) -> None:
        if not path.is_file():
            names = ", ".join(names.split()[0] for names in _TEMPLATES)
            raise InputError(f"{path} is neither a file nor a template of 21cmFAST ({names}).")
        if path.resolve() in self.files:
            raise InputError(f"{path} is named twice among 21cmFAST's inputs.")
        text = read_text(checked_file(path, _LARGEST_FILE)).strip()
        try:
            content = json.loads(text) if text.startswith("{") else tomlkit.parse(text).unwrap()
        except (TOMLKitError, ValueError) as error:
            raise InputError(f"Cannot read {path} as 21cmFAST's TOML: {error}") from None
        if not content:
            raise InputError(f"{path} holds no inputs. For the defaults, give 'defaults'.")
        self.files.append(path.resolve())
        self._add_mapping(content)

    def _add_mapping(self, mapping: Mapping[Any, Any]) -> None:
        entries = dict(mapping)
        for base in filter(None, [entries.pop("template", None), entries.pop("file", None)]):
            self.add(base)
        has_sections = bool(entries.keys() & _SECTION_NAMES)
        layer: dict[str, Any] = {}
        for key, value in entries.items():
            if key in _SECTION_NAMES and not isinstance(value, Mapping | None):
                raise InputError(f"{key} must hold 21cmFAST's inputs by name, not {value!r}.")
            if has_sections and _is_remark(key, value):
                self.remarks.append(key)
                continue
            for name, each in (value or {}).items() if key in _SECTION_NAMES else [(key, value)]:
                name, each = _checked(str(name), each)
                if name not in _NO_PHYSICS and layer.setdefault(name, each) != each:
                    raise InputError(f"{name} is given twice, as {layer[name]} and as {each}.")
        if layer.get("A_s") and not layer.get("SIGMA_8"):
            layer["SIGMA_8"] = None
        self.given |= layer

    def resolved(self) -> dict[str, Any]:
        """Every input, with 21cmFAST's defaults. `A_s` is None unless it sets the amplitude."""
        values = DEFAULTS | {name: v for name, v in self.given.items() if v is not None}
        following = {
            "SIGMA_8": None if values["A_s"] else 0.8102,
            "POWER_SPECTRUM": "CLASS" if values["USE_RELATIVE_VELOCITIES"] else "EH",
            "BOX_LEN": values["HII_DIM"] * (values["LOWRES_CELL_SIZE_MPC"] or 1.5),
            "F_STAR7_MINI": values["F_STAR10"] - 3 * values["ALPHA_STAR"],
            "ALPHA_STAR_MINI": values["ALPHA_STAR"],
            "L_X_MINI": values["L_X"],
        }
        values |= {name: value for name, value in following.items() if values[name] is None}
        return values | ({"A_s": None} if values["SIGMA_8"] else {})


def _fields(section: Any) -> Iterator[tuple[str, Any]]:
    """Those of one of its attrs classes. Some are private, behind a property of the same name."""
    for attribute in type(section).__attrs_attrs__:
        if (name := attribute.name.lstrip("_")) not in _NO_PHYSICS:
            yield name, getattr(section, attribute.name)


def _is_remark(key: Any, value: Any) -> bool:
    """Whether an entry beside the sections is neither an input nor a misspelt section."""
    if not isinstance(key, str) or key in _SECTION_NAMES or not key.islower():
        return False
    return not closest(key, [*_SECTION_NAMES, *DEFAULTS, "user_params", "flag_options"], cutoff=0.8)


def _checked(name: str, value: Any) -> tuple[str, Any]:
    """One input under its name in version 4.1, as a switch, a word or a finite number."""
    if name == "RECOMB_MODEL":
        if value not in ("none", "inhomogeneous"):
            raise InputError(f"We cannot follow RECOMB_MODEL = {value!r}.")
        return "INHOMO_RECO", value == "inhomogeneous"
    if name in _NO_PHYSICS or (value is None and name in DEFAULTS):
        return name, None
    if name not in DEFAULTS:
        guess = closest(name, [*DEFAULTS, *_SECTION_NAMES], cutoff=0.8)
        advice = f"Did you mean {guess}?" if guess else "We know those of versions 4.1 and 4.2."
        raise InputError(f"{name} is not an input of 21cmFAST that we can follow. {advice}")
    if isinstance(DEFAULTS[name], bool):
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"{name} must be true or false, not {value!r}.")
        return name, bool(value)
    if isinstance(DEFAULTS[name], str) or name == "POWER_SPECTRUM":
        if not isinstance(value, str):
            raise InputError(f"{name} must be one of 21cmFAST's words, not {value!r}.")
        return name, value
    if not math.isfinite(number := as_number(name, value)):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    is_count = isinstance(DEFAULTS[name], int) or name == "DIM"
    return name, int(number) if is_count and number.is_integer() else number


def as_toml(values: Mapping[str, Any]) -> str:
    """The file that 21cmFAST reads as a template."""
    sections = {
        section: {name: values[name] for name in names if values.get(name) is not None}
        for section, names in SECTIONS.items()
    }
    return f"# {_STAMP}\n" + tomlkit.dumps(sections)
