# The evidence for bursts that depend on halo mass and redshift,
# from the counts and clustering of galaxies. docs/galaxies.md compares the four jwst_ runs.
output: chains/jwst_bursts

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    fluctuations: haloes
    shot_noise: true
    uv_scatter: bursts

likelihood: !defaults [blocks/uvlf_data, blocks/clustering_data]

params: !defaults
  [blocks/planck2018, blocks/galaxy_params, blocks/bright_end_params, blocks/burst_params]

sampler: !defaults blocks/nested
