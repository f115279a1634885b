# LCDM and the astrophysics together, on a laptop: Planck 2018, HERA, luminosity functions and
# neutral fractions. Get Planck's data first: cobaya-install yaml/planck.yaml -p cobaya_packages
output: chains/planck

theory:
  classy: !defaults blocks/classy_cmb
  zeus21_infer.Zeus21:
    # CLASS runs under 200 times in all, and not at each step.
    interpolate_cosmology: true
    preset: physical
    # Finer grids would move the power by a few per cent, which upper limits cannot see.
    refine: false
    # The same galaxies make the UV counts, the 21-cm signal and its shot noise.
    uv_scatter: bursts

likelihood: !defaults
  [blocks/planck_data, blocks/hera_data, blocks/uvlf_data, blocks/tied_reionization_data]

params: !defaults
  - blocks/cmb_params
  - blocks/narrow_cmb_params
  - blocks/galaxy_params
  - blocks/early_efficiency_params
  - blocks/igm_params

sampler: !defaults [blocks/mcmc, blocks/rougher_convergence]
