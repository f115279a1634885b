zeus21_infer.likelihoods.Emissivity:
