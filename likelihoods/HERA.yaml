# HERA H1C IDR3 upper limits on the 21-cm power spectrum.

# Band 1 is at z = 10.37, and band 2 at z = 7.93.
bands: [1, 2]
# Fields, in order of local sidereal time.
fields: [A, B, C, D, E]
# Fractional error on the model, added to the noise in quadrature. 0 turns it off.
theory_error: 0.2
# Redshift-space distortions: none, spherical, line_of_sight, or a number mu.
# The modes that HERA keeps, outside the foreground wedge, lie close to the line of sight.
rsd: line_of_sight

# Otherwise Cobaya would turn a bug into a rejected point.
stop_at_error: true
# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 30000
