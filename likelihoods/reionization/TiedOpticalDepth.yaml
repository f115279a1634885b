# Ties CLASS's tau_reio, which the CMB likelihoods see, to the model's tau_e.

# The standard deviation of tau_reio - tau_e. A narrower tie is more exact, and slower to sample.
width: 0.001

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 100000
