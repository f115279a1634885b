# What HERA's Phase I limits say about the first galaxies and X-ray sources.
output: chains/hera

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    bubbles: true

likelihood:
  zeus21_infer.likelihoods.HERA:

params: !defaults [blocks/planck2018, blocks/hera_params]

sampler: !defaults blocks/mcmc
