# Planck 2018 at multipoles 2 to 29, as lognormal bins. `cobaya-install` fetches them.

# TT, EE or both. EE is what measures the optical depth.
spectra: [TT, EE]

# Cobaya sums the chi-squared of all the likelihoods of one type.
type: CMB
# Evaluations per second, roughly. Cobaya's sampler measures it again.
speed: 5000
