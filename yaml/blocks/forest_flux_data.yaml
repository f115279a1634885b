zeus21_infer.likelihoods.ForestFlux:
# The rate after reionization, which sets kappa_forest. Few of its quasars are among the flux's.
zeus21_infer.likelihoods.PhotoionizationRate:
  datasets: becker2013
  allow_overlap: true
# Without the dark pixels, which lie on the same sight lines as the flux.
zeus21_infer.likelihoods.NeutralFraction:
  datasets: [greig2022, mason2018, umeda2026]
zeus21_infer.likelihoods.OpticalDepth:
