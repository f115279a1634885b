# Star formation in the first galaxies, from HST and JWST luminosity functions.
output: chains/uvlf

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    bubbles: true
    uv_scatter: mean

likelihood: !defaults blocks/uvlf_data

params: !defaults
  [blocks/planck2018, blocks/galaxy_params, blocks/bright_end_params, blocks/early_efficiency_params]

sampler: !defaults blocks/mcmc
