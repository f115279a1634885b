# The evidence for a higher efficiency of star formation at early times,
# from the counts and clustering of galaxies. docs/galaxies.md compares the four jwst_ runs.
output: chains/jwst_efficiency

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    fluctuations: haloes
    shot_noise: true
    uv_scatter: bursts

likelihood: !defaults [blocks/uvlf_data, blocks/clustering_data]

params: !defaults
  [blocks/planck2018, blocks/galaxy_params, blocks/bright_end_params, blocks/early_efficiency_params]

sampler: !defaults blocks/nested
