# Can a radio background, within today's bound, make the trough that EDGES reports?
# Get the data first: cobaya-install zeus21_infer.likelihoods.EDGES -p cobaya_packages
output: chains/edges_radio

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    radio: both

likelihood:
  zeus21_infer.likelihoods.EDGES:
    # path: folder/with/the/csv   # for a local copy
  zeus21_infer.likelihoods.RadioBackground:

params: !defaults [blocks/planck2018, blocks/edges_params, blocks/radio_params]

sampler: !defaults blocks/mcmc
