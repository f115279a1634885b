# The amplitude of clustering from HST luminosity functions alone, as in GALLUMI (Sabti et al. 2022).
output: chains/sigma8

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    bubbles: true
    sfr: eps

likelihood:
  zeus21_infer.likelihoods.UVLF:
    datasets: bouwens2021

params: !defaults [blocks/background, blocks/primordial_params, blocks/galaxy_params, blocks/bright_end_params]

sampler: !defaults blocks/mcmc
