mcmc:
  Rminus1_stop: 0.02
  # Start from the best fit, and mix the random walk with jumps across the posterior, which need
  # far fewer steps. See docs/sampling.md.
  callback_function: import_module('zeus21_infer').add_jumps
  callback_every: 1
  # Learn the walk's proposal from the start.
  learn_proposal_Rminus1_max: 100
  learn_proposal_Rminus1_max_early: 1000
  learn_every: 60d
  # Shorter steps than the default suit posteriors that are not Gaussian.
  proposal_scale: 1.9
  output_every: 10s
  max_tries: 1000d
  # If cosmology is sampled, spend most steps on the astrophysics, which is far faster.
  oversample_power: 0.6
