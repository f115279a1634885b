# SKA's Science Data Challenge 3b: the neutral fraction in three bands, from cylindrical spectra.
# Each x_HI is the mean at the two ends of its band. docs/power-spectra.md has the results.
# Get the data first: cobaya-install zeus21_infer.likelihoods.SDC3b -p cobaya_packages
output: chains/sdc3b

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    # As in the challenge's simulations, the gas is hot and nothing scatters its light.
    saturated_spin: true
    thomson_damping: false
    refine: false

likelihood:
  zeus21_infer.likelihoods.SDC3b:
    dataset: PS1  # or PS2
    # path: folder/with/the/files   # for a local copy
    # Wider than the preset's own, which is too small for PS1's last neutral gas.
    model_error: 0.35
    # For the model's errors between angles, which matter once the noise is low.
    theory_error: 0.1

params:
  # The cosmology of the simulations.
  h: 0.6766
  omega_b: 0.022418
  omega_cdm: 0.119332
  n_s: 0.9665
  sigma8: 0.8102
  # The power feels only the product of ε*, f_esc and N_ion. A low f_esc never meets its cap of 1.
  log10_f_esc: -2.5
  # A nearly neutral sky and a nearly ionized one both have little power. Without a `ref`, the
  # search for the peak starts from the best of many draws.
  log10_N_ion: {prior: {min: 3.5, max: 7}, proposal: 0.1, drop: true, latex: '\log_{10} N_\mathrm{ion}'}
  N_ion: {value: 'lambda log10_N_ion: 10**log10_N_ion', derived: false}
  log10_M_turn: {prior: {min: 7.5, max: 11}, proposal: 0.2}
  # Its slope in mass does the same to the power as M_turn, so only one of them is sampled.
  alpha_esc: -0.25
  beta_esc: {prior: {dist: norm, loc: 0, scale: 0.5}, ref: {dist: norm, loc: 0, scale: 0.1}, proposal: 0.4}
  clumping: {prior: {min: 0, max: 6}, ref: {dist: norm, loc: 2, scale: 0.1}, proposal: 1}
  log10_mfp: {prior: {min: 1, max: 2.2}, ref: {dist: norm, loc: 1.6, scale: 0.05}, proposal: 0.2, drop: true, latex: '\log_{10}\lambda_\mathrm{mfp}'}
  mean_free_path: {value: 'lambda log10_mfp: 10**log10_mfp', derived: false}

sampler: !defaults blocks/mcmc
