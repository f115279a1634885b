"""Every input of 21cmFAST and Zeus21 is known for theirs, and a translated model is theirs."""

import numpy as np
import pytest
from cobaya.log import LoggedError

from zeus21_infer import InputError, Model, Zeus21
from zeus21_infer.processes.registry import PROCESSES
from zeus21_infer.settings.other_codes import NONE, _advice_by_code, translation

from .beside_others import build

# The fields of InputParameters and of its five classes, in versions 4.1 and 4.2.
VERSION_4 = """
    base_cosmo SIGMA_8 hlittle OMm OMb POWER_INDEX A_s OMn OMk OMr OMtot Y_He wl HMF
    USE_RELATIVE_VELOCITIES POWER_SPECTRUM PERTURB_ON_HIGH_RES USE_INTERPOLATION_TABLES
    MINIMIZE_MEMORY KEEP_3D_VELOCITIES SAMPLE_METHOD FILTER HALO_FILTER
    SMOOTH_EVOLVED_DENSITY_FIELD DEXM_OPTIMIZE PERTURB_ALGORITHM USE_FFTW_WISDOM SOURCE_MODEL
    HII_DIM BOX_LEN DIM HIRES_TO_LOWRES_FACTOR LOWRES_CELL_SIZE_MPC NON_CUBIC_FACTOR N_THREADS
    SAMPLER_MIN_MASS SAMPLER_BUFFER_FACTOR N_COND_INTERP N_PROB_INTERP MIN_LOGPROB
    HALOMASS_CORRECTION PARKINSON_G0 PARKINSON_y1 PARKINSON_y2 Z_HEAT_MAX ZPRIME_STEP_FACTOR
    MIN_XE_FOR_FCOLL_IN_TAUX INITIAL_REDSHIFT DELTA_R_FACTOR DENSITY_SMOOTH_RADIUS
    DEXM_OPTIMIZE_MINMASS DEXM_R_OVERLAP CORR_STAR CORR_SFR CORR_LX K_MAX_FOR_CLASS
    USE_MINI_HALOS USE_X_RAY_HEATING USE_CMB_HEATING USE_LYA_HEATING INHOMO_RECO USE_TS_FLUCT
    FIX_VCB_AVG USE_EXP_FILTER CELL_RECOMB LYA_MULTIPLE_SCATTERING USE_ADIABATIC_FLUCTUATIONS
    PHOTON_CONS_TYPE USE_UPPER_STELLAR_TURNOVER M_MIN_in_Mass HALO_SCALING_RELATIONS_MEDIAN
    HII_FILTER HEAT_FILTER IONISE_ENTIRE_SPHERE RECOMB_MODEL INTEGRATION_METHOD_ATOMIC
    INTEGRATION_METHOD_MINI HII_EFF_FACTOR F_STAR10 ALPHA_STAR F_STAR7_MINI ALPHA_STAR_MINI
    F_ESC10 ALPHA_ESC F_ESC7_MINI M_TURN R_BUBBLE_MAX R_BUBBLE_MIN ION_Tvir_MIN L_X L_X_MINI
    NU_X_THRESH X_RAY_SPEC_INDEX X_RAY_Tvir_MIN F_H2_SHIELD t_STAR A_LW BETA_LW A_VCB BETA_VCB
    UPPER_STELLAR_TURNOVER_MASS UPPER_STELLAR_TURNOVER_INDEX SIGMA_STAR SIGMA_LX SIGMA_SFR_LIM
    SIGMA_SFR_INDEX T_RE FIXED_VAVG POP2_ION POP3_ION PHOTONCONS_CALIBRATION_END CLUMPING_FACTOR
    ALPHA_UVB R_MAX_TS N_STEP_TS MAX_DVDR DELTA_R_HII_FACTOR NU_X_BAND_MAX NU_X_MAX random_seed
    cosmo_params matter_options simulation_options astro_options astro_params node_redshifts
    cosmo_tables
"""
VERSION_3 = """
    USE_HALO_FIELD USE_MASS_DEPENDENT_ZETA SUBCELL_RSD APPLY_RSDS PHOTON_CONS N_RSD_STEPS NO_RNG
    FAST_FCOLL_TABLES USE_2LPT Pop2_ion Pop3_ion M_WDM P_CUTOFF R_XLy_MAX
"""
ZEUS21 = """
    precisionboost FLAG_FORCE_LINEAR_CF MIN_R_NONLINEAR MAX_R_NONLINEAR FLAG_DO_DENS_NL
    FLAG_WF_ITERATIVE omegab omegac h_fid As ns tau_fid kmax_CLASS zmax_CLASS zmin_CLASS
    Flag_emulate_21cmfast USE_RELATIVE_VELOCITIES HMF_CHOICE astromodel accretion_model
    alphastar betastar epsstar Mc dlog10epsstardz fesc10 alphaesc L40_xray E0_xray alpha_xray
    Emax_xray_norm Nalpha_lyA_II Nalpha_lyA_III Mturn_fixed FLAG_MTURN_SHARP C0dust C1dust
    sigmaUV USE_POPIII alphastar_III betastar_III fstar_III Mc_III dlog10epsstardz_III fesc7_III
    alphaesc_III L40_xray_III alpha_xray_III USE_LW_FEEDBACK A_LW beta_LW A_vcb beta_vcb
    quadratic_SFRD_lognormal min_t_formation_Myr zmin RSD_MODE DUST_FLAG FLAG_RENORMALIZE_LUV
"""
OURS_TOO = {"A_s", "A_LW", "beta_LW", "A_vcb", "beta_vcb"}  # and mean the same
NAMES = [
    (code, name)
    for code, names in (("21cmFAST", VERSION_4 + VERSION_3), ("Zeus21", ZEUS21))
    for name in names.split()
    if name not in OURS_TOO
]


