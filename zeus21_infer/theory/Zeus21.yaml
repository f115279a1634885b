# The Zeus21 model of cosmic dawn. An option left empty takes the default in its comment.

# Redshift-space distortions: none, spherical (default), line_of_sight, or a number mu.
rsd:
# Star-formation law: exponential (default), eps or park.
sfr:
# Start the adiabatic integral at this redshift, without Compton damping. Default: damped.
adiabatic_from:
# Leave out sources closer than this, in Mpc. Default: 0.
R_inner:
# Multiplies the size of every grid. Default: 1.
accuracy:
# Dim the UV luminosity functions by dust. Default: true.
dust:
# The star-formation law gives the median (default) or the mean of the UV scatter.
uv_scatter:

# Otherwise Cobaya would turn a bug into a rejected point.
stop_at_error: true
# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 1000

params:
  # Cobaya refuses a classy block that has no parameter. This one changes nothing in CLASS,
  # and lets a run leave the whole cosmology at its defaults.
  output_verbose: 0
