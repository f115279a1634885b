# One survey at each redshift. Two entries, so that the chain reports a chi-squared for each.
HST:
  class: zeus21_infer.likelihoods.UVLF
  datasets: bouwens2021
  z_max: 8
JWST:
  class: zeus21_infer.likelihoods.UVLF
  datasets: donnan2024