def assert_recognised(code, name, message):
    (line,) = [line for line in message.splitlines() if line.startswith(f"{name} is ")]
    assert f"{code}'s name" in line
    assert ("Here, use" in line) != (NONE in line)
    assert "Did you mean" not in message


@pytest.mark.parametrize(
    "give",
    [
        lambda model, given: model.run(**given),
        lambda model, given: Model(model.cosmology, **given),
        lambda model, given: Model(given),
        lambda model, given: Zeus21(given),
    ],
    ids=["parameter", "option", "cosmology", "option in a run"],
)
def test_every_name_is_known_for_theirs(model, give):
    assert len(NAMES) > 180
    for code, name in NAMES:
        with pytest.raises((InputError, LoggedError)) as error:
            give(model, {name: 1.0})
        assert_recognised(code, name, str(error.value))


@pytest.mark.parametrize("of_a_process", [False, True])
def test_every_name_is_known_among_a_runs_parameters(of_a_process):
    declared = {name for each in PROCESSES for names in each.other_codes.values() for name in names}
    # Cobaya itself reads the last four.
    chosen = [
        (code, name)
        for code, name in NAMES
        if (name in declared) == of_a_process and name not in ("As", "ns", "omegab", "omegac")
    ]
    with pytest.raises(LoggedError) as error:
        build({name: 1.0 for _, name in chosen})
    for code, name in chosen:
        assert_recognised(code, name, str(error.value))


def test_names_that_are_ours_too_are_sent_to_their_place(model):
    for name in OURS_TOO:
        for give in model.run, Model:
            with pytest.raises(InputError, match=r"is cosmology|needs the option|is a parameter"):
                give(**{name: 1.0})


def test_codes_that_share_a_name_get_one_advice():
    assert all(len({*_advice_by_code(name, PROCESSES).values()}) == 1 for _, name in NAMES)


