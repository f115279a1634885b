# The end of reionization from the Lyman-alpha forest's mean flux, with the galaxies of joint.yaml.
# See docs/reionization.md.
output: chains/forest

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    recombinations: subgrid
    uv_scatter: bursts

likelihood: !defaults [blocks/uvlf_data, blocks/forest_flux_data, blocks/ksz_data]

params: !defaults
  - blocks/planck2018
  - blocks/galaxy_params
  - blocks/early_efficiency_params
  - blocks/ionized_gas_params
  - blocks/forest_nuisance_params

sampler: !defaults [blocks/mcmc, blocks/rougher_convergence]
