# The primordial spectrum from HST luminosity functions, HERA and reionization. All data are bundled.
output: chains/cosmology

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    preset: physical
    # Finer grids would move the power by a few per cent, which upper limits cannot see.
    refine: false

likelihood: !defaults [blocks/hera_data, blocks/hst_data, blocks/reionization_data]

params: !defaults [blocks/background, blocks/primordial_params, blocks/galaxy_params, blocks/igm_params]

sampler: !defaults blocks/mcmc
