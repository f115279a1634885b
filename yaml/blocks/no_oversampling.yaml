mcmc:
  # A new spectrum costs only a few steps in the galaxies, so the time is better spent on jumps.
  oversample_power: 0
