# Gaikwad et al. fit both to one set of quasars, some of which also gave the dark pixels of
# NeutralFraction. They give no covariance, so the three are taken as independent.
zeus21_infer.likelihoods.PhotoionizationRate:
  allow_overlap: true
zeus21_infer.likelihoods.MeanFreePath:
  allow_overlap: true
