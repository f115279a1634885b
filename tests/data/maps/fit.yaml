# The spectra of one of our own light cones, fitted by the analytic model.
theory:
  classy: {extra_args: {non_linear: none}}
  zeus21_infer.Zeus21:
    preset: physical

likelihood:
  cone:
    class: zeus21_infer.likelihoods.PowerSpectrum
    file: spectra.ecsv
    taper: hann
    treat_as: measurements
    model_error: true
    theory_error: 0.1

params:
  h: 0.6781
  omega_b: 0.0223828
  omega_cdm: 0.1201075
  log10_eps_star: {prior: {min: -2.5, max: 0}}
  log10_f_esc: {prior: {min: -3, max: 0}}
  log10_L_X: {prior: {min: 38, max: 42}}

# The spectra pass through deep minima in redshift, so the posterior has false peaks.
sampler:
  zeus21_infer.Nautilus: {n_live: 300, n_eff: 1000, n_networks: 0, seed: 1}
