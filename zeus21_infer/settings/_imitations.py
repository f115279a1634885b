"""The options that only imitate another code, or an earlier release. A fit needs none of them."""

from dataclasses import dataclass

from ..constants import Z_START
from .declarations import choice, number, switch

# These serve the same purpose, but belong to a process and are declared with it.
OF_PROCESSES = (
    "largest_halo",
    "streaming",
    "atomic_floor",
    "baryon_lag",
    "LW_horizon",
    "strongest_feedback",
)


@dataclass(frozen=True, kw_only=True)
class Imitations:
    """The presets for 21cmFAST and Zeus21 set these."""

    matter_power: str = choice(
        "class",
        "eisenstein_hu",
        "class_today",
        meaning="The second is the fit of 1999, with CLASS's σ₈ and growth without radiation. The "
        "third is CLASS's spectrum of all the matter today, with that growth",
    )
    R_inner: float = number(0.0, 0, 1.9, "Mpc", meaning="The nearest sources")
    R_outer: float = number(5500.0, 150, 10000, "Mpc", meaning="The furthest sources")
    xray_opacity: str = choice("exponential", "step", meaning="e^−τ, or a step at τ = 1")
    xray_threshold: str = choice(
        "emitted",
        "observed",
        meaning="The second also drops photons that redshift below `E0_X`, as 21cmFAST does. "
        "Not with a tabulated X-ray spectrum",
    )
    S_alpha: str = choice(
        "iterative",
        "closed_form",
        meaning="Hirata's, or exp[−0.803 T_k^−⅔ (1e-6 τ_GP)^⅓], which is 20% higher at 5 K and "
        "2% at 200 K",
    )
    coupling_constant: float | None = number(
        None,
        1e10,
        1e12,
        "cm² s Hz sr",
        meaning="(1+z) x_α/(S_α J_α), in place of the 1.81e11 of atomic physics",
    )
    tau_GP_atoms: str = choice("hydrogen", "all", meaning="Whether helium counts in τ_GP")
    fixed_x_e: float | None = number(
        None, 1e-6, 0.5, meaning="A constant ionized fraction outside bubbles"
    )
    x_e_factor: float = number(1.0, 0.1, 10, meaning="Multiplies CLASS's ionized fraction")
    T_b_factor: float = number(1.0, 0.1, 10, meaning="Multiplies CLASS's gas temperature")
    euler_step: float = number(
        0.0,
        0,
        0.05,
        meaning="Mimic the errors in T_k and c_T of a simulation that takes first-order steps of "
        "this Δz/(1+z)",
    )
    adiabatic_from: float | None = number(
        None,
        Z_START,
        1000,
        meaning="Start c_T's integral at this redshift, without Compton damping",
    )
    ionization: str = choice(
        "rate",
        "cumulative",
        meaning="The second has Q = N_ion ∫ dn f_esc M*/ρ_b with M* = Ṁ* t*/H, and no "
        "recombinations",
    )
    keep_photons: bool = switch(
        False,
        meaning="With `cumulative`, count each halo's photons as it forms, so that a rising "
        "turnover takes none back",
    )
    photon_loss: bool = switch(
        False,
        meaning="[Lose ionizing photons](haloes.md#what-f_esc-means) as 21cmFAST's excursion set "
        "does",
    )
    sampled_above: float | None = number(
        None,
        1e6,
        1e12,
        "M☉",
        meaning="Lighter haloes have no shot noise, `galaxy_scatter` or `upper_turnover`",
    )
    sampled_hmf_a: float | None = number(
        None, 0.3, 1.5, meaning="Sheth–Tormen's a in the abundance of the heavier ones"
    )
    cell_size: float = number(
        2.0, 1.5, 4, "Mpc", meaning="With `haloes`, the side of the cells that bubbles are made of"
    )
    largest_bubble: float = number(
        50.0, 10, 100, "Mpc", meaning="With `haloes`, the largest sphere that can ionize its centre"
    )
    atomic_mass: str = choice(
        "fit",
        "virial",
        meaning="M_atom(z) as Zeus21 fits it, or the virial mass at 1e4 K, which is about 3% less",
    )
    unbounded_shot_noise: bool = switch(
        False,
        meaning="Let the [shot noise of bubbles](haloes.md#shot-noise) exceed what a neutral "
        "fraction can have, as in release b529093",
    )
    window: str = choice(
        "shell",
        "top_hat",
        "gaussian",
        meaning="The window of the linear term: sin x/x, a top hat, or exp(−x²/2)",
    )
    hot_spots: float = number(
        0.0,
        0,
        100,
        meaning="Divide the lognormal terms of J_α by 1 + this × x_α/(1 + x_α), and those of T_X "
        "by 1 + this × T_X/T_k, since T21 saturates in peaks",
    )
    uneven_heating: bool = switch(
        False,
        meaning="Give T21 and its `coefficients` the heat of typical gas, "
        "T_X/[1 + σ²/T_X (T_k + `hot_spots` T_X)], where σ² is T_X's linear variance. T21 measures "
        "the mean of 1/T_k, so it weights cool gas more. `T_k` and `T_S` stay those of the "
        "mean gas",
    )
    lognormal_density: bool = switch(
        False, meaning="Make the gas density, smoothed on 2 Mpc, lognormal too"
    )
    eulerian_normalisation: bool = switch(True, meaning="Include φ_R")
