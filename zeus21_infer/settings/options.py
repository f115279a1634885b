"""The engine's own options. `processes/registry.py` adds those of each process."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

from ..constants import Z_MIN, Z_START
from ..errors import InputError, unknown_name
from ._imitations import Imitations
from .declarations import as_number, choice, number, option, switch
from .other_codes import unknown_input
from .parameters import parameter_names
from .presets import PRESETS, preset_values
from .process import Process

# `fluctuations: haloes` has exact shells, and sources whose mean needs no correction.
_FIXED_BY_HALOES = {
    "window": "shell",
    "hot_spots": 0.0,
    "uneven_heating": False,
    "lognormal_density": False,
    "eulerian_normalisation": False,
}
_NEED_HALOES = ("shot_noise", "unbounded_shot_noise", "displacements", "photon_spreading", "refine")
_NOT_PHYSICS = ("mass_function", "refine")  # of the choices that `preset: physical` makes
_RELIC_X_E = 2e-4  # what recombination leaves
# Mean and variance of μ² over the modes that each choice keeps.
_RSD_MODES = {"none": (0.0, 0.0), "spherical": (1 / 3, 4 / 45), "line_of_sight": (1.0, 0.0)}


def rsd_moments(rsd: str | float) -> tuple[float, float]:
    """Mean and variance of μ² for a choice of redshift-space distortions."""
    if isinstance(rsd, str) and rsd in _RSD_MODES:
        return _RSD_MODES[rsd]
    try:
        mu = as_number("rsd", rsd)
    except InputError:
        raise unknown_name("rsd", rsd, [*_RSD_MODES, "a number μ from 0 to 1"]) from None
    if not 0 <= mu <= 1:
        raise InputError(f"rsd = {mu:g} is a cosine μ, and must be from 0 to 1.")
    return mu**2, 0.0


def _checked_rsd(name: str, value: Any) -> Any:
    rsd_moments(value)
    return value if isinstance(value, str | int) else as_number(name, value)


def _haloes_implied_by(given: Mapping[str, Any], preset: Mapping[str, Any]) -> dict[str, Any]:
    """The mass function that the `given` options ask for, and the bias that goes with it."""
    implied: dict[str, Any] = {}
    if given.get("mass_window") == "sharp_k":
        implied["hmf_a"] = 1.0  # the value fitted with that window (Schneider 2015)
    usual = preset.get("mass_function", "sheth_tormen")
    if implied or given.keys() & {"hmf_A", "hmf_a", "hmf_p"}:
        implied["mass_function"] = "sheth_tormen"
    if (implied | dict(given)).get("mass_function", usual) != usual:
        implied["conditional_hmf"] = "peak_background"
    return implied


@dataclass(frozen=True, kw_only=True)
class EngineOptions(Imitations):
    """Checked options. `options["name"]` reads one that a process has declared."""

    processes: ClassVar[tuple[type[Process], ...]] = ()

    preset: str | None = choice(
        None,
        *PRESETS,
        meaning="A set of options and parameter defaults. What you give beside it wins",
    )
    accuracy: float = number(1.0, 0.8, 6, meaning="Multiplies the size of every grid")
    refine: bool = switch(
        False,
        meaning="With `haloes`, use [finer grids](accuracy.md#the-corners-of-the-ready-priors) "
        "wherever the default ones would miss the tolerances",
    )

    mass_function: Any = choice(
        "sheth_tormen",
        "watson",
        "yung",
        own_function=True,
        meaning="`watson` is a fit to friends-of-friends haloes. `yung` is fitted for 6 ≤ z ≤ 19, "
        "and its coefficients are held outside. You can give [your own](own-physics.md)",
    )
    mass_window: str | None = choice(
        None,
        "top_hat",
        "sharp_k",
        "relative",
        meaning="[The window of σ(M)](dark-matter.md#the-window). By default it is a top hat, "
        "`relative` with `m_fdm` or `transfer_function`, and `sharp_k` for any other cut-off. "
        "`sharp_k` also sets `hmf_a` to 1",
    )
    hmf_A: float = number(0.3222, 0.01, 2, meaning="Sheth–Tormen's amplitude")
    hmf_a: float = number(0.707, 0.3, 1.5, meaning="Sheth–Tormen's a, which also sets γ_R")
    hmf_p: float = number(0.3, 0, 0.5, meaning="Sheth–Tormen's p")
    delta_c: float = number(1.686, 1, 2.5, meaning="The barrier for collapse, which also sets γ_R")
    conditional_hmf: str = choice(
        "eps",
        "press_schechter",
        "moving_barrier",
        "peak_background",
        "tinker",
        meaning="[How haloes respond to density](haloes.md#how-haloes-cluster). Any "
        "`mass_function` but Sheth–Tormen's takes `peak_background` by default",
    )

    sfr: Any = choice(
        "exponential",
        "eps",
        "park",
        own_function=True,
        meaning="The star-formation law. You can give [your own](own-physics.md)",
    )
    turnover: str = choice(
        "exponential",
        "sharp",
        "duty",
        meaning="By default exp(−M_turn/M) dims each galaxy. With `duty` it is the share of haloes "
        "that are lit, which changes only the UVLFs and the shot noise",
    )
    dust: bool = switch(True, meaning="Dim the UVLFs by dust")
    uv_scatter: str = choice(
        "median",
        "mean",
        "bursts",
        meaning="Whether Ṁ* is the median or the mean of the UV scatter. With "
        "[`bursts`](galaxies.md#bursts) it is the mean, and star formation itself scatters",
    )
    halo_bias: str = choice(
        "tinker",
        "sheth_tormen",
        meaning="The linear bias of the haloes of [galaxies](galaxies.md#clustering) and lines. "
        "It does not change the 21-cm signal",
    )

    recombinations: str = choice(
        "constant",
        "subgrid",
        meaning="One `clumping` factor, or [that of the unresolved "
        "gas](reionization.md#the-balance-of-photons) at the photoionization rate which the "
        "sources keep up",
    )
    xrays_through_bubbles: bool = switch(
        False,
        meaning="Scale the X-ray optical depth by 1 − Q, so that the remaining neutral gas is "
        "heated more",
    )
    deposition: str = choice(
        "power_law",
        "furlanetto_stoever",
        meaning="The paper's f_heat and f_ion, or the tables of 2010, with which x_e saturates, "
        "soft X-rays heat better, and X-rays also make Lyman-α",
    )
    lyman_alpha_scattering: bool = switch(
        False,
        meaning="Lyman-α photons [scatter in the line's wing](extensions.md#lyman-α-scattering), "
        "and so land nearer to their sources. It keeps the mean flux",
    )
    self_absorption: bool = switch(
        False,
        meaning="Keep the 21-cm line's optical depth τ. It dims T21 by (1 − e^−τ)/τ, about 4% at "
        "−200 mK",
    )
    thomson_damping: bool = switch(
        False,
        meaning="Electrons between us and the gas scatter its light, which multiplies Δ² by "
        "exp(−2τ) and keeps the sky's mean. Turn it off to compare with a simulation's box",
    )
    saturated_spin: bool = switch(
        False,
        meaning="T_S ≫ T_r whatever the sources, as many simulations of reionization assume. "
        "`T_S` is then infinite, and `fixed_x_e` is 2e-4 by default",
    )

    fluctuations: str = choice(
        "lognormal",
        "haloes",
        meaning="[The paper's model](model.md), or [that from haloes](haloes.md), which follows "
        "simulations far better",
    )
    shot_noise: bool = switch(
        False, meaning="With `haloes`, add the Poisson noise of discrete galaxies"
    )
    displacements: bool = switch(
        False,
        meaning="With `haloes`, [move the nonlinear terms](haloes.md#displacements-and-redshift-"
        "space) with the matter, and further along the line of sight",
    )
    photon_spreading: bool = switch(
        False,
        meaning="With `haloes`, let [each clump of sources](haloes.md#how-far-photons-spread) "
        "spread its photons over the gas that they ionize",
    )
    bubbles: bool = switch(
        False,
        meaning="Add the fluctuations of [ionized bubbles](model.md#bubbles); true by default with "
        "`haloes`. Without them, asking for power where x_HI < 0.9 logs one warning",
    )
    rsd: str | float = option(
        "spherical",
        _checked_rsd,
        "`none`, `spherical`, `line_of_sight`, a cosine μ",
        "Redshift-space distortions",
    )
    nonlinear: bool = switch(
        True, meaning="Include the terms beyond linear order, shot noise among them"
    )

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __post_init__(self) -> None:
        for process in self.processes:
            process.check(self)
        if self.recombinations == "subgrid":
            self._check_suits_subgrid()
        if self.fluctuations == "haloes":
            self._check_suits_haloes()
        elif needing := [name for name in _NEED_HALOES if self[name]]:
            raise InputError(f"{needing[0]} needs the option fluctuations: haloes.")

    def _check_suits_haloes(self) -> None:
        if clashing := [name for name, value in _FIXED_BY_HALOES.items() if self[name] != value]:
            raise InputError(
                f"The option {clashing[0]} adjusts the lognormal model, and has no meaning with "
                "fluctuations: haloes. Leave it out."
            )
        for name in ("photon_loss", "photon_spreading"):
            if self[name] and not self.bubbles:
                raise InputError(f"With fluctuations: haloes, {name} needs bubbles: true.")
        if self.unbounded_shot_noise and self.photon_spreading:
            raise InputError("unbounded_shot_noise needs photon_spreading: false.")

    def _check_suits_subgrid(self) -> None:
        if self.photon_loss and self.fluctuations != "haloes":
            raise InputError(
                "With photon_loss, recombinations: subgrid follows the cells of 21cmFAST, and so "
                "needs fluctuations: haloes, as in preset: 21cmfast_haloes."
            )
        if self.ionization == "cumulative" and not self.photon_loss:
            raise InputError(
                "ionization: cumulative has no recombinations. With recombinations: subgrid, set "
                "ionization: rate, or photon_loss: true to follow 21cmFAST."
            )

    @cached_property
    def balances_photons(self) -> bool:
        """Whether the history follows from the photoionization rate, with no photon lost."""
        return self.recombinations == "subgrid" and not self.photon_loss

    @cached_property
    def z_range(self) -> tuple[float, float]:
        """The redshifts of the 21-cm outputs."""
        reached = [process.highest_z for process in self.processes if process.is_on(self)]
        return Z_MIN, max(reached, default=Z_START)

    @property
    def follows_21cmfast(self) -> bool:
        """Whether the preset is one of those for 21cmFAST."""
        return (self.preset or "").startswith("21cmfast")

    def short_of_physical(self) -> list[str]:
        """The options in which these fall short of `preset: physical`, as that sets them.

        They are those that are off or at the paper's choice. Another choice is the user's own.
        """
        defaults = {declared.name: declared.default for declared in fields(self)}
        if self.preset == "physical":
            # Then they were turned off to fit a simulation.
            del defaults["thomson_damping"], defaults["lyman_alpha_scattering"]
        return [
            f"{name}: {str(value).lower()}"
            for name, value in preset_values("physical", self.processes).items()
            if name in defaults and self[name] == defaults[name] and name not in _NOT_PHYSICS
        ]

    @classmethod
    def from_input(cls, **given: Any) -> "EngineOptions":
        """Options from what a user wrote. None stands for the default, or the preset's choice."""
        checks = {declared.name: declared.metadata["check"] for declared in fields(cls)}
        if unknown := [name for name in given if name not in checks]:
            name = unknown[0]
            if name in parameter_names(cls.processes):
                raise InputError(f"{name} is a parameter, not an option: give it to Model.run.")
            if name == "interpolate_cosmology":
                raise InputError(f"{name} applies only to a Cobaya run, across its priors.")
            if name == "from_21cmfast":
                raise InputError("Outside a Cobaya run, write Model.from_21cmfast(inputs).")
            raise unknown_input("option", name, checks, cls.processes)
        values = {name: checks[name](name, v) for name, v in given.items() if v is not None}
        implied = cls._implied_by(values)
        return cls(**{name: implied[name] for name in implied.keys() & checks.keys()} | values)

    @classmethod
    def _implied_by(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        """What the preset and the other options choose, for those that are not `given`."""
        implied = preset_values(given.get("preset"), cls.processes)
        if "preset" in given and given.get("shot_noise"):
            implied |= PRESETS[given["preset"]].with_shot_noise
        if (implied | dict(given)).get("fluctuations") == "haloes":
            implied |= _FIXED_BY_HALOES | {"bubbles": True}
            if given.get("bubbles") is False:
                implied |= {"photon_loss": False, "photon_spreading": False}
        else:
            implied |= dict.fromkeys(_NEED_HALOES, False)
        if given.get("saturated_spin"):
            implied["fixed_x_e"] = _RELIC_X_E
        implied |= _haloes_implied_by(given, implied)
        if any(name.startswith("xray_sed") for name in given):
            if given.get("xray_threshold") == "observed":
                raise InputError("xray_threshold: observed needs the power law, not xray_sed.")
            implied["xray_threshold"] = "emitted"
        return implied