@pytest.mark.parametrize(
    "name, words",
    [
        ("M_TURN", "atomic_floor"),
        ("SIGMA_STAR", "galaxy_scatter: true"),
        ("ALPHA_ESC", "alpha_esc_III"),
        ("X_RAY_SPEC_INDEX", "alpha_X_III"),
        ("USE_TS_FLUCT", "saturated_spin"),
        ("Mturn_fixed", "Leave it out with pop3"),
        ("FLAG_MTURN_SHARP", "only if you gave Mturn_fixed"),
        ("astromodel", "No built-in law is 1"),
        *((name, NONE) for name in ("CLUMPING_FACTOR", "R_BUBBLE_MIN", "Mc_III")),
    ],
)
def test_the_advice_has_its_conditions(name, words):
    assert words in translation(name, PROCESSES)


def test_with_minihaloes_the_turnover_is_the_larger_mass(model_with):
    """M_atom = 3.3e7 [(1+z)/21]^−1.5 M☉ passes 1e8 M☉ at z = 9."""

    def pop2(log10_M_turn, **options):
        signal = model_with(preset="21cmfast", pop3=True, **options).run(log10_M_turn=log10_M_turn)
        return signal.sfrd([6, 20]) - signal.sfrd_III([6, 20])

    atomic, fixed = pop2(None), pop2(8, atomic_floor=False)
    np.testing.assert_allclose(pop2(5), atomic)
    np.testing.assert_allclose(pop2(8), [atomic[0], fixed[1]], rtol=1e-3)
    assert fixed[0] > 1.02 * atomic[0] and fixed[1] < atomic[1] / 2
    # Without minihaloes, 21cmFAST takes M_TURN as it is.
    alone = model_with(preset="21cmfast").run(log10_M_turn=8).sfrd([6, 20])
    np.testing.assert_allclose(alone, fixed, rtol=1e-6)
    with pytest.raises(InputError, match="needs the option pop3"):
        Model(atomic_floor=True)


def test_pop3_under_the_presets_has_21cmfasts_law_for_minihaloes(model_with):
    """Ṁ* = f*7 f_b M (H/t*) exp(−M_mol/M − M/M_atom), for ALPHA_STAR_MINI = 0 and no feedback."""
    model = model_with(preset="21cmfast", pop3=True)
    haloes = model.clustering.haloes
    z, M = haloes.z, haloes.M
    duty = np.exp(-3.3e7 * (1 + z) ** -1.5 / M - M / haloes.M_atom)
    expected = (1e-2 * haloes.f_b * M * haloes.H / 0.5 * duty * haloes.counts).sum(axis=1)
    early = (z[:, 0] > 10) & (z[:, 0] < 30)
    found = model.run(log10_eps_star_III=-2, A_LW=0, A_vcb=0).sfrd_III(z[early, 0])
    np.testing.assert_allclose(found, expected[early], rtol=1e-3)


@pytest.mark.parametrize(
    "options, log10_M_turn, warnings",
    [
        ({}, 7, ["form in minihaloes"]),
        ({}, 8.7, []),
        ({}, None, []),
        ({"atomic_floor": True}, 7, []),
        ({"preset": "zeus21"}, 8.7, ["ignores its turnover"]),
        ({"preset": "zeus21", "atomic_floor": True}, 5, []),
    ],
)
def test_a_turnover_beside_pop3_is_warned_of_once(
    cosmology, caplog, options, log10_M_turn, warnings
):
    model = Model(cosmology, pop3=True, **options)
    for alpha_star in 0.4, 0.5:
        model.run(log10_M_turn=log10_M_turn, alpha_star=alpha_star).sfrd(15)
    assert len(caplog.messages) == len(warnings)
    assert all(words in caplog.text for words in warnings)


def test_a_run_warns_of_pop2_in_minihaloes_once(caplog):
    run = build({"log10_M_turn": {"prior": [5, 10]}}, options={"pop3": True})
    for log10_M_turn, count in (9, 0), (6, 1), (7, 1):
        run.logposterior({"log10_M_turn": log10_M_turn})
        run.provider.get_signal().sfrd(15)
        assert caplog.text.count("form in minihaloes") == count
