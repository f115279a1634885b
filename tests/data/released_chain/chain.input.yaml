theory:
  classy:
    extra_args:
      non_linear: none
  zeus21_infer.Zeus21:
    preset: 21cmfast
    bubbles: true
likelihood:
  zeus21_infer.likelihoods.HERA: null
params:
  log10_L_X:
    prior:
      min: 38
      max: 42
    ref: 40.5
    proposal: 0.6
  T_S_z7p93: null
sampler:
  mcmc:
    max_samples: 8
    seed: 1
    measure_speeds: false
output: chain
