zeus21_infer.likelihoods.GalaxyBias:
