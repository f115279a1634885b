theory:
  classy:
    path: null
    speed: 0.2
    stop_at_error: false
    extra_args:
      non_linear: none
    ignore_obsolete: false
    renames:
      As: A_s
      ns: n_s
      nrun: alpha_s
      nrunrun: beta_s
      nt: n_t
      ntrun: alpha_t
      rdrag: rs_drag
      omegak: Omega_k
      omegal: Omega_Lambda
      w: w0_fld
      wa: wa_fld
      omegabh2: omega_b
      omegab: Omega_b
      omegach2: omega_cdm
      omegac: Omega_cdm
      omegam: Omega_m
      omegan: Omega_nu
      tau: tau_reio
      zrei: z_reio
      deltazrei: reionization_width
      helium_redshift: helium_fullreio_redshift
      helium_delta_redshift: helium_fullreio_width
      yhe: YHe
      yheused: YHe
    version: v3.4.5
    input_params:
    - output_verbose
    output_params: []
  zeus21_infer.Zeus21:
    preset: 21cmfast
    accuracy: null
    matter_power: null
    mass_function: null
    mass_window: null
    hmf_A: null
    hmf_a: null
    hmf_p: null
    delta_c: null
    conditional_hmf: null
    sfr: null
    turnover: null
    xray_sed: null
    lyman_sed: null
    dust: null
    uv_scatter: null
    pop3: null
    streaming: null
    xray_sed_III: null
    lyman_sed_III: null
    radio: null
    collisions: null
    R_inner: null
    R_outer: null
    xray_opacity: null
    xray_threshold: null
    xrays_through_bubbles: null
    S_alpha: null
    coupling_constant: null
    tau_GP_atoms: null
    fixed_x_e: null
    T_b_factor: null
    adiabatic_from: null
    ionization: null
    bubbles: true
    rsd: null
    window: null
    nonlinear: null
    lognormal_density: null
    eulerian_normalisation: null
    stop_at_error: true
    speed: 1000
    params:
      output_verbose: 0
    version: 0.1.0
    input_params:
    - log10_L_X
    output_params:
    - T_S_z7p93
likelihood:
  zeus21_infer.likelihoods.HERA:
    release: bundled
    bands: null
    fields: null
    file: null
    treat_as: upper_limits
    clip_negative: true
    decimate: true
    theory_error: 0.2
    rsd: line_of_sight
    path: null
    stop_at_error: true
    type: []
    speed: 30000
    version: null
    columns: null
    z: null
    k: null
    sigma: null
    Delta2: null
    k_unit: null
    h: null
    covariance: null
    window: null
    window_k: null
    sense_errors: sample+thermal
    limit_sigmas: 2
    limit_noise_share: 1
    z_range: null
    k_range: null
    tags: null
    mock: null
    fractional_error: 0
    input_params: []
    output_params: []
params:
  log10_L_X:
    prior:
      min: 38
      max: 42
    ref: 40.5
    proposal: 0.6
    latex: \log_{10}L_X
  T_S_z7p93:
    derived: true
    latex: T_S(z=7.93)
  output_verbose:
    value: 0
sampler:
  mcmc:
    sampler_type: mcmc
    supports_periodic_params: true
    burn_in: 0
    max_tries: 40d
    covmat: null
    covmat_params: null
    proposal_scale: 2.4
    output_every: 60s
    learn_every: 40d
    temperature: 1
    learn_proposal: true
    learn_proposal_Rminus1_max: 2.0
    learn_proposal_Rminus1_max_early: 30.0
    learn_proposal_Rminus1_min: 0.0
    max_samples: 8
    Rminus1_stop: 0.01
    Rminus1_cl_stop: 0.2
    Rminus1_cl_level: 0.95
    Rminus1_single_split: 4
    measure_speeds: false
    oversample_power: 0.4
    oversample_thin: true
    drag: false
    blocking:
    - - 1
      - - log10_L_X
    callback_function: null
    callback_every: null
    seed: 1
    check_every: null
    oversample: null
    drag_limits: null
    fallback_covmat_scale: 4
    version: 3.6.2
output: chain
version: 3.6.2
