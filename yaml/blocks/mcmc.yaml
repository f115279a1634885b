mcmc:
  Rminus1_stop: 0.02
  # Learn the proposal from the start: no covariance matrix is given.
  learn_proposal_Rminus1_max: 100
  learn_proposal_Rminus1_max_early: 1000
  learn_every: 60d
  # Shorter steps than the default suit posteriors that are not Gaussian.
  proposal_scale: 1.9
  output_every: 10s
  max_tries: 1000d
  # If cosmology is sampled, spend most steps on the astrophysics, which is far faster.
  oversample_power: 0.6
