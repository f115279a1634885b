# The model's options come before these; cobaya_defaults.py writes them from their declarations.

# Run CLASS at a few points across the cosmological priors, once, and interpolate. Default: false.
interpolate_cosmology:

# Follow a run of 21cmFAST: its TOML file, a template's name, or {template: ..., L_X: 40}. That sets
# the cosmology, the options and the defaults, and lets 'params' use its names.
from_21cmfast:

# Otherwise Cobaya would turn a bug into a rejected point.
stop_at_error: true
# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 1000

params:
  # Cobaya refuses a classy block that has no parameter. This one changes nothing in CLASS,
  # and lets a run leave the whole cosmology at its defaults.
  output_verbose: 0
