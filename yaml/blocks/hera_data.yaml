zeus21_infer.likelihoods.HERA:
