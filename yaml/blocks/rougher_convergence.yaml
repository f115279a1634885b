mcmc:
  # R-1 grows with the number of parameters, and these runs have 14 or more.
  Rminus1_stop: 0.05
