mcmc:
  # R-1 grows with the number of parameters, and this run has 18.
  Rminus1_stop: 0.05
