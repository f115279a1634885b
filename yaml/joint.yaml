# HERA, the counts and clustering of galaxies, the CMB optical depth, neutral fractions and the
# X-ray background. All data are bundled.
output: chains/joint

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    # Finer grids would move the power by a few per cent, which upper limits cannot see.
    refine: false
    # The same galaxies make the UV counts, the 21-cm signal and its shot noise.
    uv_scatter: bursts

likelihood: !defaults
  - blocks/hera_data
  - blocks/uvlf_data
  - blocks/clustering_data
  - blocks/jwst_reionization_data
  - blocks/xray_data

params: !defaults
  [blocks/planck2018, blocks/galaxy_params, blocks/early_efficiency_params, blocks/igm_params]

sampler: !defaults blocks/mcmc
