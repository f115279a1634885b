zeus21_infer.likelihoods.HERA:
  # The model's measured error, in place of HERA's uncorrelated 20%.
  model_error: true
  theory_error: 0
