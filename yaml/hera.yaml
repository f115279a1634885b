# What HERA's Phase I limits say about the first galaxies and X-ray sources.
output: chains/hera

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    # Finer grids would move the power by a few per cent, which upper limits cannot see.
    refine: false

likelihood: !defaults blocks/hera_data

params: !defaults [blocks/planck2018, blocks/hera_params]

sampler: !defaults blocks/mcmc
