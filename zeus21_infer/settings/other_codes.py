"""What the inputs of 21cmFAST, Zeus21 and CAMB are called here, and how to convert them."""

from collections.abc import Iterable, Mapping

from ..errors import InputError, unknown_name
from .process import Processes

SAME = "with the same value"
NONE = "has no counterpart here"
_PARK = f"{SAME}, under sfr: park or a 21cmfast preset"
_SCATTER = f"{SAME}, under galaxy_scatter: true"


def without_counterpart(reasons: Mapping[str, str]) -> dict[str, str]:
    """The advice for each name. The keys of `reasons` are names with spaces between them."""
    return {name: f"{NONE}: {why}" for names, why in reasons.items() for name in names.split()}


_R_OUTER = "the option R_outer; the presets have 430 for version 4's 500, where its last shell ends"
_RECOMBINATIONS = "the option recombinations: subgrid, under preset: 21cmfast_haloes, if it is on"
_PHOTON_CONS = "the option photon_loss: false, which conserves photons without any correction"
_RSD = "the option rsd: spherical, which is linear, or rsd: none"
# Versions 3.4 to 4.2. F_STAR10, F_ESC10, M_TURN and L_X are given as logarithms already.
_21CMFAST = {
    "F_STAR10": f"log10_eps_star {_PARK}",
    "ALPHA_STAR": f"alpha_star {_PARK}",
    "t_STAR": f"t_star {_PARK}",
    "F_ESC10": f"log10_f_esc {SAME}",
    "ALPHA_ESC": f"alpha_esc {SAME}",
    "M_TURN": f"log10_M_turn {SAME}",
    "L_X": f"log10_L_X {SAME}. Give its logarithm, as log10_L_X = 40.5, and not the luminosity",
    "NU_X_THRESH": f"E0_X {SAME}, in eV",
    "X_RAY_SPEC_INDEX": "alpha_X = -X_RAY_SPEC_INDEX",
    "POP2_ION": f"N_ion {SAME}",
    "Pop2_ion": f"N_ion {SAME}",
    "HII_EFF_FACTOR": "N_ion, log10_eps_star and log10_f_esc; it is the product N_ion f* f_esc",
    "USE_UPPER_STELLAR_TURNOVER": "the options upper_turnover and xray_metallicity",
    "UPPER_STELLAR_TURNOVER_MASS": f"log10_M_pivot {SAME}, under upper_turnover: true",
    "UPPER_STELLAR_TURNOVER_INDEX": f"beta_star {SAME}, under upper_turnover: true",
    "SIGMA_STAR": f"sigma_star {_SCATTER}",
    "SIGMA_SFR_LIM": f"sigma_SFR {_SCATTER}",
    "SIGMA_SFR_INDEX": f"sigma_SFR_slope {_SCATTER}",
    "SIGMA_LX": f"sigma_L_X {_SCATTER}",
    "CORR_STAR": f"dz_star {_SCATTER}",
    "CORR_SFR": f"dz_SFR {_SCATTER}",
    "CORR_LX": f"dz_L_X {_SCATTER}",
    "SAMPLER_MIN_MASS": "the option sampled_above",
    "R_BUBBLE_MAX": "the option largest_bubble, under fluctuations: haloes",
    "LYA_MULTIPLE_SCATTERING": "the option lyman_alpha_scattering",
    "hlittle": f"h {SAME}",
    "OMm": f"Omega_m {SAME}",
    "OMb": f"Omega_b {SAME}",
    "OMk": f"Omega_k {SAME}",
    "OMn": f"Omega_ncdm {SAME}, under N_ncdm: 1, unless it is 0",
    "wl": f"w0_fld {SAME}, under Omega_Lambda: 0, unless it is -1",
    "Y_He": f"YHe {SAME}",
    "POWER_INDEX": f"n_s {SAME}",
    "SIGMA_8": f"sigma8 {SAME}",
    "K_MAX_FOR_CLASS": f"P_k_max_1/Mpc {SAME}",
    "M_WDM": f"m_wdm {SAME}, in keV, but only if P_CUTOFF is true",
    "P_CUTOFF": "m_wdm in the cosmology, or leave that out for cold dark matter",
    "SOURCE_MODEL": "the option preset: 21cmfast for E-INTEGRAL, or 21cmfast_haloes for L-INTEGRAL "
    "and, under shot_noise: true, for CHMF-SAMPLER. None follows CONST-ION-EFF or DEXM-ESF",
    "USE_MASS_DEPENDENT_ZETA": "the option preset: 21cmfast for true. None follows false",
    "USE_HALO_FIELD": "the option preset: 21cmfast_haloes, under shot_noise: true",
    "USE_TS_FLUCT": "the option saturated_spin: true for false, and nothing for true",
    "USE_X_RAY_HEATING": "log10_L_X = 20, its lowest value, for false, and nothing for true",
    "USE_ADIABATIC_FLUCTUATIONS": "the option adiabatic_from: 35 for false, and nothing for true",
    "USE_EXP_FILTER": "mean_free_path, under fluctuations: haloes: its default for true, and "
    "infinity for false",
    "INHOMO_RECO": _RECOMBINATIONS,
    "RECOMB_MODEL": _RECOMBINATIONS,
    "PHOTON_CONS_TYPE": _PHOTON_CONS,
    "PHOTON_CONS": _PHOTON_CONS,
    "apply_rsds": _RSD,
    "APPLY_RSDS": _RSD,
    "include_dvdr_in_tau21": _RSD,
    "HMF": "the option mass_function: sheth_tormen for ST, watson for WATSON, or yung for YUNG24",
    "POWER_SPECTRUM": "the option matter_power: eisenstein_hu for EH, or class for CLASS",
    "R_MAX_TS": _R_OUTER,
    "R_XLy_MAX": _R_OUTER,
    "ZPRIME_STEP_FACTOR": "euler_step = ZPRIME_STEP_FACTOR - 1, which mimics those steps' errors",
} | without_counterpart(
    {
        "ION_Tvir_MIN X_RAY_Tvir_MIN M_MIN_in_Mass": "it sets the sharp threshold of "
        "CONST-ION-EFF, and our galaxies turn over at a halo's mass, not at its temperature",
        "R_BUBBLE_MIN": "the smallest bubble is a cell",
        "CLUMPING_FACTOR": "it acts only on the gas that X-rays partly ionize, whereas our factor "
        "sets the recombinations inside bubbles",
        "HALO_SCALING_RELATIONS_MEDIAN": "our scatter of the galaxies always keeps their mean",
        "T_RE": "the gas inside bubbles is dark at any temperature",
        "CELL_RECOMB": "recombinations: subgrid follows true, which is that code's default",
        "NU_X_BAND_MAX NU_X_MAX": "the X-ray luminosity is that below 2 keV, and the spectrum's "
        "upper end is fixed",
        "Z_HEAT_MAX TK_at_Z_HEAT_MAX XION_at_Z_HEAT_MAX": "heating starts at z = 35, from CLASS's "
        "gas",
        "OMr OMtot OMl": "CLASS derives it from the rest of the cosmology",
        "g_x Zreion_HeII SHETH_b SHETH_c Pop M_MIN_INTEGRAL M_MAX_INTEGRAL": "it is fixed",
        "FILTER HALO_FILTER HII_FILTER HEAT_FILTER IONISE_ENTIRE_SPHERE FIND_BUBBLE_ALGORITHM "
        "PERTURB_ALGORITHM USE_2LPT EVOLVE_DENSITY_LINEARLY": "the 21cmfast presets follow the "
        "simulations on which they were calibrated",
        "MAX_DVDR SUBCELL_RSD N_RSD_STEPS T_USE_VELOCITIES VELOCITY_COMPONENT": "redshift-space "
        "distortions are computed without a grid",
        "PHOTONCONS_CALIBRATION_END RecombPhotonCons PhotonConsStart PhotonConsEnd "
        "PhotonConsAsymptoteTo PhotonConsEndCalibz": "photons are conserved without a correction",
        "cosmo_params matter_options simulation_options astro_options astro_params user_params "
        "flag_options global_params base_cosmo cosmo_tables": "give its entries one by one, under "
        "our names",
        "node_redshifts": "each output takes the redshifts at which you want it",
        "BOX_LEN HII_DIM DIM HIRES_TO_LOWRES_FACTOR LOWRES_CELL_SIZE_MPC NON_CUBIC_FACTOR "
        "random_seed NO_RNG INITIAL_REDSHIFT PERTURB_ON_HIGH_RES KEEP_3D_VELOCITIES "
        "SMOOTH_EVOLVED_DENSITY_FIELD DENSITY_SMOOTH_RADIUS R_smooth_density": "there is no box, "
        "so leave it out",
        "SAMPLE_METHOD SAMPLER_BUFFER_FACTOR HALOMASS_CORRECTION N_COND_INTERP "
        "N_PROB_INTERP MIN_LOGPROB PARKINSON_G0 PARKINSON_y1 PARKINSON_y2 DEXM_OPTIMIZE "
        "DEXM_OPTIMIZE_MINMASS DEXM_R_OVERLAP DELTA_R_FACTOR DELTA_CRIT_MODE R_OVERLAP_FACTOR "
        "OPTIMIZE OPTIMIZE_MIN_MASS N_POISSON": "no haloes are drawn, so leave it out",
        "N_THREADS MINIMIZE_MEMORY USE_FFTW_WISDOM USE_INTERPOLATION_TABLES N_STEP_TS NBINS_LF "
        "INTEGRATION_METHOD_ATOMIC INTEGRATION_METHOD_MINI FAST_FCOLL_TABLES USE_FAST_ATOMIC "
        "MIN_XE_FOR_FCOLL_IN_TAUX DELTA_R_HII_FACTOR NUM_FILTER_STEPS_FOR_Ts HII_ROUND_ERR "
        "CRIT_DENS_TRANSITION MIN_DENSITY_LOW_LIMIT external_table_path": "it tunes that code's "
        "numerical methods, so leave it out",
    }
)
_ZEUS21 = {
    "epsstar": "log10_eps_star = log10(epsstar)",
    "dlog10epsstardz": f"dlog10_eps_dz {SAME}",
    "alphastar": f"alpha_star {SAME}",
    "betastar": f"beta_star {SAME}",
    "Mc": "log10_M_pivot = log10(Mc)",
    "Mturn_fixed": "log10_M_turn = log10(Mturn_fixed)",
    "fesc10": "log10_f_esc = log10(fesc10)",
    "alphaesc": f"alpha_esc {SAME}",
    "L40_xray": "log10_L_X = 40 + log10(L40_xray)",
    "E0_xray": f"E0_X {SAME}, in eV",
    "alpha_xray": f"alpha_X {SAME}",
    "Nalpha_lyA_II": f"N_alpha {SAME}",
    "sigmaUV": f"sigma_UV {SAME}",
    "omegab": f"omega_b {SAME}",
    "omegac": f"omega_cdm {SAME}",
    "h_fid": f"h {SAME}",
    "As": f"A_s {SAME}",
    "ns": f"n_s {SAME}",
    "tau_fid": f"tau_reio {SAME}",
    "kmax_CLASS": f"P_k_max_1/Mpc {SAME}",
    "FLAG_MTURN_SHARP": "the option turnover: sharp, but only if you gave Mturn_fixed, without "
    "which Zeus21 ignores it",
    "HMF_CHOICE": "the option mass_function: sheth_tormen or yung",
    "accretion_model": "the option sfr: exponential for 0, or eps for 1",
    "astromodel": "the option sfr: exponential or eps for 0, as accretion_model says. No built-in "
    "law is 1 alone, which keeps the double power law. Write your own, or see "
    "Flag_emulate_21cmfast",
    "Flag_emulate_21cmfast": "the option preset: 21cmfast3. Its defaults are 21cmFAST's, and its "
    "efficiency is that at 1e10 M_sun and not at Mc, so give and convert every parameter",
    "FLAG_FORCE_LINEAR_CF": "the option eulerian_normalisation: false, which is all that it does",
    "FLAG_DO_DENS_NL": "the option lognormal_density: true",
    "FLAG_WF_ITERATIVE": "the option S_alpha: iterative for true. For false, closed_form is the "
    "nearest",
    "FLAG_RENORMALIZE_LUV": "the option uv_scatter: mean for true",
    "DUST_FLAG": "the option dust",
    "RSD_MODE": "the option rsd: none for 0, 0.6 for 1, or line_of_sight for 2",
    "precisionboost": "the option accuracy",
} | without_counterpart(
    {
        "C0dust C1dust Emax_xray_norm MIN_R_NONLINEAR MAX_R_NONLINEAR": "it is fixed at Zeus21's "
        "default",
        "zmin zmin_CLASS zmax_CLASS": "each output takes the redshifts at which you want it",
        "quadratic_SFRD_lognormal": "to go beyond the lognormal, set fluctuations: haloes",
        "min_t_formation_Myr": "nothing limits how fast a galaxy forms",
    }
)
_THETA = "theta_s_100, about 100 {}; the codes define it differently, so fit it anew"
# No other meaning of these is likely, so a run that has one wants it for its cosmology.
CAMB_COSMOLOGY = {
    "ombh2": f"omega_b {SAME}",
    "omch2": f"omega_cdm {SAME}",
    "omk": f"Omega_k {SAME}",
    "omnuh2": f"omega_ncdm {SAME}, with N_ncdm: 1",
    "mnu": f"m_ncdm {SAME}, with N_ncdm: 1 and N_ur: 2.0308 for one massive neutrino",
    "nnu": "N_ur = nnu, less 1.0132 for each massive neutrino",
    "TCMB": f"T_cmb {SAME}",
    "logA": "A_s = 1e-10 exp(logA). In a run, give logA drop: true, and write "
    "A_s: {value: 'lambda logA: 1e-10 * np.exp(logA)'}",
    "cosmomc_theta": _THETA.format("cosmomc_theta"),
    "thetastar": _THETA.format("thetastar"),
    "theta_MC_100": _THETA.format("theta_MC"),
}
# Cobaya translates the first six for a run by itself.
_CAMB = CAMB_COSMOLOGY | {
    "As": f"A_s {SAME}",
    "ns": f"n_s {SAME}",
    "nrun": f"alpha_s {SAME}",
    "tau": f"tau_reio {SAME}",
    "w": f"w0_fld {SAME}, with Omega_Lambda: 0",
    "wa": f"wa_fld {SAME}, with Omega_Lambda: 0",
    "num_massive_neutrinos": f"N_ncdm {SAME}",
    "halofit_version": "non_linear: halofit or hmcode",
    "lmax": f"l_max_scalars {SAME}",
    "kmax": f"P_k_max_1/Mpc {SAME}",
}


