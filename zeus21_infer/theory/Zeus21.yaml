# The model's options come before these; cobaya_defaults.py writes them from their declarations.

# Run CLASS at a few points across the cosmological priors, once, and interpolate. Default: false.
interpolate_cosmology:

# Otherwise Cobaya would turn a bug into a rejected point.
stop_at_error: true
# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 1000

params:
  # Cobaya refuses a classy block that has no parameter. This one changes nothing in CLASS,
  # and lets a run leave the whole cosmology at its defaults.
  output_verbose: 0
