# Cosmology and astrophysics together: Planck 2018, HERA, luminosity functions and neutral fractions.
# Get Planck's data first: cobaya-install yaml/cmb.yaml -p cobaya_packages
output: chains/cmb

theory:
  classy: !defaults blocks/classy_cmb
  zeus21_infer.Zeus21:
    preset: physical
    # Finer grids would move the power by a few per cent, which upper limits cannot see.
    refine: false

likelihood: !defaults [blocks/cmb_data, blocks/hera_data, blocks/uvlf_data, blocks/tied_reionization_data]

params: !defaults
  [blocks/cmb_params, blocks/galaxy_params, blocks/early_efficiency_params, blocks/igm_params]

sampler: !defaults [blocks/mcmc, blocks/dragging]