def _advice_by_code(name: str, processes: Processes) -> dict[str, str]:
    """For each code that has this name: the engine's advice, and what the processes add to it."""
    engines = {"21cmFAST": _21CMFAST, "Zeus21": _ZEUS21, "CAMB": _CAMB}
    found: dict[str, str] = {}
    for by_code in engines, *(process.other_codes for process in processes):
        for code, names in by_code.items():
            if name in names:
                found[code] = f"{found[code]}. {names[name]}" if code in found else names[name]
    return found


def translation(name: str, processes: Processes = ()) -> str | None:
    """What to write in place of another code's name, or None if it is not one of those."""
    found = _advice_by_code(name, processes)
    if not found:
        return None
    whose = " and ".join(f"{code}'s name" for code in found)
    advice, *_ = found.values()  # the codes that share a name mean the same by it
    whole = " To translate a whole run, use from_21cmfast." * ("21cmFAST" in found)
    if advice.startswith(NONE):
        return f"{name} is {whose}, and {advice}.{whole}"
    return f"{name} is {whose}. Here, use {advice}.{whole}"


def unknown_input(kind: str, name: str, allowed: Iterable[str], processes: Processes) -> InputError:
    """The error for an input that we do not have, which may be another code's."""
    if name == "A_s" and kind == "option":  # 21cmFAST's name, as well as CLASS's
        return InputError("A_s is cosmology, not an option: give it as Model({'A_s': ...}).")
    advice = translation(name, processes)
    return InputError(advice) if advice else unknown_name(kind, name, allowed)
