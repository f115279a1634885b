# The EDGES low-band spectrum under standard astrophysics, with its noise level sampled.
# Get the data first: cobaya-install zeus21_infer.likelihoods.EDGES -p cobaya_packages
output: chains/edges

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical

likelihood:
  zeus21_infer.likelihoods.EDGES:
    # path: folder/with/the/csv   # for a local copy

params: !defaults [blocks/planck2018, blocks/edges_params]

sampler: !defaults blocks/mcmc
