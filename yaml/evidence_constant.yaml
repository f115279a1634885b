# The evidence for a star-formation efficiency that is constant in redshift, but for JWST's early
# boost, from HST and JWST luminosity functions. Compare its ln Z with that of evidence_evolving.yaml.
output: chains/evidence_constant

theory:
  classy: !defaults blocks/classy
  zeus21_infer.Zeus21:
    bubbles: true
    uv_scatter: mean

likelihood: !defaults blocks/uvlf_data

params: !defaults
  - blocks/planck2018
  - blocks/galaxy_params
  - blocks/bright_end_params
  - blocks/early_efficiency_params
  - blocks/constant_efficiency

sampler: !defaults blocks/nested
