# ARCADE 2 and LWA1, as an upper bound on the radio background from high redshift.

# A table of your own, with columns frequency (MHz), temperature (K, with the CMB) and error (K).
file:

# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 50000
