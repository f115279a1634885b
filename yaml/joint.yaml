# HERA, the counts and clustering of galaxies, the CMB's optical depth and kSZ, neutral fractions,
# the forest's photoionization rate and mean free path, and the X-ray background. All data are bundled.
output: chains/joint

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    recombinations: subgrid
    # Finer grids would move the power by a few per cent, which upper limits cannot see.
    refine: false
    # The same galaxies make the UV counts, the 21-cm signal and its shot noise.
    uv_scatter: bursts

likelihood: !defaults
  - blocks/hera_data
  - blocks/uvlf_data
  - blocks/clustering_data
  - blocks/jwst_reionization_data
  - blocks/ionized_gas_data
  - blocks/ksz_data
  - blocks/xray_data

params: !defaults
  - blocks/planck2018
  - blocks/galaxy_params
  - blocks/early_efficiency_params
  - blocks/igm_params
  - blocks/ionized_gas_params

sampler: !defaults [blocks/mcmc, blocks/rougher_convergence]
