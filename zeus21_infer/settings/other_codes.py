"""What the inputs of 21cmFAST, Zeus21 and CAMB are called here, and how to convert them."""

from collections.abc import Iterable

from ..errors import InputError, unknown_name
from .process import Processes

SAME = "with the same value"
_PARK = f"{SAME}, under sfr: park or a 21cmfast preset"

# Its F_STAR10, F_ESC10, M_TURN and L_X are given as logarithms already.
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
    "CLUMPING_FACTOR": "clumping, which here sets the recombinations inside bubbles",
    "HII_EFF_FACTOR": "N_ion, log10_eps_star and log10_f_esc; it is the product N_ion f* f_esc",
    "ION_Tvir_MIN": "log10_M_turn, a halo's mass in Msun and not its temperature",
    "R_BUBBLE_MAX": "mean_free_path, under fluctuations: haloes; it is no sharp limit on bubbles",
    "SIGMA_STAR": "sigma_UV = 2.5 SIGMA_STAR, which scatters the luminosity functions only",
    "hlittle": f"h {SAME}",
    "OMm": f"Omega_m {SAME}",
    "OMb": f"Omega_b {SAME}",
    "POWER_INDEX": f"n_s {SAME}",
    "SIGMA_8": f"sigma8 {SAME}",
    "M_WDM": f"m_wdm {SAME}, in keV",
    "INHOMO_RECO": "the option ionization: rate has recombinations, and cumulative has none",
    "SOURCE_MODEL": "the option preset: 21cmfast for E-INTEGRAL, or else 21cmfast_haloes",
    "HMF": "the option mass_function",
    "POWER_SPECTRUM": "the option matter_power",
}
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
    "tau_fid": f"tau_reio {SAME}",
    "kmax_CLASS": f"P_k_max_1/Mpc {SAME}",
    "FLAG_MTURN_SHARP": "the option turnover: sharp",
    "HMF_CHOICE": "the option mass_function: sheth_tormen or yung",
    "accretion_model": "the option sfr: exponential for 0, or eps for 1",
    "astromodel": "the option sfr: exponential for 0, or park for 1, whose pivot is 1e10 M_sun",
    "Flag_emulate_21cmfast": "the option preset: 21cmfast3",
    "precisionboost": "the option accuracy",
}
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


def translation(name: str, processes: Processes = ()) -> str | None:
    """What to write in place of another code's name, or None if it is not one of those."""
    engines = {"21cmFAST": _21CMFAST, "Zeus21": _ZEUS21, "CAMB": _CAMB}
    for by_code in engines, *(process.other_codes for process in processes):
        for code, names in by_code.items():
            if name in names:
                return f"{name} is {code}'s name. Here, use {names[name]}."
    return None


def unknown_input(kind: str, name: str, allowed: Iterable[str], processes: Processes) -> InputError:
    """The error for an input that we do not have, which may be another code's."""
    advice = translation(name, processes)
    return InputError(advice) if advice else unknown_name(kind, name, allowed)
