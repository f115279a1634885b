# The photon budget of reionization: the galaxies of joint.yaml against the Lyman-alpha forest's
# emissivity, which tells the escape fraction from the recombinations. See docs/reionization.md.
output: chains/forest

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    uv_scatter: bursts

likelihood: !defaults [blocks/uvlf_data, blocks/jwst_reionization_data, blocks/emissivity_data]

params: !defaults
  [blocks/planck2018, blocks/galaxy_params, blocks/early_efficiency_params, blocks/escape_params]

sampler: !defaults blocks/nested
