# The CMB likelihoods measure the optical depth, and the tie passes that on to tau_e.
zeus21_infer.likelihoods.TiedOpticalDepth:
zeus21_infer.likelihoods.NeutralFraction:
